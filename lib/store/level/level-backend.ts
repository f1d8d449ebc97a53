import { ShelfError } from '../../errors.js'
import { type Cipher, failure, type Header, type Host } from '../../platform/index.js'
import type { Backend, BackendOptions, Entry, Operation, Problem, Snapshot, Write } from '../backend.js'
import { ENCODINGS, getMany, getSync, hasOurEncodings, type ReadOptions, writeAll } from './access.js'
import { BeforeImages } from './before-images.js'
import { backUp } from './copy.js'
import type { Identity } from './header.js'
import { encodeRescue } from './rescue.js'
import { LevelSnapshot } from './snapshot.js'

/** A backend on any abstract-level database, whoever hosts it. */
export class LevelBackend implements Backend {
  readonly name: string
  readonly cipher: Cipher | undefined
  readonly readsSync: boolean
  readonly #host: Host
  readonly #header: Header
  readonly #options: BackendOptions
  readonly #readOptions: ReadOptions
  readonly #images: BeforeImages | undefined
  readonly #snapshots = new Set<Snapshot>()

  constructor(host: Host, { header, cipher }: Identity, options: BackendOptions) {
    this.name = host.name
    this.cipher = cipher
    this.readsSync = (host.db.supports as { getSync?: boolean }).getSync === true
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
    if (!this.#images) return this.#commit(writes)
    return this.#images.write(
      writes,
      (ids) => this.read(ids),
      () => this.#commit(writes),
    )
  }

  async #commit(writes: readonly Write[]): Promise<void> {
    const host = this.#host
    try {
      if (host.broken) await host.recover()
      await writeAll(host.db, writes, this.#options.fsync, this.#readOptions === undefined)
      host.wrote()
    } catch (error) {
      host.failed(error)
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
    return backUp(directory, this.#header, entries)
  }

  compact(): Promise<void> {
    return this.#host.compact().catch(this.#failTo('compact'))
  }

  async close(): Promise<void> {
    await Promise.all([...this.#snapshots].map((snapshot) => snapshot.close()))
    await this.#host.close().catch(this.#failTo('close'))
  }

  #failTo(action: string): (error: unknown) => never {
    return (error) => {
      throw failure(action, this.name, error)
    }
  }
}
