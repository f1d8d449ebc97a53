// A shelf in a database that the program opened, and whose files we know nothing about.

import { ShelfError } from '../../errors.js'
import {
  assertRoomToOpen,
  codeOf,
  type Database,
  failure,
  type Host,
  locked,
  notAShelf,
  notFound,
  poll,
  rootCause,
  tryLockDatabase,
} from '../../platform/index.js'
import type { BackendOptions } from '../backend.js'
import { HEADER_ID } from '../ids.js'
import { belongsTo } from '../record.js'
import { ENCODINGS, getMany, writeAll } from './access.js'
import { existingIdentity, firstWrites, type Identity, newIdentity, parseHeader } from './header.js'

/** What the shelves in one database and its sublevels have in common. */
interface Family {
  readonly root: Database
  /** The databases that are open for writing, by prefix: two sublevels of one name are the same place. */
  readonly writers: Map<string, Database>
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
    return [host, await identify(host, options)]
  } catch (error) {
    await host.close().catch(() => {})
    throw failure('open', host.name, error)
  }
}

async function identify({ db, name }: Host, { flag, secret, seed, fsync }: BackendOptions): Promise<Identity> {
  const [record] = await getMany(db, [HEADER_ID], ENCODINGS)
  if (record && belongsTo(HEADER_ID, record)) {
    const header = parseHeader(record)
    if (flag !== 'n') return existingIdentity(name, header, secret)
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

/** A database and the sublevels that lead from it to `db`. */
function lineage(db: Database): Database[] {
  const { parent } = db as { parent?: Database | null }
  return parent ? [...lineage(parent), db] : [db]
}

class ProvidedHost implements Host {
  readonly name: string
  readonly db: Database
  readonly #prefix: string
  readonly #family: Family
  #closes = false
  #unlock: (() => unknown) | undefined

  constructor(db: Database) {
    const [root] = lineage(db)
    this.db = db
    this.#prefix = (db as { prefix?: string }).prefix ?? ''
    this.#family = families.get(root) ?? { root, writers: new Map(), broken: false }
    families.set(root, this.#family)
    const place = (root as { location?: string }).location ?? `the given ${root.constructor.name}`
    this.name = this.#prefix ? `${place} (sublevel ${this.#prefix})` : place
  }

  async open({ flag, lockTimeout }: BackendOptions, owned: boolean): Promise<void> {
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
        if (codeOf(rootCause(error)) === 'LEVEL_LOCKED') return undefined
        throw error
      }
    })
    if (!opened) throw locked(this.name, 'another Shelf', lockTimeout)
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

  get broken(): boolean {
    return this.#family.broken
  }

  wrote(): void {
    if (this.broken) throw new Error('another write to the same database has just failed')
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
    if (family.root.status === 'open') await assertRoomToOpen(family.root)
    await family.root.close()
    // Closing a database closes its sublevels, and opening it does not open them.
    for (const db of [this.db, ...family.writers.values()].flatMap(lineage)) await db.open()
    family.broken = false
  }

  readable(): Promise<void> | undefined {
    return this.#family.reopening ?? (this.broken && this.db.status !== 'open' ? this.recover() : undefined)
  }

  hold(): () => void {
    return () => {}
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
      if (this.#unlock) {
        await this.#unlock()
        this.#family.writers.delete(this.#prefix)
      }
    }
  }
}
