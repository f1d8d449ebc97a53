import { Annotation, START, StateGraph } from '@langchain/langgraph'
import { InMemoryStore, InvalidNamespaceError } from '@langchain/langgraph-checkpoint'
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { ShelfStore } from '../../../lib/adapters/langgraph/index.js'
import { place } from '../../support/fixture.js'
import { sizeOf } from './threads.js'

const label = fc.constantFrom('a', 'ab', 'B', 'a"/', '#')
const path = (minLength, of = label) => fc.array(of, { minLength, maxLength: 2 })
const key = fc.constantFrom('', 'k', 'k/2', '"a"/#', '\ud800')
const field = fc.constantFrom(0, 1, 2, '1', 'x', true, null, undefined, Number.NaN, 1n)
const operators = fc.record(
  {
    ...Object.fromEntries(['$eq', '$ne', '$gt', '$gte', '$lt', '$lte'].map((name) => [name, field])),
    ...Object.fromEntries(['$in', '$nin'].map((name) => [name, fc.oneof(fc.array(field), field)])),
  },
  { noNullPrototype: true },
)
const some = (object) => fc.subarray(Object.entries(object), { maxLength: 2 }).map(Object.fromEntries)
const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 })
const page = { limit: optional(fc.nat(4)), offset: optional(fc.nat(2)) }
const fields = (value) => fc.record({ x: value, y: value }, { requiredKeys: [], noNullPrototype: true })

const operation = fc.oneof(
  { weight: 3, arbitrary: fc.record({ namespace: path(1), key, value: fields(field) }) },
  { weight: 2, arbitrary: fc.record({ namespace: path(1), key, value: fc.constant(null) }) },
  fc.record({ namespace: path(1), key }),
  {
    weight: 4,
    arbitrary: fc.record({
      namespacePrefix: fc.array(label, { maxLength: 1 }),
      filter: optional(fields(fc.oneof(field, operators.chain(some)))),
      ...page,
    }),
  },
  fc.record({
    matchConditions: optional(
      fc.array(
        fc.record({ matchType: fc.constantFrom('prefix', 'suffix'), path: path(0, fc.oneof(label, fc.constant('*'))) }),
        {
          maxLength: 2,
        },
      ),
    ),
    maxDepth: optional(fc.nat(2)),
    ...page,
  }),
)

class Model extends InMemoryStore {
  putOperation(operation) {
    if (operation.value !== null || this.getOperation(operation)) super.putOperation(operation)
  }
}

/** InMemoryStore, but for two things: its results are copies, and a namespace exists only while it has items. */
async function onModel(model, operations) {
  const isPut = (operation) => 'value' in operation
  const reads = structuredClone(await model.batch(operations.filter((operation) => !isPut(operation))))
  await model.batch(operations.filter(isPut))
  for (const [name, items] of model.data) if (items.size === 0) model.data.delete(name)
  return operations.map((operation) => (isPut(operation) ? null : reads.shift()))
}

test.each([1, 2, 3])(
  'random batches give what InMemoryStore gives, times included (seed %i)',
  { tags: 'slow' },
  async (seed) => {
    vi.useFakeTimers({ toFake: ['Date'] })
    onTestFinished(() => vi.useRealTimers())
    const { open } = place()
    const model = new Model()
    let store
    const batches = fc.sample(fc.array(operation, { minLength: 1, maxLength: 6 }), { seed, numRuns: 300 })
    for (const [at, operations] of batches.entries()) {
      if (at % 100 === 0) store = new ShelfStore(await open())
      vi.setSystemTime(Date.now() + 1000)
      expect(await store.batch(operations)).toStrictEqual(await onModel(model, operations))
    }
    const everything = await new ShelfStore(await open()).search([], { limit: Number.POSITIVE_INFINITY })
    expect(everything.length).toBeGreaterThan(50)
    expect(everything).toStrictEqual(await model.search([], { limit: 1000 }))
  },
)

test('a filter compares Dates, arrays and objects by content', async () => {
  const store = new ShelfStore(await place().open())
  for (const n of [1, 2]) await store.put(['items'], `${n}`, { at: new Date(n), tags: [n], owner: { id: n } })
  const found = async (filter) => (await store.search([], { filter })).map(({ key }) => key)
  expect(await found({ at: new Date(2) })).toEqual(['2'])
  expect(await found({ at: { $lt: new Date(2) } })).toEqual(['1'])
  expect(await found({ owner: { id: 1 } })).toEqual(['1'])
  expect(await found({ tags: { $nin: [[1]] } })).toEqual(['2'])
  expect(await found({ tags: [] })).toEqual([])
})

test('deleting the last item leaves nothing of its namespace', async () => {
  const { open } = place()
  const store = new ShelfStore(await open())
  await store.put(['users', 'ada'], 'name', { name: 'Ada' })
  await store.delete(['users', 'ada'], 'name')
  const shelf = await open()
  expect(await new ShelfStore(shelf).listNamespaces()).toEqual([])
  expect(await shelf.namespace('langgraph.store').keys().all()).toEqual(['count'])
})

test('a batch with a value that is refused stores nothing', async () => {
  const { open } = place()
  const puts = [{ fine: 1 }, { run() {} }].map((value, at) => ({ namespace: ['items'], key: `${at}`, value }))
  await expect(new ShelfStore(await open()).batch(puts)).rejects.toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE' })
  expect(await sizeOf(await open())).toBe(0)
})

test('an item whose class is no longer registered can be replaced', async () => {
  class Old {}
  const { open } = place()
  await new ShelfStore(await open({ types: { Old } })).put(['items'], 'key', { old: new Old() })
  const store = new ShelfStore(await open())
  await expect(store.get(['items'], 'key')).rejects.toMatchObject({ code: 'SHELF_UNKNOWN_TYPE' })
  await store.put(['items'], 'key', { n: 1 })
  expect((await store.get(['items'], 'key')).value).toEqual({ n: 1 })
})

test('a node uses it through its graph', async () => {
  const { open } = place()
  const visit = async () =>
    new StateGraph(Annotation.Root({ names: Annotation() }))
      .addNode('remember', async ({ names }, { store }) => {
        await Promise.all(names.map((name) => store.put(['users', name], 'seen', { name })))
        return { names: (await store.search(['users'])).map(({ value }) => value.name) }
      })
      .addEdge(START, 'remember')
      .compile({ store: new ShelfStore(await open()) })
  await (await visit()).invoke({ names: ['bob', 'ada'] })
  expect(await (await visit()).invoke({ names: ['cy'] })).toEqual({ names: ['bob', 'ada', 'cy'] })
})

test('a query, an unknown operator and a wrong argument are errors', async () => {
  const store = new ShelfStore(await place().open())
  const calls = [
    [() => store.search([], { query: 'about cats' }), /no semantic search/],
    [() => store.search([], { filter: { n: { $regex: 'a' } } }), /"\$regex", which is not one of \$eq/],
    [() => store.search([], { filter: 'n' }), /filter must be an object/],
    [() => store.search([], { offset: -1 }), /offset must be a whole number/],
    [() => store.put(['items'], 1, {}), /the key must be a string, not 1/],
    [() => store.put(['items'], 'key'), /the value must be an object, not undefined/],
    [() => store.get('items', 'key'), /a namespace must be an array/],
    [() => store.batch([{}]), /an operation must have/],
    [() => store.batch([{ matchConditions: [{ matchType: 'infix', path: [] }] }]), /matchType/],
  ]
  for (const [call, text] of calls) {
    await expect(call()).rejects.toMatchObject({ name: 'TypeError', message: expect.stringMatching(text) })
  }
  await expect(store.batch([{ namespace: ['a:b'], key: 'key', value: {} }])).rejects.toThrow(InvalidNamespaceError)
})
