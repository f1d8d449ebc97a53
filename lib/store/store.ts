import { ShelfError } from '../errors.js'
import { nextTurn, startTimer } from '../platform/index.js'
import type { Backend, Operation, Write } from './backend.js'
import { Batch } from './batch.js'
import { CheckedReader } from './checked-reader.js'
import { type Bounds, EVERYTHING } from './ids.js'
import { pace } from './pace.js'
import { PageWriter } from './pages/page-writer.js'
import type { Sharing } from './sharing/contract.js'
import { View } from './view.js'

/** How much may be waiting to be written before callers are held back. */
const MAX_PENDING_BYTES = 16 * 2 ** 20
/** How long to leave a failing disk alone before writing to it unasked. */
export const RETRY_MS = 500

export interface StoreOptions {
  /** Whether a commit is acknowledged before it is written. */
  readonly buffered: boolean
  /** How many bytes of records `checked` may keep. It must be 0 if anyone else may write to the backend. */
  readonly cacheBytes: number
  /** Hears, before their callers do, of operations that failed and no longer show in reads. */
  onDropped(operations: readonly Operation[], error: unknown): void
  /** Hears that acknowledged operations could not be written. They are kept, and tried again. */
  onError(error: unknown): void
}

/** What only some stores offer. */
export interface Traits {
  /** Set if a scan for ids only still gives the records that have an expiry. */
  readonly scansGiveExpiring?: true
  /** Set if nothing can be stored once the process has begun to exit. */
  readonly losesAtExit?: true
  /** For a place other than a directory. */
  bytesOnDisk?(): Promise<number>
}

/** A store, for those who must not write to it directly. */
export interface ReadableStore
  extends Pick<
    Store,
    | 'read'
    | 'readSync'
    | 'readMany'
    | 'checked'
    | 'view'
    | 'lastingView'
    | 'withEntries'
    | 'flush'
    | 'writesSync'
    | 'prepareSync'
    | 'flushSync'
    | 'pace'
    | 'paced'
  > {
  readonly backend: Pick<
    Backend,
    'name' | 'header' | 'cipher' | 'readsSync' | 'isPrivateCopy' | 'assertInPlace' | 'inspect' | 'reorder' | 'compact'
  > &
    Traits
  /** Set if other openers may write to it. */
  readonly sharing?: Sharing
}

/** All that a shelf needs of its store, whether that is shared or not. */
export interface WritableStore extends ReadableStore, Pick<Store, 'flushAtExit' | 'close'> {
  commit(operations: readonly Operation[]): Promise<void> | undefined
}

/** A batch on its way to the backend. */
class PendingBatch extends Batch {
  /** How many operations, from the first, have been acknowledged ahead of their write. */
  acknowledged = 0
  resolve!: () => void
  reject!: (error: unknown) => void
  readonly written = new Promise<void>((resolve, reject) => {
    this.resolve = resolve
    this.reject = reject
  })

  get awaited(): boolean {
    return this.acknowledged < this.operations.length
  }
}

/**
 * Ordered commits over a backend. LevelDB runs each call as its own pool job, so two batches in flight can swap
 * places and a read can overtake a write. Here one batch is in flight, the next one gathers, and reads see both.
 */
export class Store {
  readonly backend: Backend
  readonly checked: CheckedReader
  readonly #options: StoreOptions
  readonly #writer: PageWriter
  #writing: PendingBatch | undefined
  #queued: PendingBatch | undefined
  /** Whether the queued batch will be written without another call. */
  #running = false
  #failing = false
  /** Code can still run after the exit event, and nothing asynchronous will. */
  #exited = false
  #cancelRetry: (() => void) | undefined

  /** The store of a backend that has just been opened. */
  static async open(backend: Backend, options: StoreOptions): Promise<Store> {
    const store = new Store(backend, options)
    await store.#writer.start().catch(async (error) => {
      await backend.close().catch(ignore)
      throw error
    })
    return store
  }

  private constructor(backend: Backend, options: StoreOptions) {
    this.backend = backend
    this.#options = options
    this.checked = new CheckedReader(this, options.cacheBytes)
    this.#writer = new PageWriter(backend)
  }

  /** The record under `id`, without a promise if the backend or a pending write allows. */
  read(id: string): Uint8Array | undefined | Promise<Uint8Array | undefined> {
    if (this.backend.readsSync || this.#pending(id)) return this.readSync(id)
    return this.backend.read([id]).then(([record]) => record)
  }

  readSync(id: string): Uint8Array | undefined {
    const pending = this.#pending(id)
    return pending ? pending.record : this.backend.readSync(id)
  }

  readMany(ids: readonly string[]): (Uint8Array | undefined)[] | Promise<(Uint8Array | undefined)[]> {
    if (this.backend.readsSync) return ids.map((id) => this.readSync(id))
    const pending = ids.map((id) => this.#pending(id))
    return this.backend.read(ids).then((stored) => pending.map((write, at) => (write ? write.record : stored[at])))
  }

  /** The state after every commit so far. The caller closes it. With `range`, it serves one scan of that alone. */
  view(range?: Bounds): View {
    return new View(this.backend.snapshot(range)).under(this.#writing).under(this.#queued)
  }

  /** As `view`, for a reader that must have one moment to the end. */
  lastingView(): View {
    return this.view()
  }

  /** Takes a lasting view now, for a reader of all entries. In other views, the pages of a pending write are only with its root. */
  async withEntries<T>(use: (view: View) => Promise<T>): Promise<T> {
    const pending = operationsIn(this.#batches)
    return new View(this.backend.snapshot()).during(async (written) =>
      use(await this.#writer.asWritten(written, pending)),
    )
  }

  /**
   * Applies `operations` atomically, after all earlier ones. Reads see them at once.
   * Gives the promise of their write, or nothing if they are acknowledged already.
   */
  commit(operations: readonly Operation[], buffered = this.#options.buffered): Promise<void> | undefined {
    const early = buffered && this.#mayAcknowledge()
    this.#queued ??= new PendingBatch()
    const batch = this.#queued
    batch.add(operations)
    this.checked.invalidate(operations)
    if (this.#exited) {
      batch.written.catch(ignore)
      this.flushAtExit()
    }
    this.#start(buffered ? nextTurn : soon)
    if (!early || this.#full) return batch.written
    if (batch.acknowledged === 0) batch.written.catch(ignore)
    batch.acknowledged = batch.operations.length
    return undefined
  }

  /** Resolves once every earlier commit is written. Rejects if one of them failed. */
  flush(): Promise<void> | undefined {
    if (this.#queued) this.#start(soon)
    return (this.#queued ?? this.#writing)?.written
  }

  get writesSync(): boolean {
    return this.backend.writeSync !== undefined
  }

  /** Throws, with no effect on what is pending, if a commit and a `flushSync` should be refused. */
  prepareSync(): void {
    this.backend.prepareSync?.([...(this.#writing?.clearedRanges ?? []), ...(this.#queued?.clearedRanges ?? [])])
  }

  /** As `flush`, where it `writesSync`. If it throws, the commits that were not yet in flight have failed. */
  flushSync(): void {
    const batches = this.#batches
    if (batches.length === 0) return
    try {
      this.#writer.writeSync(batches.length === 1 ? batches[0].operations : operationsIn(batches))
    } catch (error) {
      this.#fail(error)
      throw error
    }
    this.#writing = undefined
    this.#queued = undefined
    this.#failing = false
    for (const batch of batches) batch.resolve()
  }

  /** For a process that is exiting: writes what is pending now, and each later commit at once. */
  flushAtExit(): void {
    const { backend } = this
    this.#exited = true
    backend.assertInPlace(true)
    if (this.writesSync) this.flushSync()
    else if (backend.isPersistent && (this.#writing || this.#queued)) throw unsavedAtExit(backend.name)
  }

  /** What a caller in a loop should wait for, if anything, so that the event loop and the disk keep up with it. */
  pace(): Promise<void> | undefined {
    return this.#writing && this.#full ? this.#writing.written.catch(ignore) : pace()
  }

  /** Gives `result` once there is nothing to wait for by `pace`. */
  readonly paced = <T>(result: T): T | Promise<T> => this.pace()?.then(() => result) ?? result

  /** Call `flush` first: what is still queued is given up. */
  close(): Promise<void> {
    this.#cancelRetry?.()
    this.#queued = undefined
    this.checked.invalidate([{ clear: EVERYTHING }])
    return this.backend.close()
  }

  #mayAcknowledge(): boolean {
    if (this.#failing || this.#writing?.awaited || this.#queued?.awaited) return false
    try {
      this.backend.assertInPlace(false)
      return true
    } catch {
      // The write fails in the same way, and its caller hears of that.
      return false
    }
  }

  get #batches(): PendingBatch[] {
    return [this.#writing, this.#queued].filter((batch) => batch !== undefined)
  }

  get #full(): boolean {
    return (this.#writing?.bytes ?? 0) + (this.#queued?.bytes ?? 0) > MAX_PENDING_BYTES
  }

  #pending(id: string): Write | undefined {
    return this.#queued?.find(id) ?? this.#writing?.find(id)
  }

  #start(schedule: (callback: () => void) => void): void {
    if (this.#running) return
    this.#running = true
    this.#cancelRetry?.()
    schedule(this.#run)
  }

  readonly #run = async (): Promise<void> => {
    while (this.#queued) {
      const batch = this.#queued
      this.#writing = batch
      this.#queued = undefined
      try {
        const written = this.#writer.write(batch.operations)
        if (written) await written
      } catch (error) {
        // Unless `flushSync` has written it meanwhile.
        if (this.#writing !== batch) continue
        this.#running = false
        this.#writing = undefined
        return this.#fail(error, batch)
      }
      this.#writing = undefined
      this.#failing = false
      // A write may finish without a turn of the event loop.
      const pause = pace()
      if (pause) pause.then(batch.resolve)
      else batch.resolve()
    }
    this.#running = false
  }

  /** Fails the queued batch. It goes with one that was `inFlight`, as it may rest on what was read from that. */
  #fail(error: unknown, inFlight?: PendingBatch): void {
    const failed = [inFlight, this.#queued].filter((batch) => batch !== undefined)
    const kept = failed.flatMap((batch) => batch.operations.slice(0, batch.acknowledged))
    const firstFailure = !this.#failing
    this.#failing = true
    this.#queued = undefined
    if (kept.length > 0) {
      this.#queued = new PendingBatch(kept)
      this.#queued.acknowledged = kept.length
      this.#queued.written.catch(ignore)
      this.#cancelRetry?.()
      this.#cancelRetry = startTimer(() => this.#start(soon), RETRY_MS, false)
    }
    const dropped = failed.flatMap((batch) => batch.operations.slice(batch.acknowledged))
    this.checked.invalidate(dropped)
    if (dropped.length > 0) this.#options.onDropped(dropped, error)
    if (kept.length > 0 && firstFailure) this.#options.onError(error)
    for (const batch of failed) batch.reject(error)
  }
}

function operationsIn(batches: readonly Batch[]): Operation[] {
  return batches.flatMap(({ operations }) => operations)
}

function unsavedAtExit(name: string): ShelfError {
  const message = `edits to the shelf at ${name} were unsaved at exit, and only a shelf with a directory of its own can keep them then. Await close() or sync() first`
  return new ShelfError('SHELF_UNSUPPORTED', message)
}

const resolved = Promise.resolve()

/** Cheaper than `queueMicrotask`, and out of the reach of fake timers. */
function soon(callback: () => void): void {
  resolved.then(callback)
}

function ignore(): void {}
