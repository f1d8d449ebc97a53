import type { Cursor, Entry, Snapshot } from '../../store/backend.js'
import { type Bounds, compareIds, pageBounds } from '../../store/ids.js'
import { Moment } from './before-images.js'
import { type Database, ENCODINGS } from './database.js'
import { failure } from './failures.js'
import { type Chunk, type LevelReader, type ReadFrom, UNREAD } from './reader.js'

type NativeSnapshot = ReturnType<Database['snapshot']>

/** How far a scan checks ahead in the tables that open did not read. */
const CHECK_BYTES = 256 * 1024

/** Reads one moment in short steps: from before-images over the latest state, or from a database's own snapshot. */
export class LevelSnapshot implements Snapshot {
  readonly readsSync: boolean
  readonly #reader: LevelReader
  readonly #moment: Moment | undefined
  readonly #from: ReadFrom
  readonly #release: () => Promise<void>
  readonly #reads = new Set<Promise<unknown>>()
  #closed: Promise<void> | undefined

  constructor(reader: LevelReader, state: Moment | NativeSnapshot, readsSync: boolean, onClosed: () => void) {
    this.readsSync = readsSync
    this.#reader = reader
    this.#moment = state instanceof Moment ? state : undefined
    this.#from = this.#moment ?? { options: { ...ENCODINGS, snapshot: state } }
    this.#release = () => Promise.resolve(state.close()).then(onClosed, onClosed)
  }

  readSync(id: string): Uint8Array | undefined {
    this.#assertOpen()
    return this.#recordOf(id, this.#reader.readSync(id, this.#from))
  }

  read(ids: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return this.#whileOpen(async () => {
      const found = await this.#reader.read(ids, this.#from)
      return ids.map((id, at) => this.#recordOf(id, found[at]))
    })
  }

  entries(range: Bounds, reverse: boolean, idsOnly: boolean): Cursor<Entry> {
    let bounds: Bounds | undefined = range
    let entries: Entry[] = []
    const next = async (size: number): Promise<Entry[]> => {
      // LevelDB runs on past the bounds until it finds a key, so short steps through deleted ones would each read all.
      for (let checkBytes = CHECK_BYTES; bounds && entries.length === 0; checkBytes *= 2) {
        const chunk: Chunk = await this.#reader.scan({ bounds, reverse, idsOnly }, size, checkBytes, this.#from)
        entries = this.#corrected(chunk, bounds, reverse, idsOnly)
        bounds = chunk.rest
        if (this.#moment?.range) this.#moment.range = bounds ?? { gte: '', lt: '' }
      }
      return entries.splice(0, size)
    }
    return { next: (size) => this.#whileOpen(() => next(size)) }
  }

  keepPages(keys: Bounds): void {
    if (this.#moment) this.#moment.pages = pageBounds(keys)
  }

  close(): Promise<void> {
    this.#closed ??= this.#reads.size > 0 ? Promise.allSettled(this.#reads).then(this.#release) : this.#release()
    return this.#closed
  }

  /** The entries that the start of `bounds` had, given those that it has now. */
  #corrected({ entries, rest }: Chunk, bounds: Bounds, reverse: boolean, idsOnly: boolean): Entry[] {
    const moment = this.#moment
    if (!moment?.hasImages) return entries
    const covered = reverse
      ? { gte: rest?.lt ?? bounds.gte, lt: bounds.lt }
      : { gte: bounds.gte, lt: rest?.gte ?? bounds.lt }
    const found = new Map<string, Uint8Array | undefined>(entries)
    for (const id of moment.deletedWithin(covered)) if (!found.has(id)) found.set(id, undefined)
    const corrected: Entry[] = []
    for (const [id, now] of found) {
      const record = moment.recordOf(id, now)
      if (record) corrected.push([id, idsOnly ? UNREAD : record])
    }
    if (found.size > entries.length) corrected.sort(([a], [b]) => (reverse ? compareIds(b, a) : compareIds(a, b)))
    return corrected
  }

  #recordOf(id: string, found: Uint8Array | undefined): Uint8Array | undefined {
    return this.#moment ? this.#moment.recordOf(id, found) : found
  }

  /** A read that has begun keeps its images, and its copy of the database, to its end. */
  async #whileOpen<T>(read: () => Promise<T>): Promise<T> {
    this.#assertOpen()
    const reading = this.#moment?.ready?.then(read) ?? read()
    this.#reads.add(reading)
    return reading.finally(() => this.#reads.delete(reading))
  }

  #assertOpen(): void {
    if (this.#closed) throw failure('read', this.#reader.name, new Error('the snapshot is closed'))
  }
}
