import { ShelfError } from '../../errors.js'
import { type Cipher, corrupt, type Database, failure, type Header, type Host } from '../../platform/index.js'
import type { Backend, BackendOptions, Entry, Operation, Problem, Snapshot, Write } from '../backend.js'
import { ENCODINGS, getMany, getSync, hasOurEncodings, type ReadOptions, writeAll } from './access.js'
import { BeforeImages } from './before-images.js'
import { backUp } from './copy.js'
import { headerWrite, type Identity, withHeader } from './header.js'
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
  readonly #readOptions: ReadOptions
  readonly #images: BeforeImages | undefined
  readonly #snapshots = new Set<Snapshot>()
  /** The database that took the last write. */
  #writtenTo: Database | undefined
  #waiting = 0
  #lastWrite = Promise.resolve()

  constructor(host: Host, { header, cipher }: Identity, options: BackendOptions) {
    this.name = host.name
    this.cipher = cipher
    this.readsSync = (host.db.supports as { getSync?: boolean }).getSync === true
    this.isPrivateCopy = host.isPrivateCopy === true
    this.#host = host
    this.#header = header
    this.#options = options
    this.#readOptions = hasOurEncodings(host.db) ? undefined : ENCODINGS
    this.#images = host.db.supports.explicitSnapshots ? undefined : new BeforeImages()
  }

  readSync(id: string): Uint8Array | undefined {
    if (!this.readsSync) {
      throw new ShelfError('SHELF_UNSUPPORTED', `${this.name} cannot be read synchronously. Use await shelf.get(key)`)
    }
    try {
      return getSync(this.#host.db, id, this.#readOptions)
    } catch (error) {
      throw failure('read', this.name, error)
    }
  }

  async read(ids: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    try {
      const reopening = this.#host.readable()
      if (reopening) await reopening
      return await getMany(this.#host.db, ids, this.#readOptions)
    } catch (error) {
      throw failure('read', this.name, error)
    }
  }

  snapshot(): Snapshot {
    const own: Snapshot = new LevelSnapshot(this.#host, () => this.#snapshots.delete(own))
    this.#snapshots.add(own)
    return this.#images?.snapshot(own) ?? own
  }

  write(writes: readonly Write[]): Promise<void> {
    return this.#enqueue(writes, true)
  }

  #enqueue(writes: readonly Write[], retry: boolean): Promise<void> {
    // Callers take turns already, but `compact` writes too.
    const commit = () => this.#commit(writes, retry)
    const start = () => this.#images?.write(writes, this, commit) ?? commit()
    const turn = this.#waiting++ === 0 ? start() : this.#lastWrite.then(start)
    this.#lastWrite = turn.then(this.#leave, this.#leave)
    return turn
  }

  readonly #leave = (): void => {
    this.#waiting--
  }

  async #commit(writes: readonly Write[], retry: boolean): Promise<void> {
    const host = this.#host
    const wasBroken = host.broken
    try {
      if (wasBroken) await host.recover()
      const { db } = host
      const batch = host.ownsTables && db !== this.#writtenTo ? withHeader(writes, this.#header) : writes
      await writeAll(db, batch, this.#options.fsync, this.#readOptions === undefined)
      this.#writtenTo = db
      host.wrote()
    } catch (error) {
      host.failed(error)
      // LevelDB fails a write with the error of an earlier compaction, whose cause may be long gone.
      if (retry && !wasBroken && host.broken) return this.#commit(writes, false)
      throw failure('write to', this.name, error)
    }
  }

  keepAtExit(operations: readonly Operation[]): void {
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
    await this.#enqueue(probe, false)
  }

  async close(): Promise<void> {
    // A write may be recovering the host, as closing may.
    await this.#lastWrite
    await Promise.all([...this.#snapshots].map((snapshot) => snapshot.close()))
    await this.#host.close().catch(this.#failTo('close'))
  }

  #failTo(action: string): (error: unknown) => never {
    return (error) => {
      throw failure(action, this.name, error)
    }
  }
}
