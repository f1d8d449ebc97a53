import type { Cursor, Entry, Snapshot } from './backend.js'
import type { Batch } from './batch.js'
import type { Bounds } from './ids.js'
import { CHUNK, overlay } from './overlay.js'

/** The store at one moment: a snapshot of the database, with the writes that were pending laid over it. */
export class View {
  readonly #snapshot: Snapshot

  constructor(snapshot: Snapshot) {
    this.#snapshot = snapshot
  }

  /** This view with what `batch` holds now laid over it. The two are closed together. */
  under(batch: Batch): View {
    return this.through((snapshot) => overlay(snapshot, batch))
  }

  /** The view of what `wrap` makes of this view's snapshot. */
  through(wrap: (snapshot: Snapshot) => Snapshot): View {
    return new View(wrap(this.#snapshot))
  }

  /** Whether all reads are from one moment. A shared store's view moves to a later one if its holder goes. */
  get isOneMoment(): boolean {
    return !this.#snapshot.isRenewed
  }

  async read(id: string): Promise<Uint8Array | undefined> {
    return this.#snapshot.readsSync ? this.#snapshot.readSync(id) : (await this.#snapshot.read([id]))[0]
  }

  /** Without a promise if the snapshot allows. */
  readMany(ids: readonly string[]): (Uint8Array | undefined)[] | Promise<(Uint8Array | undefined)[]> {
    return this.#snapshot.readsSync ? ids.map((id) => this.#snapshot.readSync(id)) : this.#snapshot.read(ids)
  }

  /** Streams the entries within `bounds`. With `idsOnly`, their records are not to be looked at. */
  scan(bounds: Bounds, { reverse = false, idsOnly = false } = {}): Cursor<Entry> {
    return this.#snapshot.entries(bounds, reverse, idsOnly)
  }

  /** As `scan`, for a loop over chunks. */
  async *chunks(bounds: Bounds, options?: { reverse?: boolean; idsOnly?: boolean }): AsyncGenerator<Entry[]> {
    const cursor = this.scan(bounds, options)
    for (let chunk = await cursor.next(CHUNK); chunk.length > 0; chunk = await cursor.next(CHUNK)) yield chunk
  }

  /** As `Snapshot.keepPages`. */
  keepPages(keys: Bounds): void {
    this.#snapshot.keepPages(keys)
  }

  /** Closes it when `use` has ended. */
  async during<T>(use: (view: View) => Promise<T>): Promise<T> {
    try {
      return await use(this)
    } finally {
      await this.close()
    }
  }

  close(): Promise<void> {
    return this.#snapshot.close()
  }
}
