import type { Contents, Database, Host } from '../contracts.js'
import { corrupt } from '../failures.js'
import { checkBeforeOpen, inspectFiles } from './check.js'
import { tryClone } from './clone.js'
import { closeDatabase } from './closing.js'
import { holdTables, inheritDamagedTables, settleTables } from './custody.js'
import { compactAll, flush, openDatabase } from './database.js'
import {
  bestEffort,
  fs,
  join,
  linkOrCopy,
  makeDirectory,
  remove,
  sizeOf,
  syncDirectory,
  writeDurably,
} from './files.js'
import { hasLoggedWrites, numbered, RESCUE } from './layout.js'
import { announceHolder, type Unlock, withdrawHolder } from './lock.js'
import { commitMarker, databasePath, draftMarker, type Marker, withdrawDraft } from './marker.js'

/** An open database, and how many snapshots need it to stay open. */
interface Generation {
  readonly db: Database
  readonly path: string
  holds: number
  closed?: Promise<void>
}

/** How many writes go by between two looks for tables that LevelDB has retired. */
const SETTLE_EVERY = 4096

/** Checks the database at `path` and opens it, keeping hold of the tables that were not checked. */
export function openChecked(path: string, shelf: string, { judge }: Contents): Promise<Database> {
  holdTables(path, checkBeforeOpen(path, shelf, judge))
  return openDatabase(path)
}

/** A shelf's directory, locked and open for writing. */
export class Writer implements Host {
  readonly name: string
  readonly ownsTables = true
  db: Database
  broken = false
  readonly #contents: Contents
  readonly #fsync: boolean
  readonly #unlock: Unlock
  readonly #replaced = new Set<Generation>()
  #current: Generation
  #marker: Marker
  #writes = 0
  #kept = false
  #log = { path: '', size: 0 }

  constructor(directory: string, marker: Marker, db: Database, contents: Contents, fsync: boolean, unlock: Unlock) {
    this.name = directory
    this.db = db
    this.#marker = marker
    this.#current = { db, path: databasePath(directory, marker.generation), holds: 0 }
    this.#contents = contents
    this.#fsync = fsync
    this.#unlock = unlock
    announceHolder(directory)
  }

  wrote(): void {
    if (this.#fsync) this.#syncNewLog()
    // The process lives on after all, and the next opener must not replay old writes over this one.
    if (this.#kept) this.keep(undefined)
    if (++this.#writes % SETTLE_EVERY === 0) bestEffort(() => settleTables(this.#current.path, this.#contents.judge, 1))
  }

  /** LevelDB syncs a new log's content and not its name. A write that did not grow the old log went to a new one. */
  #syncNewLog(): void {
    const size = sizeOf(this.#log.path) ?? 0
    if (size > this.#log.size) {
      this.#log.size = size
      return
    }
    const { path } = this.#current
    syncDirectory(path)
    const log = join(path, numbered(path, 'log').at(-1) ?? '')
    this.#log = { path: log, size: sizeOf(log) ?? 0 }
  }

  failed(): void {
    this.broken = true
  }

  /**
   * After a failed write, LevelDB goes on appending to a log that it will not be able to read back. Closing it to
   * open it again would leave nothing to read from while the disk is full. So a linked copy is opened first, and
   * becomes the next generation, while the old one serves reads until then, and its snapshots for as long as they last.
   */
  async recover(): Promise<void> {
    const old = this.#current
    const marker = { ...this.#marker, generation: this.#marker.generation + 1 }
    const path = databasePath(this.name, marker.generation)
    let db: Database | undefined
    try {
      remove(path)
      draftMarker(this.name, marker)
      makeDirectory(path)
      let cloned: boolean | string = false
      while (cloned === false) cloned = tryClone(old.path, path, linkOrCopy)
      if (cloned !== true) throw corrupt(this.name, cloned)
      inheritDamagedTables(old.path, path, this.#contents.judge)
      db = await openChecked(path, this.name, this.#contents)
      if (this.#kept) linkOrCopy(join(old.path, RESCUE), join(path, RESCUE))
      syncDirectory(path)
      commitMarker(this.name)
    } catch (error) {
      await db?.close()
      bestEffort(() => {
        remove(path)
        withdrawDraft(this.name)
      })
      throw error
    }
    this.db = db
    this.#marker = marker
    this.#current = { db, path, holds: 0 }
    this.#log = { path: '', size: 0 }
    this.#replaced.add(old)
    syncDirectory(this.name)
    this.broken = false
    if (old.holds === 0) await this.#discard(old)
  }

  readable(): undefined {}

  hold(): () => void {
    const generation = this.#current
    generation.holds++
    return () => {
      if (--generation.holds === 0 && generation !== this.#current) void this.#discard(generation)
    }
  }

  /** Never rejects: what it cannot remove, the next opener does. */
  #discard(generation: Generation): Promise<void> {
    generation.closed ??= generation.db
      .close()
      .then(() => remove(generation.path))
      .catch(() => {})
      .finally(() => this.#replaced.delete(generation))
    return generation.closed
  }

  keep(rescue: Uint8Array | undefined): void {
    if (!rescue && !this.#kept) return
    const path = join(this.#current.path, RESCUE)
    if (rescue) {
      writeDurably(`${path}.new`, rescue)
      fs.renameSync(`${path}.new`, path)
    } else remove(path)
    this.#kept = rescue !== undefined
    syncDirectory(this.#current.path)
  }

  async inspect(): Promise<string[]> {
    const release = this.hold()
    return inspectFiles(this.#current.path, this.#contents.judge).finally(release)
  }

  async compact(): Promise<void> {
    // LevelDB would abort the process on some kinds of damage, and make the others harder to repair.
    const [problem] = await this.inspect()
    if (problem) throw corrupt(this.name, problem)
    const { db, path } = this.#current
    await compactAll(db)
    settleTables(path, this.#contents.judge)
  }

  async close(): Promise<void> {
    try {
      const older = bestEffort(() => numbered(this.#current.path, 'ldb'))
      // If this fails, all that was acknowledged is still in the log.
      await this.#emptyLog().catch(() => {})
      await Promise.all([...this.#replaced].map((generation) => this.#discard(generation)))
      await closeDatabase(this.db, this.#current.path, older, this.#contents.judge)
    } finally {
      withdrawHolder(this.name)
      this.#unlock()
    }
  }

  /** A log that is cut looks like one whose writer was killed, whereas the manifest knows the size of a table. */
  async #emptyLog(): Promise<void> {
    const { db, path } = this.#current
    if (!hasLoggedWrites(path)) return
    if (!this.broken) await flush(db)
    // After an error of its own LevelDB flushes nothing, and does not say so. Opening turns a log into a table too.
    if (hasLoggedWrites(path)) await this.recover()
  }
}
