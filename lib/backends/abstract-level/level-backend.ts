import type { Cipher } from '../../platform/index.js'
import type { Backend, BackendOptions, Header, Operation, Problem, Snapshot, Write } from '../../store/backend.js'
import { hasClears, withoutClears } from '../../store/batch.js'
import type { Bounds } from '../../store/ids.js'
import { View } from '../../store/view.js'
import type { DatabaseBeforeWrite } from './before-images.js'
import type { Connection } from './connection.js'
import { type Coordination, coordinationOf } from './coordination.js'
import { ENCODINGS, hasOurEncodings, isLevelDb, writeAll } from './database.js'
import { failure } from './failures.js'
import { headerWrite, type Identity } from './header.js'
import { describeMisordered, rewritesFor } from './misordered.js'
import { LevelReader } from './reader.js'
import { LevelSnapshot } from './snapshot.js'

/** A backend on any abstract-level database, wherever it is kept. */
export class LevelBackend implements Backend {
  readonly name: string
  readonly header: Header
  readonly cipher: Cipher | undefined
  readonly readsSync: boolean
  readonly isPrivateCopy: boolean
  readonly isPersistent: boolean
  readonly #connection: Connection
  readonly #options: BackendOptions
  readonly #plain: boolean
  readonly #lock: Coordination['lock']
  /** Absent if the database's own snapshots are safe to use. */
  readonly #images: Coordination['images'] | undefined
  readonly #reader: LevelReader
  readonly #original: DatabaseBeforeWrite
  readonly #snapshots = new Set<Snapshot>()
  /** Writes that failed, which recovery may find in the log all the same. */
  #inDoubt: readonly Write[] = []

  constructor(connection: Connection, { header, cipher }: Identity, options: BackendOptions) {
    const { lock, images } = coordinationOf(connection.db)
    this.#reader = new LevelReader(connection, lock)
    this.name = connection.name
    this.cipher = cipher
    this.readsSync = this.#reader.readsSync
    this.isPrivateCopy = connection.isPrivateCopy === true
    this.isPersistent = connection.db.supports.permanence && !this.isPrivateCopy
    this.#connection = connection
    this.header = header
    this.#options = options
    this.#plain = hasOurEncodings(connection.db)
    this.#lock = lock
    this.#images = connection.db.supports.explicitSnapshots && !isLevelDb(connection.db) ? undefined : images
    this.#original = {
      idsPerRead: this.readsSync ? 1 : Number.POSITIVE_INFINITY,
      read: (ids) => this.#reader.readAsWriter(ids).catch(this.#failTo('read')),
      copy: async () => connection.copy?.(),
    }
  }

  readSync(id: string): Uint8Array | undefined {
    return this.#reader.readSync(id)
  }

  read(ids: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return this.#reader.read(ids)
  }

  /** Throws `SHELF_CORRUPT` if a scan of `range` would, for damage to a table that open did not read. */
  checkRange({ gte, lt }: Bounds): void {
    try {
      this.#connection.unchecked?.checkAhead(gte, lt, false, Number.POSITIVE_INFINITY)
    } catch (error) {
      throw failure('read', this.name, error)
    }
  }

  snapshot(range?: Bounds): Snapshot {
    try {
      const state = this.#images?.moment(range) ?? this.#connection.db.snapshot()
      // A writer's log covers the ids of its write in flight. A reader has no such cover for another shelf's write.
      const readsSync = this.readsSync && (this.#options.flag !== 'r' || this.isPrivateCopy)
      const snapshot: Snapshot = new LevelSnapshot(this.#reader, state, readsSync, () =>
        this.#snapshots.delete(snapshot),
      )
      this.#snapshots.add(snapshot)
      return snapshot
    } catch (error) {
      throw failure('read', this.name, error)
    }
  }

  write(operations: readonly Operation[]): Promise<void> {
    if (hasClears(operations)) return withoutClears(operations, this.#storedIds).then((writes) => this.write(writes))
    return this.#lock.write(() => this.#writeLocked(operations as Write[], true))
  }

  async sync(): Promise<void> {
    if (this.#options.fsync) return
    await this.#lock
      .write(() => writeAll(this.#connection.db, [headerWrite(this.header)], true))
      .catch(this.#failTo('write to'))
  }

  readonly #storedIds = async (bounds: Bounds): Promise<string[]> =>
    new View(this.snapshot(bounds)).during(async (stored) => {
      const ids: string[] = []
      for await (const chunk of stored.chunks(bounds, { idsOnly: true })) for (const [id] of chunk) ids.push(id)
      return ids
    })

  #writeLocked(writes: readonly Write[], retry: boolean): Promise<void> {
    const changing = this.#inDoubt.length > 0 ? this.#inDoubt.concat(writes) : writes
    const commit = () => this.#commit(writes, retry)
    return this.#images?.write(changing, this.#original, commit) ?? commit()
  }

  async #commit(writes: readonly Write[], retry: boolean): Promise<void> {
    const connection = this.#connection
    const wasBroken = connection.broken
    this.assertInPlace(false)
    try {
      if (wasBroken) await connection.recover()
      this.#inDoubt = writes
      await writeAll(connection.db, connection.batchFor?.(writes) ?? writes, this.#options.fsync, this.#plain)
      const syncing = connection.wrote()
      if (syncing) await syncing
      this.#inDoubt = NOTHING
    } catch (error) {
      connection.failed(error)
      // LevelDB fails a write with the error of an earlier compaction, whose cause may be long gone.
      if (retry && !wasBroken && connection.broken) return this.#commit(writes, false)
      throw failure('write to', this.name, error)
    }
  }

  assertInPlace(now: boolean): void {
    try {
      this.#connection.assertInPlace(now)
    } catch (error) {
      throw failure('write to', this.name, error)
    }
  }

  async inspect(): Promise<Problem[]> {
    const messages = (await this.#connection.inspect?.().catch(this.#failTo('verify'))) ?? []
    return messages.map((message) => ({ message }))
  }

  async reorder(): Promise<Problem[]> {
    const search = () => this.#connection.misordered().catch(this.#failTo('verify'))
    const found = await search()
    if (found.length === 0 || this.#options.flag === 'r') return found.map((key) => describeMisordered(key, false))
    // Search again under the write lock, as a write may have replaced what was found.
    await this.#lock.write(async () => this.#writeLocked(rewritesFor(await search()), true))
    return found.map((key) => describeMisordered(key, true))
  }

  async compact(): Promise<void> {
    // LevelDB reports a failed compaction only by failing the next write. So write before and after.
    const probe = [headerWrite(this.header)]
    await this.write(probe)
    await this.#connection.compact?.(this.#rewrite).catch(this.#failTo('compact'))
    await this.#lock.write(() => this.#writeLocked(probe, false))
  }

  readonly #rewrite = async (ids: readonly string[]): Promise<void> => {
    for (const id of ids) {
      await this.#lock.write(async () => {
        const [record] = await this.#connection.db.getMany<string, Uint8Array>([id], ENCODINGS)
        await this.#writeLocked([{ id, record }], false)
      })
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#snapshots].map((snapshot) => snapshot.close()))
    // Take the lock, as both a write and closing may recover the connection.
    await this.#lock.write(() => this.#connection.close()).catch(this.#failTo('close'))
  }

  #failTo(action: string): (error: unknown) => never {
    return (error) => {
      throw failure(action, this.name, error)
    }
  }
}

const NOTHING: readonly Write[] = []
