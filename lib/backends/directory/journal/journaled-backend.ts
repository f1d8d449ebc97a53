import { ShelfError } from '../../../errors.js'
import { type Cipher, now, startTimer } from '../../../platform/index.js'
import type { Backend, Header, Operation, Problem, Snapshot } from '../../../store/backend.js'
import { Batch, costOf } from '../../../store/batch.js'
import { type Bounds, PAGE_PREFIX } from '../../../store/ids.js'
import { overlay } from '../../../store/overlay.js'
import { failure } from '../../level/failures.js'
import type { LevelBackend } from '../../level/level-backend.js'
import { appliedWrite } from './backlog.js'
import type { Journal } from './journal.js'
import {
  BATCH_BYTES,
  BATCH_MS,
  COMPACT_BYTES,
  FULL_BYTES,
  LARGE_RECORD_BYTES,
  LOG_SYNC_MS,
  MAX_BYTES,
  OPERATIONS_BESIDE_SCANS,
} from './limits.js'

/** The files beneath the backend. */
export interface JournaledFiles {
  readonly journal: Journal
  /** Makes what LevelDB has been given survive a power cut. Unless a caller `isWaiting` for that, it does what it cheaply can. */
  syncLogs(isWaiting: boolean): Promise<void>
}

/**
 * Acknowledges a write once it is in the journal, which takes no trip to the thread pool. LevelDB gets the writes
 * later, in large batches, and until then reads find them in memory.
 */
export class JournaledBackend implements Backend {
  readonly name: string
  readonly header: Header
  readonly cipher: Cipher | undefined
  readonly readsSync = true
  readonly isPrivateCopy = false
  readonly isPersistent = true
  readonly #level: LevelBackend
  readonly #files: JournaledFiles
  readonly #journal: Journal
  readonly #fsync: boolean
  /** What the journal's two files hold. The older is there until LevelDB has it. */
  #older: Batch | undefined
  #newer = new Batch()
  #compactAt = COMPACT_BYTES
  /** Whether the newer is too large for more synchronous writes, even when compacted. */
  #isFull = false
  #nextLogSync = now() + LOG_SYNC_MS
  /** The one write to LevelDB that is in flight. */
  #applying: Promise<void> | undefined
  /** Why LevelDB did not take the older batch, the last time that it was asked. */
  #failure: unknown
  /** The last synchronous write that reached the journal, with the error of its sync if that failed. */
  #syncWrite: { error?: unknown } = {}
  #timer: { readonly delay: number; cancel(): void } | undefined
  #isClosing = false

  constructor(level: LevelBackend, files: JournaledFiles, fsync: boolean) {
    this.name = level.name
    this.header = level.header
    this.cipher = level.cipher
    this.#level = level
    this.#files = files
    this.#journal = files.journal
    this.#fsync = fsync
  }

  readSync(id: string): Uint8Array | undefined {
    const write = this.#newer.find(id) ?? this.#older?.find(id)
    return write ? write.record : this.#level.readSync(id)
  }

  async read(ids: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return ids.map((id) => this.readSync(id))
  }

  snapshot(range?: Bounds): Snapshot {
    if (this.#newer.operations.length >= OPERATIONS_BESIDE_SCANS && !this.#failure) this.#applyInBackground()
    return overlay(overlay(this.#level.snapshot(range), this.#older), this.#newer)
  }

  write(operations: readonly Operation[]): Promise<void> | undefined {
    if (isForLevelDb(operations)) return this.#afterDraining(() => this.#writeDirectly(operations))
    if (this.#failure) return this.#afterDraining(() => this.write(operations))
    if (this.#newer.bytes > FULL_BYTES) return this.#after(this.#apply(), () => this.write(operations))
    this.#append(operations)
    return this.#fsync ? this.#journal.sync().catch(this.#throwFailure) : undefined
  }

  async sync(): Promise<void> {
    if (this.#fsync) return
    // The journal would be emptied later, with no sync of what has taken its place.
    await this.#drain()
    await this.#files.syncLogs(true).catch(this.#throwFailure)
  }

  settle(): Promise<void> {
    return this.#afterDraining(() => this.#writeDirectly([]))
  }

  prepareSync(cleared: readonly Bounds[]): void {
    for (const range of cleared) this.#level.checkRange(range)
    if (this.#newer.bytes > this.#compactAt && !this.#isFull) this.#compact()
    if (this.#isFull) throw this.#failure ?? tooMuchWithoutPause(this.name)
  }

  writeSync(operations: readonly Operation[]): void {
    this.#append(operations)
    this.#syncWrite = {}
    try {
      if (this.#fsync) this.#journal.syncNow()
    } catch (error) {
      this.#syncWrite.error = error
      this.#throwFailure(error)
    }
  }

  assertInPlace(atOnce: boolean): void {
    this.#level.assertInPlace(atOnce)
  }

  inspect(): Promise<Problem[]> {
    return this.#level.inspect()
  }

  reorder(): Promise<Problem[]> {
    return this.#level.reorder()
  }

  async compact(): Promise<void> {
    await this.#drain()
    await this.#level.compact()
  }

  async close(): Promise<void> {
    this.#isClosing = true
    this.#timer?.cancel()
    await this.#applying?.catch(ignore)
    // If this fails, all that was acknowledged is still in the journal.
    await this.#drain().catch(ignore)
    await this.#level.close()
  }

  #append(operations: readonly Operation[]): void {
    this.#level.assertInPlace(false)
    try {
      if (this.#journal.isInDoubt) this.#journal.rewrite(this.#newer.operations)
      this.#journal.append(operations)
    } catch (error) {
      // The next write then gets the other file, which may be all that it needs.
      this.#applyInBackground()
      this.#throwFailure(error)
    }
    this.#newer.add(operations.map(bare))
    this.#schedule()
  }

  #compact(): void {
    const compacted = new Batch(this.#newer.compacted())
    try {
      if (compacted.bytes < this.#newer.bytes) this.#journal.rewrite(compacted.operations)
    } catch (error) {
      this.#throwFailure(error)
    }
    this.#newer = compacted
    this.#isFull = compacted.bytes > MAX_BYTES
    this.#compactAt = Math.min(COMPACT_BYTES + 2 * compacted.bytes, MAX_BYTES + COMPACT_BYTES)
  }

  /** Goes on with a write when `wait` is over, unless a synchronous one has taken its place. */
  async #after(wait: Promise<void>, write: () => Promise<void> | undefined): Promise<void> {
    const before = this.#syncWrite
    await wait
    if (this.#syncWrite === before) await write()
    else if (this.#syncWrite.error) this.#throwFailure(this.#syncWrite.error)
  }

  #afterDraining(write: () => Promise<void> | undefined): Promise<void> {
    return this.#after(this.#drain(), write)
  }

  #writeDirectly(operations: readonly Operation[]): Promise<void> {
    return this.#start(() => this.#writeToLevelDb(operations))
  }

  /** Resolves when LevelDB has all that is in the journal now. */
  async #drain(): Promise<void> {
    const last = this.#journal.batch - (this.#newer.operations.length > 0 ? 0 : 1)
    while (this.#journal.batch - (this.#older ? 2 : 1) < last) await this.#apply()
  }

  /** Gives LevelDB the next batch, unless it is being given one. */
  #apply(): Promise<void> {
    return this.#applying ?? this.#start(this.#applyOlder)
  }

  readonly #applyOlder = async (): Promise<void> => {
    if (!this.#older) {
      this.#journal.rotate()
      this.#older = this.#newer
      this.#newer = new Batch()
      this.#compactAt = COMPACT_BYTES
      this.#isFull = false
    }
    try {
      await this.#writeToLevelDb([...this.#older.compacted(), appliedWrite(this.#journal.batch - 1)])
      this.#journal.emptyOlder()
    } catch (error) {
      this.#failure = failure('write to', this.name, error)
      throw this.#failure
    }
    this.#older = undefined
    this.#failure = undefined
  }

  async #writeToLevelDb(operations: readonly Operation[]): Promise<void> {
    await this.#level.write(operations)
    if (this.#fsync) return this.#files.syncLogs(true).catch(this.#throwFailure)
    if (now() < this.#nextLogSync || this.#isClosing) return
    this.#nextLogSync = now() + LOG_SYNC_MS
    this.#files.syncLogs(false).catch(ignore)
  }

  #start(work: () => Promise<void>): Promise<void> {
    this.#timer?.cancel()
    this.#timer = undefined
    this.#applying = work().finally(() => {
      this.#applying = undefined
      this.#schedule()
    })
    return this.#applying
  }

  /** Sets the timer for the next batch. Even one that is due waits for it, so that the callers of a write hear first. */
  #schedule(): void {
    if (this.#applying || this.#isClosing || !this.#hasWork) return
    const delay = this.#newer.bytes >= BATCH_BYTES && !this.#failure ? 0 : BATCH_MS
    if (this.#timer && this.#timer.delay <= delay) return
    this.#timer?.cancel()
    this.#timer = { delay, cancel: startTimer(this.#applyInBackground, delay, false) }
  }

  /** A failure is left for the next write to meet, as nothing is lost by it. */
  readonly #applyInBackground = (): void => {
    if (this.#hasWork && !this.#isClosing) this.#apply().catch(ignore)
  }

  get #hasWork(): boolean {
    return this.#older !== undefined || this.#newer.operations.length > 0
  }

  readonly #throwFailure = (error: unknown): never => {
    throw failure('write to', this.name, error)
  }
}

/** Whether a write should pass the journal by. A clear does, so that its caller hears if its range cannot be read. */
function isForLevelDb(operations: readonly Operation[]): boolean {
  let bytes = 0
  let pageBytes = 0
  for (const operation of operations) {
    const cost = costOf(operation)
    bytes += cost
    if (bytes > FULL_BYTES || 'clear' in operation || cost > LARGE_RECORD_BYTES) return true
    if (operation.id.startsWith(PAGE_PREFIX)) pageBytes += cost
    if (pageBytes > LARGE_RECORD_BYTES) return true
  }
  return false
}

/** An operation without the program's objects that may be attached to it. */
function bare(operation: Operation): Operation {
  return 'clear' in operation ? operation : { id: operation.id, record: operation.record }
}

function tooMuchWithoutPause(name: string): ShelfError {
  const message = `cannot write to the shelf at ${name} synchronously: ${MAX_BYTES / 2 ** 20} MiB of writes are waiting for the event loop to run. Await a set() now and then`
  return new ShelfError('SHELF_UNSUPPORTED', message)
}

function ignore(): void {}
