// The pages of a write are in its process's memory. To go to another, they are packed as entries beside their root.

import type { Cipher } from '../../platform/index.js'
import type { Operation, Sealed } from '../backend.js'
import { PAGE_PREFIX, pagePrefix } from '../ids.js'
import { attachTree, type Page, type Paged, treeOf } from '../page.js'
import { hasLinks } from '../record.js'
import { pageWrite } from './link-counts.js'
import { load } from './load.js'
import type { RecordSource } from './reads.js'
import { pagesIn } from './recent-trees.js'

/** Unless `isWhole`, it leaves out the pages that have been read or written, which the receiver is likely to have. */
export function pack(
  operations: readonly Operation[],
  cipher: Cipher | undefined,
  isWhole: boolean,
): readonly Operation[] {
  if (!operations.some(hasPages)) return operations
  return operations.flatMap((operation) => {
    if ('clear' in operation) return operation
    const pages = pagesOf(operation, isWhole)
    if (pages.length === 0) return operation
    const prefix = pagePrefix(operation.id)
    return [...pages.map((page) => pageWrite(prefix, page, cipher)), operation]
  })
}

/** Says that `operations` are stored. */
export function markWritten(operations: readonly Operation[]): void {
  for (const operation of operations.filter(hasPages))
    for (const page of pagesOf(operation, false)) page.isChecked = true
}

function hasPages(operation: Operation): boolean {
  return 'id' in operation && treeOf(operation.record) !== undefined
}

function pagesOf(operation: Operation, isWhole: boolean): Page[] {
  const tree = 'id' in operation ? treeOf(operation.record) : undefined
  return tree ? [...pagesIn(tree.pages, (page) => isWhole || !page.isChecked).values()] : []
}

export function needsUnpacking(operation: Operation): boolean {
  return 'id' in operation && operation.record !== undefined && hasLinks(operation.record) && !treeOf(operation.record)
}

/** Gives the operations that were packed. Throws `SHELF_CORRUPT` if a page is neither among them nor `stored`. */
export async function unpack(
  packed: readonly Operation[],
  cipher: Cipher | undefined,
  stored: RecordSource,
): Promise<Operation[]> {
  const sent = new Map<string, Sealed>()
  const operations: Operation[] = []
  for (const operation of packed) {
    if ('id' in operation && operation.id.startsWith(PAGE_PREFIX)) sent.set(operation.id, operation.record)
    else if ('clear' in operation || !needsUnpacking(operation)) operations.push(operation)
    else {
      const { id } = operation
      const record = operation.record as Uint8Array
      const readMany = async (ids: readonly string[]): Promise<Sealed[]> => {
        const others = ids.filter((other) => other !== id && !sent.has(other))
        const found = (await stored.readMany(others)).reverse()
        return ids.map((other) => (other === id ? record : sent.has(other) ? sent.get(other) : found.pop()))
      }
      const tree = (await load(id, record, cipher, { readMany, recent: stored.recent })) as Paged | undefined
      const prefix = pagePrefix(id)
      // That a page was sent says nothing of the stored one of its name.
      for (const page of pagesIn(tree?.pages ?? [], ({ name }) => sent.has(prefix + name)).values())
        page.isChecked = false
      operations.push({ id, record: tree && attachTree(record, tree) })
    }
  }
  return operations
}
