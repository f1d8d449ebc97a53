import { codeOf, ShelfError } from '../../errors.js'
import { readUtf8, sameBytes, toUtf8 } from '../../platform/bytes.js'
import { retryFor } from '../../platform/retry.js'
import type { BackendOptions } from '../../store/backend.js'
import { HEADER_ID, within } from '../../store/ids.js'
import { belongsTo } from '../../store/record.js'
import type { Connection, Misordered, PrivateCopy } from '../abstract-level/connection.js'
import { ancestry, type Database, ENCODINGS, prefixOf } from '../abstract-level/database.js'
import { locked } from '../abstract-level/failures.js'
import { classifyEntry } from '../leveldb/format/entry-damage.js'
import { warnOfForeignCursors } from './foreign-cursors.js'

/** Operations on the files of a LevelDB that the program has opened. */
export interface ExternalFiles extends Pick<Connection, 'assertInPlace'> {
  /** Throws if the database could not be opened again as it is: the disk is too full, or its path leads elsewhere. */
  assertCanReopen(): Promise<void>
  /** Completes a sync of LevelDB's, where that leaves the data in the drive's cache. */
  flushDriveCache(): Promise<unknown> | undefined
  misordered(keyStart: number): Promise<Misordered[]>
  copy(): Promise<PrivateCopy>
  close(): void
}

/** What Node or a browser can do for a database, beyond abstract-level's own methods. */
export interface Runtime {
  /** Gives `undefined` unless `root` is a LevelDB that is open. */
  filesOf?(root: Database): ExternalFiles | undefined
  /** Whether a database failed to open because another has its lock. */
  isHeldByAnother?(error: unknown): boolean
  /** Takes the write lock for `prefix`. Resolves to the function that releases it, or `undefined` if it is taken. */
  tryLock(root: Database, prefix: string): Promise<(() => unknown) | undefined>
}

/** What the shelves in one database and its sublevels have in common. */
interface RootState {
  readonly root: Database
  /** The databases that are open for writing, by prefix: two sublevels of one name are the same location. */
  readonly writers: Map<string, Database>
  /** Shared by all `users`, and closed when the last of them closes. */
  files?: ExternalFiles
  readonly users: Set<Connection>
  broken: boolean
  reopening?: Promise<void>
}

const rootStates = new WeakMap<Database, RootState>()
/** Ids start with a small letter, and the keys of a sublevel do not. */
export const OUR_IDS = { gte: 'a', lt: '{' }

/** A database that the program opened, or one of its sublevels. */
export class ExternalConnection implements Connection {
  readonly name: string
  readonly db: Database
  readonly #runtime: Runtime
  readonly #prefix: string
  readonly #shared: RootState
  #closes = false
  #fsync = false
  #checkCursors: (() => void) | undefined
  #unlock: (() => unknown) | undefined

  constructor(db: Database, runtime: Runtime) {
    const [root] = ancestry(db)
    this.db = db
    this.#runtime = runtime
    this.#prefix = prefixOf(db)
    this.#shared = rootStates.get(root) ?? { root, writers: new Map(), users: new Set(), broken: false }
    rootStates.set(root, this.#shared)
    const location = (root as { location?: string }).location ?? `the given ${root.constructor.name}`
    this.name = this.#prefix ? `${location} (sublevel ${this.#prefix})` : location
  }

  async open({ flag, fsync, lockTimeout }: BackendOptions, owned: boolean): Promise<void> {
    this.#fsync = fsync
    this.#closes = owned
    if (!this.db.supports.encodings.view) {
      const message = `${this.name} can store only text. Give the shelf a database that can store bytes`
      throw new ShelfError('SHELF_UNSUPPORTED', message)
    }
    const opened = await retryFor(lockTimeout, async () => {
      if (flag !== 'r' && !this.#unlock && !(await this.#tryLock())) return undefined
      this.#closes ||= this.db.status === 'closed'
      try {
        await this.db.open()
        return true
      } catch (error) {
        if (this.#runtime.isHeldByAnother?.(error)) return undefined
        throw error
      }
    })
    if (!opened) throw locked(this.name, 'another Shelf', lockTimeout)
    this.#shared.files ??= this.#runtime.filesOf?.(this.#shared.root)
    this.#shared.users.add(this)
    if (this.#shared.files) this.#checkCursors = warnOfForeignCursors(this.#shared.root, this.name)
    if (this.broken) await this.recover()
  }

  async #tryLock(): Promise<boolean> {
    const { root, writers } = this.#shared
    if (writers.has(this.#prefix)) return false
    writers.set(this.#prefix, this.db)
    try {
      this.#unlock = await this.#runtime.tryLock(root, this.#prefix)
    } finally {
      if (!this.#unlock) writers.delete(this.#prefix)
    }
    return this.#unlock !== undefined
  }

  get broken(): boolean {
    return this.#shared.broken
  }

  assertInPlace(now: boolean): void {
    if (this.#unlock) this.#shared.files?.assertInPlace(now)
  }

  wrote(): Promise<unknown> | undefined {
    this.#checkCursors?.()
    return this.#fsync ? this.#shared.files?.flushDriveCache() : undefined
  }

  /** Only LevelDB drops the writes that follow a failed one, so only its errors call for reopening the database. */
  failed(error: unknown): void {
    const isLevelDbError = codeOf(error) === 'LEVEL_IO_ERROR' || codeOf(error) === 'LEVEL_CORRUPTION'
    if (isLevelDbError && this.db.supports.permanence) this.#shared.broken = true
  }

  recover(): Promise<void> {
    const shared = this.#shared
    shared.reopening ??= this.#reopen().finally(() => {
      shared.reopening = undefined
    })
    return shared.reopening
  }

  async #reopen(): Promise<void> {
    const shared = this.#shared
    // Check before closing: a database cannot be opened while the disk is full, and then nothing could be read.
    if (shared.root.status === 'open') await this.#shared.files?.assertCanReopen()
    await shared.root.close()
    await shared.root.open({ createIfMissing: false, errorIfExists: false })
    // Closing a database closes its sublevels, and opening it does not open them.
    for (const db of [this.db, ...shared.writers.values()].flatMap(ancestry)) await db.open()
    shared.broken = false
  }

  readable(): Promise<void> | undefined {
    return this.#shared.reopening ?? (this.broken && this.db.status !== 'open' ? this.recover() : undefined)
  }

  async copy(): Promise<PrivateCopy | undefined> {
    const copy = await this.#shared.files?.copy()
    if (!copy) return undefined
    try {
      const db = ancestry(this.db).slice(1).reduce(sameSublevel, copy.db)
      // A subclass may store other bytes than it is given.
      const [header] = await db.getMany<string, Uint8Array>([HEADER_ID], ENCODINGS)
      if (header && belongsTo(HEADER_ID, header)) return { db, close: copy.close }
    } catch {}
    await copy.close()
    return undefined
  }

  async misordered(): Promise<Misordered[]> {
    const prefix = toUtf8(this.#prefix)
    const found = await this.#shared.files?.misordered(prefix.length)
    return (found ?? []).flatMap((version) => {
      const key = version.key.subarray(prefix.length)
      const isOurs = sameBytes(version.key.subarray(0, prefix.length), prefix) && within(OUR_IDS, readUtf8(key))
      return isOurs && (!version.value || classifyEntry(key, version.value) !== 'unknown') ? [{ ...version, key }] : []
    })
  }

  async compact(): Promise<void> {
    const root: Database & { compactRange?(start: string, end: string, options: object): Promise<void> } =
      this.#shared.root
    await root.compactRange?.(this.#prefix + OUR_IDS.gte, this.#prefix + OUR_IDS.lt, ENCODINGS)
  }

  async close(): Promise<void> {
    try {
      if (this.#closes) await this.db.close()
    } finally {
      if (this.#shared.users.delete(this) && this.#shared.users.size === 0) {
        this.#shared.files?.close()
        this.#shared.files = undefined
      }
      if (this.#unlock) {
        await this.#unlock()
        this.#shared.writers.delete(this.#prefix)
      }
    }
  }
}

interface Sublevels {
  readonly prefix: string
  path(local: true): string[]
  sublevel(names: string[], options: object): Database
}

/** The sublevel of `parent` that has the name of `model`. */
function sameSublevel(parent: Database, model: Database): Database {
  const sublevel = model as unknown as Sublevels
  return (parent as unknown as Sublevels).sublevel(sublevel.path(true), {
    ...ENCODINGS,
    separator: sublevel.prefix.at(-1),
  })
}
