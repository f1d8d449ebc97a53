// Reads that leave nothing open in the database once they have ended.
//
// A compaction in LevelDB 1.20 keeps several versions of a key if one was written while a snapshot was open. It can
// split them over two tables, and later move the newer below the older. Every cursor and every asynchronous read has a
// snapshot of its own, so on LevelDB each is short, and writes wait for it.

import { codeOf } from '../../errors.js'
import type { ReadWriteLock } from '../../ordering/read-write-lock.js'
import type { Entry } from '../../store/backend.js'
import type { Bounds } from '../../store/ids.js'
import type { Connection } from './connection.js'
import { type Database, ENCODINGS, getSync, hasOurEncodings, isLevelDb, type ReadOptions } from './database.js'
import { failure } from './failures.js'

/** What to read in place of the connection's live database. A read consults it only once it has the lock. */
export interface ReadFrom {
  readonly copy?: Database
  /** Options with one of the database's own snapshots. */
  readonly options?: object
}

interface Scan {
  readonly bounds: Bounds
  readonly reverse: boolean
  readonly idsOnly: boolean
}

/** The first entries of a scan, which may be none, and the bounds that are left, if any. */
export interface Chunk {
  readonly entries: Entry[]
  readonly rest: Bounds | undefined
}

/** classic-level ends a batch of entries at 16 KiB unless it is told otherwise. */
const BATCH_BYTES = 2 ** 20
/** Stands for the record in a scan that asked for ids alone. */
export const UNREAD = new Uint8Array(0)

export class LevelReader {
  readonly name: string
  readonly readsSync: boolean
  readonly #connection: Connection
  readonly #lock: ReadWriteLock | undefined
  readonly #options: ReadOptions

  constructor(connection: Connection, lock: ReadWriteLock) {
    this.name = connection.name
    this.readsSync = (connection.db.supports as { getSync?: boolean }).getSync === true
    this.#connection = connection
    this.#lock = isLevelDb(connection.db) ? lock : undefined
    this.#options = hasOurEncodings(connection.db) ? undefined : ENCODINGS
  }

  /** This takes no snapshot, so it is safe beside a write. */
  readSync(id: string, from?: ReadFrom): Uint8Array | undefined {
    try {
      this.#connection.unchecked?.checkKey(id)
      return getSync(from?.copy ?? this.#connection.db, id, from?.options ?? this.#options)
    } catch (error) {
      throw failure('read', this.name, error)
    }
  }

  read(ids: readonly string[], from?: ReadFrom): Promise<(Uint8Array | undefined)[]> {
    return this.#betweenWrites(() => this.readAsWriter(ids, from))
  }

  /** As `read`, for the holder of the lock. */
  async readAsWriter(ids: readonly string[], from?: ReadFrom): Promise<(Uint8Array | undefined)[]> {
    const reopening = this.#connection.readable?.()
    if (reopening) await reopening
    if (this.readsSync) return ids.map((id) => this.readSync(id, from))
    const db = from?.copy ?? this.#connection.db
    return db.getMany(ids as string[], (from?.options ?? this.#options) as object)
  }

  /** Reads about `size` entries. Of tables that are not checked yet, it goes through at most `checkBytes`. */
  scan(scan: Scan, size: number, checkBytes: number, from: ReadFrom): Promise<Chunk> {
    return this.#betweenWrites(async () => {
      const reopening = this.#connection.readable?.()
      if (reopening) await reopening
      const { bounds, reverse } = scan
      const limit = this.#connection.unchecked?.checkAhead(bounds.gte, bounds.lt, reverse, checkBytes)
      const checked = limit === undefined ? bounds : upTo(bounds, limit, reverse)
      const { entries, ended } = await this.#readChunk({ ...scan, bounds: checked }, size, from, limit !== undefined)
      const reached = ended ? limit : entries[entries.length - 1][0]
      return { entries, rest: reached === undefined ? undefined : beyond(bounds, reached, reverse) }
    })
  }

  /** With `continues`, the scan goes on beyond its bounds. */
  async #readChunk(
    scan: Scan,
    size: number,
    from: ReadFrom,
    continues: boolean,
  ): Promise<{ entries: Entry[]; ended: boolean }> {
    const db = from.copy ?? this.#connection.db
    const { bounds, reverse, idsOnly } = scan
    const signal = this.#lock && (new EventTarget() as AbortSignal)
    const options = { ...ENCODINGS, ...from.options, ...bounds, reverse, signal, highWaterMarkBytes: BATCH_BYTES }
    const iterator = idsOnly ? db.keys(options) : db.iterator(options)
    try {
      const items: unknown[] = await iterator.nextv(size)
      // Fewer than `size` are either the last, or large.
      const more = items.length < size ? await iterator.nextv(1) : undefined
      const ended = more?.length === 0
      items.push(...(more ?? []))
      const entries = (idsOnly ? items.map((id) => [id, UNREAD]) : items) as Entry[]
      // An iterator that has ended still holds its last batch, and must be rewound before it can be aborted.
      const isRewound = ended && continues && entries.length > 0
      if (isRewound) iterator.seek(entries[0][0])
      if (signal && (isRewound || !ended)) await abort(iterator, signal)
      return { entries, ended }
    } finally {
      await iterator.close()
    }
  }

  #betweenWrites<T>(read: () => Promise<T>): Promise<T> {
    return (this.#lock ? this.#lock.read(read) : read()).catch((error) => {
      throw failure('read', this.name, error)
    })
  }
}

/**
 * Aborts an iterator of classic-level. Only an iterator that ends reports a table that LevelDB skipped as unreadable.
 * Aborting also frees its last batch, which it would otherwise keep until the next full garbage collection.
 */
async function abort(iterator: { nextv(size: number): Promise<unknown> }, signal: EventTarget): Promise<void> {
  // The event alone lets the read through, as abstract-level goes by `signal.aborted`.
  signal.dispatchEvent(new Event('abort'))
  await iterator.nextv(1).catch((error) => {
    if (codeOf(error) !== 'LEVEL_ABORTED') throw error
  })
}

/** The part of `bounds` that a scan has covered once it has read `id`. */
function upTo({ gte, lt }: Bounds, id: string, reverse: boolean): Bounds {
  return reverse ? { gte: id, lt } : { gte, lt: `${id}\0` }
}

/** The part of `bounds` that is left once a scan has read `id`. */
function beyond({ gte, lt }: Bounds, id: string, reverse: boolean): Bounds {
  return reverse ? { gte, lt: id } : { gte: `${id}\0`, lt }
}
