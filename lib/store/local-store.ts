import { ignore, ShelfError } from '../errors.js'
import { type Awaitable, after, andThen } from '../ordering/awaitable.js'
import { nextTurn, startTimer } from '../platform/index.js'
import type { Backend, Operation, Problem, Sealed, Snapshot } from './backend.js'
import { Batch } from './batch.js'
import { CheckedReader } from './checked-reader.js'
import { type Bounds, EVERYTHING } from './ids.js'
import type { Journal, JournaledBackend } from './journal.js'
import { pace } from './pace.js'
import type { Expansion } from './pages/expansion.js'
import { PageExpander } from './pages/page-expander.js'
import { ReadSet, type Turn } from './read-set.js'
import { UNSHARED } from './sharing.js'
import { RETRY_MS, type Store, type StoreOptions, type Written } from './store.js'
import { View } from './view.js'
import { WriteLog } from './write-log.js'

/** How much may be waiting to be written before callers are held back. */
const MAX_PENDING_BYTES = 16 * 2 ** 20

/** Commits that are written together, and the promise that their callers wait for. */
class CommitGroup extends Batch {
  /** How many operations, from the first, have been acknowledged ahead of their write. */
  acknowledged = 0
  /** Its part of the log's accepted operations: its own, then those with their pages, and none once it is journaled. */
  accepted: readonly Operation[] = this.operations
  expansion: Expansion | undefined
  /** Whether the journal or the backend has been given it. */
  isSent = false
  resolve!: () => void
  reject!: (error: unknown) => void
  readonly written = new Promise<void>((resolve, reject) => {
    this.resolve = resolve
    this.reject = reject
  })

  get isAwaited(): boolean {
    return this.acknowledged < this.operations.length
  }
}

/**
 * Ordered commits over a backend. LevelDB runs each call as its own pool job, so two writes in flight can swap places
 * and a read can overtake a write. So one group of commits is written at a time, and reads look first in the
 * `WriteLog`, which holds in memory all that the backend lacks.
 */
export class LocalStore implements Store {
  readonly backend: Backend
  readonly sharing = UNSHARED
  readonly checked: CheckedReader
  readonly writesSync: boolean
  readonly #options: StoreOptions
  readonly #log = new WriteLog()
  readonly #journal: Journal | undefined
  readonly #pages: PageExpander
  readonly #turn: Turn = { attempt: (history) => new ReadSet(this, history), refusals: 0, end: ignore }
  #writing: CommitGroup | undefined
  #queued: CommitGroup | undefined
  /** Whether the queued group will be written without another call. */
  #running = false
  #failing = false
  /** Code can still run after the exit event, and nothing asynchronous will. */
  #exited = false
  #cancelRetry: (() => void) | undefined

  /** The store of a backend that has just been opened. */
  static async open(backend: Backend, options: StoreOptions): Promise<LocalStore> {
    const store = new LocalStore(backend, options)
    await store.#pages.start().catch(async (error) => {
      await backend.close().catch(ignore)
      throw error
    })
    return store
  }

  private constructor(backend: Backend & Partial<JournaledBackend>, options: StoreOptions) {
    this.backend = backend
    this.#options = options
    this.checked = new CheckedReader(this, options.cacheBytes)
    this.#pages = new PageExpander(backend)
    this.#journal = backend.openJournal?.(this.#log)
    this.writesSync = this.#journal !== undefined || backend.writesSync === true
  }

  read(id: string): Awaitable<Sealed> {
    if (this.backend.readsSync || this.#log.find(id)) return this.readSync(id)
    return this.backend.read([id]).then(([record]) => record)
  }

  /** With `length`, it sees only so many of the log's operations. */
  readSync(id: string, length?: number): Sealed {
    const pending = this.#log.find(id, length)
    return pending ? pending.record : this.backend.readSync(id)
  }

  readMany(ids: readonly string[], length?: number): Awaitable<Sealed[]> {
    if (this.backend.readsSync) return ids.map((id) => this.readSync(id, length))
    const pending = ids.map((id) => this.#log.find(id, length))
    return this.backend.read(ids).then((stored) => pending.map((write, at) => (write ? write.record : stored[at])))
  }

  snapshot(range?: Bounds, length?: number): Snapshot {
    this.#journal?.beforeScan()
    return this.#log.over(this.backend.snapshot(range), length)
  }

  view(range?: Bounds): View {
    return new View(this.snapshot(range))
  }

  lastingView(): View {
    return this.view()
  }

  async withEntries<T>(use: (view: View) => Promise<T>): Promise<T> {
    const start = this.#startOf(this.#writing?.expansion ? this.#queued : (this.#writing ?? this.#queued))
    const unexpanded = this.#log.slice(start)
    const view = new View(this.snapshot(undefined, start))
    return view.during(async () => use(await this.#pages.asWritten(view, unexpanded)))
  }

  commit(operations: readonly Operation[], buffered = this.#options.buffered): Written {
    const early = buffered && this.#mayAcknowledge()
    this.#queued ??= new CommitGroup()
    const group = this.#queued
    group.add(operations)
    this.#log.accept(operations)
    this.checked.invalidate(operations)
    if (this.#exited) {
      group.written.catch(ignore)
      this.flushAtExit()
    }
    this.#start(buffered ? nextTurn : soon)
    if (!early || this.#full) return group.written
    if (group.acknowledged === 0) group.written.catch(ignore)
    group.acknowledged = group.operations.length
    return undefined
  }

  beginTurn(): Turn {
    return this.#turn
  }

  flush(): Written {
    if (this.#queued) this.#start(soon)
    return (this.#queued ?? this.#writing)?.written
  }

  prepareSync(): void {
    this.#journal?.prepareSync(this.#groups.flatMap(({ clearedRanges }) => clearedRanges))
  }

  /** It overtakes a write that is in flight, by writing the same entries again. */
  flushSync(): void {
    const groups = this.#groups
    if (groups.length === 0) return
    // The group in flight keeps its own outcome, unless its pages are worked out here from a state that is in doubt.
    let failing = groups.filter((group) => group === this.#queued || (this.#pages.isInDoubt && !group.isSent))
    try {
      for (const group of groups) if (this.#needsPages(group)) this.#expand(group)
      const entries = this.#log.slice(this.#log.journaled)
      if (this.#journal) {
        if (entries.length > 0) this.#journal.append(entries)
        // A failed sync may have lost any of the file.
        failing = groups
        this.#journal.flushSync()
      } else {
        this.backend.write(entries)
        this.#log.markStored(entries.length)
      }
    } catch (error) {
      this.#fail(failing, error)
      throw error
    }
    this.#writing = this.#queued = undefined
    this.#failing = false
    for (const group of groups) group.resolve()
  }

  flushAtExit(): void {
    const { backend } = this
    this.#exited = true
    backend.assertInPlace(true)
    if (this.writesSync) this.flushSync()
    else if (backend.isPersistent && (this.#writing || this.#queued)) throw unsavedAtExit(backend.name)
  }

  pace(): Promise<void> | undefined {
    return this.#writing && this.#full ? this.#writing.written.catch(ignore) : pace()
  }

  readonly paced = <T>(result: T): Awaitable<T> => after(this.pace(), result)

  /** Makes the writes so far survive a power cut, whatever was asked at open. */
  sync(): Promise<void> {
    return (this.#journal ?? this.backend).sync()
  }

  async reorder(): Promise<Problem[]> {
    const problems = await this.backend.reorder()
    if (problems.length > 0) this.checked.invalidate([{ clear: EVERYTHING }])
    return problems
  }

  async compact(): Promise<void> {
    await this.#journal?.empty()
    await this.backend.compact()
  }

  async close(): Promise<void> {
    this.#cancelRetry?.()
    this.#queued = undefined
    this.#relog()
    this.checked.invalidate([{ clear: EVERYTHING }])
    await this.#journal?.close()
    await this.backend.close()
  }

  #mayAcknowledge(): boolean {
    if (this.#failing || this.#writing?.isAwaited || this.#queued?.isAwaited) return false
    try {
      this.backend.assertInPlace(false)
      return true
    } catch {
      // The write fails in the same way, and its caller hears of that.
      return false
    }
  }

  get #groups(): CommitGroup[] {
    return [this.#writing, this.#queued].filter((group) => group !== undefined)
  }

  get #full(): boolean {
    return (this.#writing?.bytes ?? 0) + (this.#queued?.bytes ?? 0) > MAX_PENDING_BYTES
  }

  /** Where a group is in the log. Without one, the log's end. */
  #startOf(group: CommitGroup | undefined): number {
    return group && group === this.#writing ? this.#log.journaled : this.#log.length - (group?.accepted.length ?? 0)
  }

  /** For when the groups have changed in any way but by a commit. */
  #relog(): void {
    this.#log.replaceAccepted(this.#groups.flatMap(({ accepted }) => accepted))
  }

  #start(schedule: (callback: () => void) => void): void {
    if (this.#running) return
    this.#running = true
    this.#cancelRetry?.()
    schedule(this.#run)
  }

  /** `flushSync` may finish a group during any wait. So each wait ends here, where the group is looked up again. */
  readonly #run = async (): Promise<void> => {
    for (let group = this.#next(); group; group = this.#next()) {
      try {
        const waiting = group.isSent ? this.#finish(group) : this.#advance(group)
        if (waiting) await waiting
      } catch (error) {
        if (group.expansion) this.#pages.isInDoubt = true
        if (group !== this.#writing) continue
        this.#running = false
        // The queued commits may rest on what was read from these.
        return this.#fail(this.#groups, error)
      }
    }
    this.#running = false
  }

  #next(): CommitGroup | undefined {
    if (!this.#writing) [this.#writing, this.#queued] = [this.#queued, undefined]
    return this.#writing
  }

  /** Takes a group as far towards the disk as it can go now, and gives what it must wait for. */
  #advance(group: CommitGroup): Awaitable<void> {
    const journal = this.#journal
    if (this.#needsPages(group)) return this.#pages.isInDoubt ? this.#recover() : this.#expand(group)
    const entries = group.accepted
    const makingRoom = journal?.makeRoom(entries)
    if (makingRoom) return makingRoom
    group.isSent = true
    if (!journal) return this.backend.write(entries)
    if (!journal.takes(entries)) return journal.bypass(entries)
    journal.append(entries)
    group.accepted = []
    return journal.flush()
  }

  #needsPages(group: CommitGroup): boolean {
    return !group.expansion && !group.isSent && this.#pages.concernsAny(group.operations)
  }

  #expand(group: CommitGroup): Awaitable<void> {
    const start = this.#startOf(group)
    const expanding = this.#pages.expand(group.operations, { readMany: (ids) => this.readMany(ids, start) })
    return andThen(expanding, (expansion) => {
      group.expansion = expansion
      group.accepted = expansion.batch.operations
      this.#relog()
    })
  }

  /** A failed write may turn up as the database recovers, and delete pages that the next write has counted on. */
  async #recover(): Promise<void> {
    if (this.#log.journaled > 0) return this.#journal?.drain()
    await (this.#journal ? this.#journal.bypass([]) : this.backend.write([]))
    this.#pages.isInDoubt = false
  }

  #finish(group: CommitGroup): undefined {
    this.#log.markStored(group.accepted.length)
    if (group.expansion) this.#pages.written(group.operations, group.expansion)
    this.#writing = undefined
    this.#failing = false
    // A write may finish without a turn of the event loop.
    const pause = pace()
    if (pause) pause.then(group.resolve)
    else group.resolve()
  }

  /** Takes the `failed` groups out of the log, but for what has been acknowledged, which is tried again. */
  #fail(failed: readonly CommitGroup[], error: unknown): void {
    const kept = failed.flatMap((group) => group.operations.slice(0, group.acknowledged))
    const dropped = failed.flatMap((group) => group.operations.slice(group.acknowledged))
    const isFirstFailure = !this.#failing
    this.#failing = true
    if (failed[0] === this.#writing) this.#writing = undefined
    this.#queued = undefined
    if (kept.length > 0) {
      this.#queued = new CommitGroup(kept)
      this.#queued.acknowledged = kept.length
      this.#queued.written.catch(ignore)
      this.#cancelRetry?.()
      this.#cancelRetry = startTimer(() => this.#start(soon), RETRY_MS, false)
    }
    this.#relog()
    this.checked.invalidate(dropped)
    if (dropped.length > 0) this.#options.onDropped(dropped, error)
    if (kept.length > 0 && isFirstFailure) this.#options.onError(error)
    for (const group of failed) group.reject(error)
  }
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
