import { type Database, failure, type Host } from '../../platform/index.js'
import type { Cursor, Entry, Snapshot } from '../backend.js'
import type { Bounds } from '../ids.js'
import { ENCODINGS, getMany, getSync } from './access.js'

interface LevelIterator<Item> {
  nextv(size: number): Promise<Item[]>
  close(): Promise<void>
}

/** classic-level ends a batch of entries at 16 KiB unless it is told otherwise. */
const BATCH_BYTES = 2 ** 20

/** Reads through one of the database's own snapshots, or reads its latest state if it has none. */
export class LevelSnapshot implements Snapshot {
  readonly #name: string
  readonly #db: Database
  readonly #options: { snapshot?: ReturnType<Database['snapshot']> }
  readonly #iterators = new Set<LevelIterator<unknown>>()
  readonly #release: () => void
  #closed: Promise<void> | undefined

  constructor(host: Host, onClosed: () => void) {
    this.#name = host.name
    this.#db = host.db
    try {
      this.#options = { ...ENCODINGS, ...(host.db.supports.explicitSnapshots && { snapshot: host.db.snapshot() }) }
    } catch (error) {
      throw failure('read', host.name, error)
    }
    const release = host.hold()
    this.#release = () => {
      release()
      onClosed()
    }
  }

  readSync(id: string): Uint8Array | undefined {
    try {
      return getSync(this.#db, id, this.#options)
    } catch (error) {
      return this.#fail(error)
    }
  }

  read(ids: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return getMany(this.#db, ids, this.#options).catch(this.#fail)
  }

  entries(bounds: Bounds, reverse: boolean): Cursor<Entry> {
    return this.#cursor(() => this.#db.iterator(this.#range(bounds, reverse)))
  }

  ids(bounds: Bounds, reverse: boolean): Cursor<string> {
    return this.#cursor(() => this.#db.keys(this.#range(bounds, reverse)))
  }

  /** There is no `limit`: an iterator that stops at one never reports the blocks that it had to skip. */
  #range({ gte, lt }: Bounds, reverse: boolean): object {
    return { ...this.#options, gte, lt, reverse, highWaterMarkBytes: BATCH_BYTES }
  }

  #cursor<Item>(open: () => LevelIterator<Item>): Cursor<Item> {
    let iterator: LevelIterator<Item>
    try {
      // classic-level would use the memory of a snapshot that has been released.
      if (this.#closed) throw new Error('the snapshot is closed')
      iterator = open()
    } catch (error) {
      return this.#fail(error)
    }
    this.#iterators.add(iterator)
    return {
      next: (size) => iterator.nextv(size).catch(this.#fail),
      close: () => iterator.close().then(() => void this.#iterators.delete(iterator), this.#fail),
    }
  }

  readonly #fail = (error: unknown): never => {
    throw failure('read', this.#name, error)
  }

  close(): Promise<void> {
    this.#closed ??= Promise.allSettled([...this.#iterators].map((iterator) => iterator.close()))
      .then(() => this.#options.snapshot?.close())
      .then(this.#release, this.#release)
    return this.#closed
  }
}
