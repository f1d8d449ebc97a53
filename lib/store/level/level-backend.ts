import { ShelfError } from '../../errors.js'
import { type Cipher, corrupt, type Database, failure, type Header, type Host } from '../../platform/index.js'
import type { Backend, BackendOptions, Entry, Operation, Problem, Snapshot, Write } from '../backend.js'
import type { Bounds } from '../ids.js'
import { hasOurEncodings, isLevelDb, writeAll } from './access.js'
import type { Original } from './before-images.js'
import { type Coordination, coordinationOf } from './coordination.js'
import { backUp } from './copy.js'
import { headerWrite, type Identity, withHeader } from './header.js'
import { describeMisordered, rewritesFor } from './misordered.js'
import { LevelReader } from './reader.js'
import { encodeRescue } from './rescue.js'
import { LevelSnapshot } from './snapshot.js'

/** A backend on any abstract-level database, whoever hosts it. */
export class LevelBackend implements Backend {
  readonly name: string
  readonly cipher: Cipher | undefined
  readonly readsSync: boolean
  readonly isPrivateCopy: boolean
  readonly #host: Host
  readonly #header: Header
  readonly #options: BackendOptions
  readonly #plain: boolean
  readonly #lock: Coordination['lock']
  /** Absent if the database's own snapshots are safe to use. */
  readonly #images: Coordination['images'] | undefined
  readonly #reader: LevelReader
  readonly #original: Original
  readonly #snapshots = new Set<Snapshot>()
  /** The database that took the last write. */
  #writtenTo: Database | undefined
  /** Writes that failed, which recovery may find in the log all the same. */
  #inDoubt: readonly Write[] = []

  constructor(host: Host, { header, cipher }: Identity, options: BackendOptions) {
    const { lock, images } = coordinationOf(host.db)
    this.#reader = new LevelReader(host, lock)
    this.name = host.name
    this.cipher = cipher
    this.readsSync = this.#reader.readsSync
    this.isPrivateCopy = host.isPrivateCopy === true
    this.#host = host
    this.#header = header
    this.#options = options
    this.#plain = hasOurEncodings(host.db)
    this.#lock = lock
    this.#images = host.db.supports.explicitSnapshots && !isLevelDb(host.db) ? undefined : images
    this.#original = {
      step: this.readsSync ? 1 : Number.POSITIVE_INFINITY,
      read: (ids) => this.#reader.readAsWriter(ids).catch(this.#failTo('read')),
      copy: () => host.copy(),
    }
  }

  readSync(id: string): Uint8Array | undefined {
    if (!this.readsSync) {
      throw new ShelfError('SHELF_UNSUPPORTED', `${this.name} cannot be read synchronously. Use await shelf.get(key)`)
    }
    return this.#reader.readSync(id)
  }

  read(ids: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return this.#reader.read(ids)
  }

  snapshot(range?: Bounds): Snapshot {
    try {
      const state = this.#images?.moment(range) ?? this.#host.db.snapshot()
      // A write in flight hides a shelf's own reads of its ids. One that only reads may meet another shelf's.
      const readsSync = this.readsSync && (this.#options.flag !== 'r' || this.isPrivateCopy)
      const snapshot = new LevelSnapshot(this.name, this.#reader, state, readsSync, () => {
        this.#snapshots.delete(snapshot)
      })
      this.#snapshots.add(snapshot)
      return snapshot
    } catch (error) {
      throw failure('read', this.name, error)
    }
  }

  write(writes: readonly Write[]): Promise<void> {
    return this.#lock.write(() => this.#writeLocked(writes, true))
  }

  #writeLocked(writes: readonly Write[], retry: boolean): Promise<void> {
    const changing = this.#inDoubt.length > 0 ? this.#inDoubt.concat(writes) : writes
    const commit = () => this.#commit(writes, retry)
    return this.#images?.write(changing, this.#original, commit) ?? commit()
  }

  async #commit(writes: readonly Write[], retry: boolean): Promise<void> {
    const host = this.#host
    const wasBroken = host.broken
    this.assertInPlace(false)
    try {
      if (wasBroken) await host.recover()
      const { db } = host
      const batch = host.ownsTables && db !== this.#writtenTo ? withHeader(writes, this.#header) : writes
      this.#inDoubt = writes
      await writeAll(db, batch, this.#options.fsync, this.#plain)
      this.#writtenTo = db
      const syncing = host.wrote()
      if (syncing) await syncing
      this.#inDoubt = NOTHING
    } catch (error) {
      host.failed(error)
      // LevelDB fails a write with the error of an earlier compaction, whose cause may be long gone.
      if (retry && !wasBroken && host.broken) return this.#commit(writes, false)
      throw failure('write to', this.name, error)
    }
  }

  assertInPlace(now: boolean): void {
    try {
      this.#host.assertInPlace(now)
    } catch (error) {
      throw failure('write to', this.name, error)
    }
  }

  keepAtExit(operations: readonly Operation[]): void {
    this.assertInPlace(true)
    try {
      this.#host.keep(operations.length > 0 ? encodeRescue(operations) : undefined)
    } catch (error) {
      throw failure('save edits at exit to', this.name, error)
    }
  }

  async inspect(): Promise<Problem[]> {
    const messages = await this.#host.inspect().catch(this.#failTo('verify'))
    return messages.map((message) => ({ message }))
  }

  async reorder(): Promise<Problem[]> {
    const search = () => this.#host.misordered().catch(this.#failTo('verify'))
    const found = await search()
    if (found.length === 0 || this.#options.flag === 'r') return found.map((key) => describeMisordered(key, false))
    // Again with writes held back, as one of them may have replaced what was found.
    await this.#lock.write(async () => this.#writeLocked(rewritesFor(await search()), true))
    return found.map((key) => describeMisordered(key, true))
  }

  backup(directory: string | URL, entries: AsyncIterable<readonly Entry[]>): Promise<void> {
    return backUp(directory, this.#header, this.#vouchedFor(entries))
  }

  /** The files come first: a scan of damaged ones can abort the process, or make a sound copy that hides a loss. */
  async *#vouchedFor(entries: AsyncIterable<readonly Entry[]>): AsyncGenerator<readonly Entry[]> {
    const [problem] = await this.inspect()
    if (problem) throw corrupt(this.name, problem.message)
    yield* entries
  }

  async compact(): Promise<void> {
    // LevelDB does not say that a compaction has failed, or cannot start, but by failing the next write.
    const probe = [headerWrite(this.#header)]
    await this.write(probe)
    await this.#host.compact().catch(this.#failTo('compact'))
    await this.#lock.write(() => this.#writeLocked(probe, false))
  }

  async close(): Promise<void> {
    await Promise.all([...this.#snapshots].map((snapshot) => snapshot.close()))
    // A write may be recovering the host, as closing may.
    await this.#lock.write(() => this.#host.close()).catch(this.#failTo('close'))
  }

  #failTo(action: string): (error: unknown) => never {
    return (error) => {
      throw failure(action, this.name, error)
    }
  }
}

const NOTHING: readonly Write[] = []
