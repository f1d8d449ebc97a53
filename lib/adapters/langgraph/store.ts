import {
  BaseStore,
  type GetOperation,
  type ListNamespacesOperation,
  type MatchCondition,
  type Operation,
  type OperationResults,
  type PutOperation,
  type SearchItem,
  type SearchOperation,
  validateNamespace,
} from '@langchain/langgraph-checkpoint'
import type { Shelf, Transaction } from 'level-shelf'
import {
  type AnyShelf,
  countOr,
  refuse,
  requireArray,
  requireObject,
  requireOnlyShelf,
  requireString,
} from './arguments.js'
import { capture } from './capture.js'
import { matcherOf } from './filter.js'
import { applyChanges, type Change, getItem, itemsUnder, namespacesUnder } from './items.js'
import { pathOf } from './keys.js'

type Read = (tx: Transaction) => unknown

/**
 * A LangGraph store that keeps its items in a shelf, in the namespace `langgraph.store`. Values come back exactly, or
 * the write is refused. It has filters, and no semantic search.
 */
export class ShelfStore extends BaseStore {
  // The shelf is used only through transactions. They give copies in every mode, and keep none of the caller's objects.
  readonly #shelf: Shelf

  /** The shelf stays yours to use and to close. */
  constructor(shelf: AnyShelf)
  constructor(...args: [AnyShelf]) {
    super()
    requireOnlyShelf('ShelfStore', args)
    this.#shelf = args[0].namespace('langgraph.store')
  }

  /**
   * Runs the operations atomically, and resolves to their results in the same order. Reads see the store as it was
   * before the batch, and the last put of a key wins. A search with a `query` is a `TypeError`.
   */
  async batch<Op extends Operation[]>(operations: Op): Promise<OperationResults<Op>> {
    requireArray(operations, 'the operations')
    const changes = new Map<string, Change>()
    const reads = operations.map((operation): Read => {
      requireObject(operation, 'an operation')
      if ('namespacePrefix' in operation) return search(operation)
      if (!('namespace' in operation)) return listNamespaces(operation)
      if (!('value' in operation)) return get(operation)
      const change = changeOf(operation)
      changes.set(pathOf(...change.namespace, change.key), change)
      return () => null
    })
    return this.#shelf.transaction(async (tx) => {
      const results = await Promise.all(reads.map((read) => read(tx)))
      await applyChanges(tx, [...changes.values()])
      return results as OperationResults<Op>
    })
  }
}

function labelsOf(namespace: string[], allowEmpty = false): string[] {
  requireArray(namespace, 'a namespace')
  validateNamespace(namespace, { allowEmpty, allowReservedRoot: true })
  return [...namespace]
}

function changeOf({ namespace, key, value }: PutOperation): Change {
  requireString(key, 'the key')
  if (typeof value !== 'object') refuse(value, 'the value', 'an object')
  return { namespace: labelsOf(namespace), key, value: value && capture(value) }
}

function get({ namespace, key }: GetOperation): Read {
  const labels = labelsOf(namespace)
  requireString(key, 'the key')
  return (tx) => getItem(tx, labels, key)
}

function search({ namespacePrefix, filter, query, ...page }: SearchOperation): Read {
  if (query) throw new TypeError('ShelfStore has no semantic search, so it cannot rank by a query. Search by a filter')
  const prefix = labelsOf(namespacePrefix, true)
  requireObject(filter ?? {}, 'filter')
  const matches = matcherOf(filter ?? {})
  const [offset, limit] = [countOr(0, page.offset, 'offset'), countOr(10, page.limit, 'limit')]
  return async (tx) => {
    const found: SearchItem[] = []
    if (limit === 0) return found
    let skipped = 0
    for await (const item of itemsUnder(tx, prefix)) {
      if (!matches(item.value) || skipped++ < offset) continue
      if (found.push({ ...item, score: undefined }) === limit) break
    }
    return found
  }
}

function listNamespaces(operation: ListNamespacesOperation): Read {
  if (!('matchConditions' in operation || 'limit' in operation)) {
    throw new TypeError('an operation must have a namespace, a namespacePrefix, matchConditions or a limit')
  }
  const { matchConditions = [] } = operation
  requireArray(matchConditions, 'matchConditions')
  const tests = matchConditions.map(testOf)
  const maxDepth = countOr(Number.POSITIVE_INFINITY, operation.maxDepth, 'maxDepth')
  const offset = countOr(0, operation.offset, 'offset')
  const limit = countOr(Number.POSITIVE_INFINITY, operation.limit, 'limit')
  return async (tx) => {
    const matching = (await namespacesUnder(tx, [])).filter((labels) => tests.every((test) => test(labels)))
    // No label has a colon. InMemoryStore sorts by these names too.
    const names = new Set(matching.map((labels) => labels.slice(0, maxDepth).join(':')))
    const sorted = [...names].sort((a, b) => a.localeCompare(b))
    return sorted.slice(offset, offset + limit).map((name) => name.split(':'))
  }
}

function testOf(condition: MatchCondition): (labels: string[]) => boolean {
  requireObject(condition, 'a match condition')
  const { matchType } = condition
  if (matchType !== 'prefix' && matchType !== 'suffix') refuse(matchType, 'matchType', '"prefix" or "suffix"')
  const path = labelsOf(condition.path, true)
  return (labels) => {
    const start = matchType === 'prefix' ? 0 : labels.length - path.length
    return path.length <= labels.length && path.every((label, at) => label === '*' || label === labels[start + at])
  }
}
