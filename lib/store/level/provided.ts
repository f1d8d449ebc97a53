// A shelf in a database that the program opened.

import { ShelfError } from '../../errors.js'
import { readUtf8, sameBytes, toUtf8 } from '../../platform/bytes.js'
import {
  codeOf,
  type Database,
  failure,
  filesOfDatabase,
  type GivenFiles,
  type Host,
  isHeldByAnother,
  locked,
  type Misordered,
  notAShelf,
  notFound,
  type PrivateCopy,
  poll,
  tryLockDatabase,
} from '../../platform/index.js'
import type { BackendOptions } from '../backend.js'
import { HEADER_ID, within } from '../ids.js'
import { belongsTo } from '../record.js'
import { ancestry, ENCODINGS, getMany, isLevelDb, prefixOf, writeAll } from './access.js'
import { coordinationOf } from './coordination.js'
import { warnOfForeignCursors } from './foreign-cursors.js'
import { existingIdentity, firstWrites, type Identity, newIdentity, parseHeader, saysOrdered } from './header.js'
import { judge } from './judge.js'
import { putInOrder } from './misordered.js'

/** What the shelves in one database and its sublevels have in common. */
interface Family {
  readonly root: Database
  /** The databases that are open for writing, by prefix: two sublevels of one name are the same place. */
  readonly writers: Map<string, Database>
  /** One for all the shelves that use it. */
  files?: GivenFiles
  readonly users: Set<Host>
  broken: boolean
  reopening?: Promise<void>
}

const families = new WeakMap<Database, Family>()
/** Ids start with a small letter, and the keys of a sublevel do not. */
const OUR_IDS = { gte: 'a', lt: '{' }

/** With `owned`, the database is closed with the shelf even if it was open or opening already. */
export async function openInDatabase(db: Database, options: BackendOptions, owned = false): Promise<[Host, Identity]> {
  const host = new ProvidedHost(db)
  try {
    await host.open(options, owned)
    return [host, await coordinationOf(db).lock.write(() => identify(host, options))]
  } catch (error) {
    await host.close().catch(() => {})
    throw failure('open', host.name, error)
  }
}

async function identify(host: Host, { flag, secret, seed, fsync }: BackendOptions): Promise<Identity> {
  const { db, name } = host
  const [record] = await getMany(db, [HEADER_ID], ENCODINGS)
  if (record && belongsTo(HEADER_ID, record)) {
    const header = parseHeader(record)
    if (flag !== 'n') {
      const identity = await existingIdentity(name, header, secret)
      if (isLevelDb(db) && !saysOrdered(record)) await ensureOrder(host, identity, flag)
      return identity
    }
    await existingIdentity(name, { format: header.format }, undefined)
  } else if ((await db.keys({ keyEncoding: 'view', limit: 1 }).all()).length > 0) {
    throw notAShelf(name, 'it holds other data')
  } else if (flag === 'r' || flag === 'w') throw notFound(name)

  const identity = await newIdentity(secret)
  const old: string[] = record ? await db.keys({ ...ENCODINGS, ...OUR_IDS }).all() : []
  const deletions = old.map((id) => ({ id, record: undefined }))
  await writeAll(db, [...deletions, ...firstWrites(identity.header, seed)], fsync)
  return identity
}

/** Under flag 'r' nothing can be put right, so a shelf that would give an older value is refused. */
async function ensureOrder(host: Host, { header }: Identity, flag: BackendOptions['flag']): Promise<void> {
  const found = await host.misordered()
  if (flag !== 'r') return putInOrder(host.db, found, header)
  if (!found.some(({ swapped }) => swapped)) return
  const message = `${host.name} has records whose versions are out of order. Open it once with flag 'w' to put that right`
  throw new ShelfError('SHELF_READ_ONLY', message)
}

class ProvidedHost implements Host {
  readonly name: string
  readonly db: Database
  readonly #prefix: string
  readonly #family: Family
  #closes = false
  #fsync = false
  #checkCursors: (() => void) | undefined
  #unlock: (() => unknown) | undefined

  constructor(db: Database) {
    const [root] = ancestry(db)
    this.db = db
    this.#prefix = prefixOf(db)
    this.#family = families.get(root) ?? { root, writers: new Map(), users: new Set(), broken: false }
    families.set(root, this.#family)
    const place = (root as { location?: string }).location ?? `the given ${root.constructor.name}`
    this.name = this.#prefix ? `${place} (sublevel ${this.#prefix})` : place
  }

  async open({ flag, fsync, lockTimeout }: BackendOptions, owned: boolean): Promise<void> {
    this.#fsync = fsync
    this.#closes = owned
    if (!this.db.supports.encodings.view) {
      const message = `${this.name} can store only text. Give the shelf a database that can store bytes`
      throw new ShelfError('SHELF_UNSUPPORTED', message)
    }
    const opened = await poll(lockTimeout, async () => {
      if (flag !== 'r' && !this.#unlock && !(await this.#tryLock())) return undefined
      this.#closes ||= this.db.status === 'closed'
      try {
        await this.db.open()
        return true
      } catch (error) {
        if (isHeldByAnother(error)) return undefined
        throw error
      }
    })
    if (!opened) throw locked(this.name, 'another Shelf', lockTimeout)
    this.#family.files ??= filesOfDatabase(this.#family.root)
    this.#family.users.add(this)
    if (this.#files) this.#checkCursors = warnOfForeignCursors(this.#family.root, this.name)
    if (this.broken) await this.recover()
  }

  async #tryLock(): Promise<boolean> {
    const { root, writers } = this.#family
    if (writers.has(this.#prefix)) return false
    writers.set(this.#prefix, this.db)
    try {
      this.#unlock = await tryLockDatabase(root, this.#prefix)
    } finally {
      if (!this.#unlock) writers.delete(this.#prefix)
    }
    return this.#unlock !== undefined
  }

  get #files(): GivenFiles | undefined {
    return this.#family.files
  }

  get broken(): boolean {
    return this.#family.broken
  }

  assertInPlace(now: boolean): void {
    if (this.#unlock) this.#files?.assertInPlace(now)
  }

  wrote(): Promise<void> | undefined {
    this.#checkCursors?.()
    return this.#fsync ? this.#files?.flushDriveCache() : undefined
  }

  /** It is LevelDB that drops the writes that follow a failed one, and these are its errors. */
  failed(error: unknown): void {
    const isLevelDb = codeOf(error) === 'LEVEL_IO_ERROR' || codeOf(error) === 'LEVEL_CORRUPTION'
    if (isLevelDb && this.db.supports.permanence) this.#family.broken = true
  }

  recover(): Promise<void> {
    const family = this.#family
    family.reopening ??= this.#reopen().finally(() => {
      family.reopening = undefined
    })
    return family.reopening
  }

  async #reopen(): Promise<void> {
    const family = this.#family
    // Once it is closed there is nothing to read from, and it cannot be opened while the disk is full.
    if (family.root.status === 'open') await this.#files?.assertCanReopen()
    await family.root.close()
    await family.root.open({ createIfMissing: false, errorIfExists: false })
    // Closing a database closes its sublevels, and opening it does not open them.
    for (const db of [this.db, ...family.writers.values()].flatMap(ancestry)) await db.open()
    family.broken = false
  }

  readable(): Promise<void> | undefined {
    return this.#family.reopening ?? (this.broken && this.db.status !== 'open' ? this.recover() : undefined)
  }

  async copy(): Promise<PrivateCopy | undefined> {
    const copy = await this.#files?.copy()
    if (!copy) return undefined
    try {
      const db = ancestry(this.db).slice(1).reduce(sameSublevel, copy.db)
      // A subclass may store other bytes than it is given.
      const [header] = await getMany(db, [HEADER_ID], ENCODINGS)
      if (header && belongsTo(HEADER_ID, header)) return { db, close: copy.close }
    } catch {}
    await copy.close()
    return undefined
  }

  async misordered(): Promise<Misordered[]> {
    const prefix = toUtf8(this.#prefix)
    const found = await this.#files?.misordered((key, value) => judge(key.subarray(prefix.length), value))
    return (found ?? []).flatMap((version) => {
      const key = version.key.subarray(prefix.length)
      const isOurs = sameBytes(version.key.subarray(0, prefix.length), prefix) && within(OUR_IDS, readUtf8(key))
      return isOurs && (!version.value || judge(key, version.value) !== 'unknown') ? [{ ...version, key }] : []
    })
  }

  keep(rescue: Uint8Array | undefined): void {
    if (!rescue || !this.db.supports.permanence) return
    const message = `edits to the shelf at ${this.name} were unsaved at exit, and only a shelf with a directory of its own can keep them then. Await close() or sync() first`
    throw new ShelfError('SHELF_UNSUPPORTED', message)
  }

  async inspect(): Promise<string[]> {
    return []
  }

  async compact(): Promise<void> {
    const root: Database & { compactRange?(start: string, end: string, options: object): Promise<void> } =
      this.#family.root
    await root.compactRange?.(this.#prefix + OUR_IDS.gte, this.#prefix + OUR_IDS.lt, ENCODINGS)
  }

  async close(): Promise<void> {
    try {
      if (this.#closes) await this.db.close()
    } finally {
      if (this.#family.users.delete(this) && this.#family.users.size === 0) {
        this.#family.files?.close()
        this.#family.files = undefined
      }
      if (this.#unlock) {
        await this.#unlock()
        this.#family.writers.delete(this.#prefix)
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
