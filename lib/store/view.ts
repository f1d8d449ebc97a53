import type { Cursor, Entry, Snapshot, Write } from './backend.js'
import type { Batch } from './batch.js'
import { type Bounds, compareIds } from './ids.js'

/** The first `length` operations of a batch. */
interface Layer {
  readonly batch: Batch
  readonly length: number
}

/** How many items to ask a cursor for, when all of them are wanted. */
export const CHUNK = 1000

/** The store at one moment: a snapshot of the database, with the writes that were pending laid over it. */
export class View {
  readonly #snapshot: Snapshot
  /** Newest first. */
  readonly #layers: readonly Layer[]

  constructor(snapshot: Snapshot, layers: readonly Layer[] = []) {
    this.#snapshot = snapshot
    this.#layers = layers
  }

  /** This view with what `batch` holds now laid over it. The two are closed together. */
  under(batch: Batch | undefined): View {
    if (!batch?.operations.length) return this
    return new View(this.#snapshot, [{ batch, length: batch.operations.length }, ...this.#layers])
  }

  async read(id: string): Promise<Uint8Array | undefined> {
    const pending = this.#pending(id)
    if (pending) return pending.record
    return this.#snapshot.readsSync ? this.#snapshot.readSync(id) : (await this.#snapshot.read([id]))[0]
  }

  /** Streams the entries within `bounds`. With `idsOnly`, their records are not to be looked at. */
  scan(bounds: Bounds, { reverse = false, idsOnly = false } = {}): Cursor<Entry> {
    const stored = this.#snapshot.entries(bounds, reverse, idsOnly)
    if (this.#layers.length === 0) return stored

    const order = (a: Entry, b: Entry): number => (reverse ? compareIds(b[0], a[0]) : compareIds(a[0], b[0]))
    const added: Entry[] = []
    for (const id of new Set(this.#layers.flatMap(({ batch }) => batch.idsWithin(bounds)))) {
      const record = this.#pending(id)?.record
      if (record) added.push([id, record])
    }
    return merge(stored, (id) => this.#pending(id) === undefined, added.sort(order), order)
  }

  /** As `scan`, for a loop over chunks. */
  async *chunks(bounds: Bounds, options?: { reverse?: boolean; idsOnly?: boolean }): AsyncGenerator<Entry[]> {
    const cursor = this.scan(bounds, options)
    for (let chunk = await cursor.next(CHUNK); chunk.length > 0; chunk = await cursor.next(CHUNK)) yield chunk
  }

  close(): Promise<void> {
    return this.#snapshot.close()
  }

  #pending(id: string): Write | undefined {
    for (const { batch, length } of this.#layers) {
      const write = batch.find(id, length)
      if (write) return write
    }
    return undefined
  }
}

/** The stored entries that still stand, and the `added` ones, which are sorted, in their places among them. */
function merge(
  stored: Cursor<Entry>,
  stands: (id: string) => boolean,
  added: readonly Entry[],
  order: (a: Entry, b: Entry) => number,
): Cursor<Entry> {
  let nextAdded = 0
  return {
    async next(size: number): Promise<Entry[]> {
      const merged: Entry[] = []
      while (merged.length === 0) {
        const chunk = await stored.next(size)
        if (chunk.length === 0) {
          nextAdded += size
          return added.slice(nextAdded - size, nextAdded)
        }
        for (const entry of chunk) {
          while (nextAdded < added.length && order(added[nextAdded], entry) <= 0) merged.push(added[nextAdded++])
          if (stands(entry[0])) merged.push(entry)
        }
      }
      return merged
    },
  }
}
