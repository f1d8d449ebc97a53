import { ignore, ShelfError } from '../../../errors.js'
import { now, startTimer } from '../../../platform/index.js'
import type { Operation } from '../../../store/backend.js'
import { Batch, costOf } from '../../../store/batch.js'
import { type Bounds, PAGE_PREFIX } from '../../../store/ids.js'
import type { Journal } from '../../../store/journal.js'
import type { WriteLog } from '../../../store/write-log.js'
import { failure } from '../../abstract-level/failures.js'
import type { LevelBackend } from '../../abstract-level/level-backend.js'
import { appliedWrite } from './backlog.js'
import type { JournalFiles } from './journal-files.js'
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

/** The directory that the journal is in. */
export interface JournalDirectory {
  readonly journalFiles: JournalFiles
  /** Makes what LevelDB has been given survive a power cut. Unless a caller `isWaiting`, it does only what is cheap. */
  syncLogs(isWaiting: boolean): Promise<void>
}

/**
 * Lets a write be acknowledged after one append, which takes no trip to the thread pool. LevelDB gets the writes later,
 * in large batches. Each of the journal's two files has one batch: the older is on its way to LevelDB.
 */
export class DirectoryJournal implements Journal {
  readonly #level: LevelBackend
  readonly #directory: JournalDirectory
  readonly #files: JournalFiles
  readonly #log: WriteLog
  readonly #fsync: boolean
  /** How many of the log's operations are the older batch. */
  #olderLength = 0
  #newerBytes = 0
  #compactAt = COMPACT_BYTES
  /** Whether the newer batch is too large for more synchronous writes, even when compacted. */
  #isFull = false
  #nextLogSync = now() + LOG_SYNC_MS
  /** The one write to LevelDB that is in flight. */
  #applying: Promise<void> | undefined
  /** Why LevelDB did not take the older batch, the last time that it was asked. */
  #failure: unknown
  #timer: { readonly delay: number; cancel(): void } | undefined
  #isClosing = false

  constructor(level: LevelBackend, directory: JournalDirectory, log: WriteLog, fsync: boolean) {
    this.#level = level
    this.#directory = directory
    this.#files = directory.journalFiles
    this.#log = log
    this.#fsync = fsync
  }

  /** Refuses a clear, whose caller must hear if the range cannot be read, and anything too large to write twice. */
  takes(operations: readonly Operation[]): boolean {
    let bytes = 0
    let pageBytes = 0
    for (const operation of operations) {
      const cost = costOf(operation)
      bytes += cost
      if (bytes > FULL_BYTES || 'clear' in operation || cost > LARGE_RECORD_BYTES) return false
      if (operation.id.startsWith(PAGE_PREFIX)) pageBytes += cost
      if (pageBytes > LARGE_RECORD_BYTES) return false
    }
    return true
  }

  makeRoom(operations: readonly Operation[]): Promise<void> | undefined {
    if (this.#log.journaled === 0) return undefined
    if (this.#failure || !this.takes(operations)) return this.drain()
    return this.#newerBytes > FULL_BYTES ? this.#apply() : undefined
  }

  append(operations: readonly Operation[]): void {
    this.#level.assertInPlace(false)
    try {
      if (this.#files.isInDoubt) this.#files.rewrite(this.#newer())
      this.#files.append(operations)
    } catch (error) {
      // Rotate, so that the next write goes to the other file, where it may succeed.
      this.#applyInBackground()
      this.#throwFailure(error)
    }
    for (const operation of operations) this.#newerBytes += costOf(operation)
    this.#log.markJournaled(operations.length)
    this.#schedule()
  }

  flush(): Promise<void> | undefined {
    return this.#fsync ? this.#files.sync().catch(this.#throwFailure) : undefined
  }

  flushSync(): void {
    try {
      if (this.#fsync) this.#files.syncNow()
    } catch (error) {
      this.#throwFailure(error)
    }
  }

  bypass(operations: readonly Operation[]): Promise<void> {
    return this.#start(() => this.#writeToLevelDb(operations))
  }

  prepareSync(cleared: readonly Bounds[]): void {
    for (const range of cleared) this.#level.checkRange(range)
    if (this.#newerBytes > this.#compactAt && !this.#isFull) this.#compact()
    if (this.#isFull) throw this.#failure ?? tooMuchWithoutPause(this.#level.name)
  }

  beforeScan(): void {
    if (this.#newerLength >= OPERATIONS_BESIDE_SCANS && !this.#failure) this.#applyInBackground()
  }

  async drain(): Promise<void> {
    const last = this.#files.batch - (this.#newerLength > 0 ? 0 : 1)
    while (this.#files.batch - (this.#olderLength > 0 ? 2 : 1) < last) await this.#apply()
  }

  async sync(): Promise<void> {
    if (this.#fsync) return
    // Syncing the journal would not do: it is emptied later, without a sync of LevelDB's log.
    await this.drain()
    await this.#directory.syncLogs(true).catch(this.#throwFailure)
  }

  async close(): Promise<void> {
    this.#isClosing = true
    this.#timer?.cancel()
    await this.#applying?.catch(ignore)
    await this.drain().catch(ignore)
  }

  get #newerLength(): number {
    return this.#log.journaled - this.#olderLength
  }

  #newer(): Operation[] {
    return this.#log.slice(this.#olderLength, this.#log.journaled)
  }

  #compact(): void {
    const { operations, bytes } = new Batch(new Batch(this.#newer()).compacted())
    try {
      if (bytes < this.#newerBytes) this.#files.rewrite(operations)
    } catch (error) {
      this.#throwFailure(error)
    }
    this.#log.replaceJournaled(this.#olderLength, operations)
    this.#newerBytes = bytes
    this.#isFull = bytes > MAX_BYTES
    this.#compactAt = Math.min(COMPACT_BYTES + 2 * bytes, MAX_BYTES + COMPACT_BYTES)
  }

  /** Gives LevelDB the next batch, unless it is being given one. */
  #apply(): Promise<void> {
    return this.#applying ?? this.#start(this.#applyOlder)
  }

  readonly #applyOlder = async (): Promise<void> => {
    if (this.#olderLength === 0) {
      this.#files.rotate()
      this.#olderLength = this.#log.journaled
      this.#newerBytes = 0
      this.#compactAt = COMPACT_BYTES
      this.#isFull = false
    }
    try {
      await this.#writeToLevelDb([...this.#log.compacted(this.#olderLength), appliedWrite(this.#files.batch - 1)])
      this.#files.emptyOlder()
    } catch (error) {
      this.#failure = failure('write to', this.#level.name, error)
      throw this.#failure
    }
    this.#log.markStored(this.#olderLength)
    this.#olderLength = 0
    this.#failure = undefined
  }

  async #writeToLevelDb(operations: readonly Operation[]): Promise<void> {
    await this.#level.write(operations)
    if (this.#fsync) return this.#directory.syncLogs(true).catch(this.#throwFailure)
    if (now() < this.#nextLogSync || this.#isClosing) return
    this.#nextLogSync = now() + LOG_SYNC_MS
    this.#directory.syncLogs(false).catch(ignore)
  }

  #start(work: () => Promise<void>): Promise<void> {
    this.#timer?.cancel()
    this.#timer = undefined
    const applying = work().finally(() => {
      if (this.#applying === applying) this.#applying = undefined
      this.#schedule()
    })
    this.#applying = applying
    return applying
  }

  /** Sets the timer for the next batch. Even a batch that is due waits, so that writes are acknowledged first. */
  #schedule(): void {
    if (this.#applying || this.#isClosing || this.#log.journaled === 0) return
    const delay = this.#newerBytes >= BATCH_BYTES && !this.#failure ? 0 : BATCH_MS
    if (this.#timer && this.#timer.delay <= delay) return
    this.#timer?.cancel()
    this.#timer = { delay, cancel: startTimer(this.#applyInBackground, delay, false) }
  }

  /** A failure loses nothing, as the journal keeps the batch. The next write retries and reports it. */
  readonly #applyInBackground = (): void => {
    if (this.#log.journaled > 0 && !this.#isClosing) this.#apply().catch(ignore)
  }

  readonly #throwFailure = (error: unknown): never => {
    throw failure('write to', this.#level.name, error)
  }
}

function tooMuchWithoutPause(name: string): ShelfError {
  const message = `cannot write to the shelf at ${name} synchronously: ${MAX_BYTES / 2 ** 20} MiB of writes are waiting for the event loop to run. Await a set() now and then`
  return new ShelfError('SHELF_UNSUPPORTED', message)
}
