import type { Cursor, Entry, Snapshot } from './backend.js'
import type { Batch } from './batch.js'
import { type Bounds, compareIds } from './ids.js'

/** How many items to ask a cursor for, when all of them are wanted. */
export const CHUNK = 1000

/** `snapshot` with the first `length` operations of `batch` laid over it. Closing it closes `snapshot`. */
export function overlay(snapshot: Snapshot, batch: Batch, length = batch.operations.length): Snapshot {
  if (length === 0) return snapshot
  return {
    readsSync: snapshot.readsSync,
    readSync(id: string): Uint8Array | undefined {
      const write = batch.find(id, length)
      return write ? write.record : snapshot.readSync(id)
    },
    async read(ids: readonly string[]): Promise<(Uint8Array | undefined)[]> {
      const writes = ids.map((id) => batch.find(id, length))
      const stored = writes.includes(undefined) ? await snapshot.read(ids) : []
      return writes.map((write, at) => (write ? write.record : stored[at]))
    },
    entries(bounds: Bounds, reverse: boolean, idsOnly: boolean): Cursor<Entry> {
      const order = (a: Entry, b: Entry): number => (reverse ? compareIds(b[0], a[0]) : compareIds(a[0], b[0]))
      const added: Entry[] = []
      for (const id of batch.idsWithin(bounds)) {
        const record = batch.find(id, length)?.record
        if (record) added.push([id, record])
      }
      const stands = (id: string): boolean => batch.find(id, length) === undefined
      return merge(snapshot.entries(bounds, reverse, idsOnly), stands, added.sort(order), order)
    },
    keepPages: (keys) => snapshot.keepPages(keys),
    close: () => snapshot.close(),
  }
}

/** The stored entries that still stand, and the `added` ones, which are sorted, in their places among them. */
function merge(
  stored: Cursor<Entry>,
  stands: (id: string) => boolean,
  added: readonly Entry[],
  order: (a: Entry, b: Entry) => number,
): Cursor<Entry> {
  const merged: Entry[] = []
  let nextAdded = 0
  return {
    async next(size: number): Promise<Entry[]> {
      // A scan for the first key of a queue may have many deleted ones to pass.
      for (let wanted = size; merged.length === 0; wanted = Math.min(wanted * 16, CHUNK)) {
        const chunk = await stored.next(wanted)
        if (chunk.length === 0) {
          nextAdded += size
          return added.slice(nextAdded - size, nextAdded)
        }
        for (const entry of chunk) {
          while (nextAdded < added.length && order(added[nextAdded], entry) <= 0) merged.push(added[nextAdded++])
          if (stands(entry[0])) merged.push(entry)
        }
      }
      return merged.splice(0, size)
    },
  }
}
