import { bestEffort, ignore, ShelfError } from '../../../errors.js'
import { startTimer } from '../../../platform/index.js'
import type { Operation } from '../../../store/backend.js'
import { Batch, costOf } from '../../../store/batch.js'
import { type Bounds, PAGE_PREFIX } from '../../../store/ids.js'
import type { Journal } from '../../../store/journal.js'
import type { WriteLog } from '../../../store/write-log.js'
import { failure } from '../../abstract-level/failures.js'
import type { LevelBackend } from '../../abstract-level/level-backend.js'
import { Checkpointer, type JournalDirectory } from './checkpointer.js'
import type { NumberedWrite } from './entries.js'
import type { JournalFiles } from './journal-files.js'
import {
  BATCH_BYTES,
  COMPACT_BYTES,
  FULL_BYTES,
  FULL_FILE_BYTES,
  LARGE_RECORD_BYTES,
  MAX_BYTES,
  OPERATIONS_BESIDE_SCANS,
} from './limits.js'
import { positionWrite } from './position.js'

/**
 * Lets a write be acknowledged after one append, which takes no trip to the thread pool. LevelDB gets the writes later,
 * in large batches: one batch is on its way there, while the next one grows.
 */
export class DirectoryJournal implements Journal {
  readonly #level: LevelBackend
  readonly #directory: JournalDirectory
  readonly #files: JournalFiles
  readonly #checkpointer: Checkpointer
  readonly #log: WriteLog
  readonly #fsync: boolean
  /** The highest number that a write has had. One that bypasses the journal uses its number up, even if it fails. */
  #lastNumber: number
  /** The position after all writes that have succeeded. */
  #position: number
  /** LevelDB's position. */
  #stored: number
  /** The batch that LevelDB is being given, or has refused: how many of the log's operations, and its last number. */
  #sent: { readonly length: number; readonly last: number } | undefined
  #nextBytes = 0
  #compactAt = COMPACT_BYTES
  /** Whether the next batch is too large for more synchronous writes, even when compacted. */
  #isFull = false
  /** The one write to LevelDB that is in flight. */
  #applying: Promise<void> | undefined
  /** Why LevelDB did not take the batch that was sent, the last time that it was asked. */
  #failure: unknown
  #cancelTimer: (() => void) | undefined
  #isClosing = false

  constructor(level: LevelBackend, directory: JournalDirectory, log: WriteLog, fsync: boolean) {
    this.#level = level
    this.#directory = directory
    this.#files = directory.journalFiles
    this.#checkpointer = new Checkpointer(directory, () =>
      this.#storeDurably().catch((error) => {
        // The journal has the only copy of what LevelDB did not take.
        bestEffort(() => this.#syncNow())
        throw error
      }),
    )
    this.#log = log
    this.#fsync = fsync
    this.#lastNumber = this.#position = this.#stored = this.#files.position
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
    if (this.#files.size > FULL_FILE_BYTES) return this.#checkpointer.run().catch(this.#throwFailure)
    if (this.#stored === this.#position) return undefined
    if (this.#failure || !this.takes(operations)) return this.drain()
    return this.#nextBytes > FULL_BYTES ? this.#apply() : undefined
  }

  append(operations: readonly Operation[]): void {
    this.#level.assertInPlace(false)
    try {
      if (this.#files.isInDoubt) this.#rewrite(this.#next())
      this.#files.append({ first: this.#position + 1, last: this.#lastNumber + 1, operations })
    } catch (error) {
      // The next write then goes to the other file, where it may succeed.
      this.#checkpointer.runInBackground()
      this.#throwFailure(error)
    }
    this.#position = ++this.#lastNumber
    for (const operation of operations) this.#nextBytes += costOf(operation)
    this.#log.markJournaled(operations.length)
    this.#checkpointer.wrote()
    this.#schedule()
  }

  flush(): Promise<void> | undefined {
    if (!this.#fsync) return undefined
    const position = this.#position
    return this.#files.sync().then(() => this.#directory.logSyncer.markFlushed(position), this.#throwFailure)
  }

  flushSync(): void {
    if (this.#fsync) this.#syncNow()
    else if (this.#checkpointer.isOverdue) {
      this.#checkpointer.synced()
      bestEffort(() => this.#syncNow())
    }
  }

  bypass(operations: readonly Operation[]): Promise<void> {
    const number = ++this.#lastNumber
    return this.#start(async () => {
      await this.#level.write(operations.concat(positionWrite(number)))
      if (this.#fsync) await this.#syncLevelDb(number)
      this.#stored = number
      this.#position = Math.max(this.#position, number)
      this.#checkpointer.wrote()
    })
  }

  prepareSync(cleared: readonly Bounds[]): void {
    for (const range of cleared) this.#level.checkRange(range)
    if (this.#nextBytes > this.#compactAt && !this.#isFull) this.#compact()
    if (this.#isFull) throw this.#failure ?? tooMuchWithoutPause(this.#level.name)
  }

  beforeScan(): void {
    if (this.#log.journaled - this.#sentLength >= OPERATIONS_BESIDE_SCANS && !this.#failure) this.#applyInBackground()
  }

  async drain(): Promise<void> {
    for (const position = this.#position; this.#stored < position; ) await this.#apply()
  }

  async sync(): Promise<void> {
    if (!this.#fsync) await this.#storeDurably()
  }

  async empty(): Promise<void> {
    // A checkpoint that is running, or has failed, leaves the newer file to the next one.
    for (const _ of [1, 2]) await this.#checkpointer.run().catch(this.#throwFailure)
  }

  async close(): Promise<void> {
    this.#isClosing = true
    this.#cancelTimer?.()
    await this.#checkpointer.close()
    await this.#applying?.catch(ignore)
    await this.drain().catch(ignore)
  }

  get #sentLength(): number {
    return this.#sent?.length ?? 0
  }

  #next(): Operation[] {
    return this.#log.slice(this.#sentLength, this.#log.journaled)
  }

  async #storeDurably(): Promise<void> {
    await this.drain()
    // A sync that has failed would report success next time. Any write replaces the log first.
    if (this.#directory.broken) await this.#level.write([])
    await this.#syncLevelDb(this.#stored)
  }

  async #syncLevelDb(position: number): Promise<void> {
    await this.#directory.logSyncer.sync().catch(this.#throwFailure)
    this.#directory.logSyncer.markFlushed(position)
  }

  /** Under `'power'`, a write that bypassed the journal has been synced already. */
  #syncNow(): void {
    try {
      this.#files.syncNow()
      if (!this.#fsync) this.#directory.logSyncer.syncNow()
    } catch (error) {
      this.#throwFailure(error)
    }
    if (!this.#files.isInDoubt) this.#directory.logSyncer.markFlushed(this.#position)
  }

  #compact(): void {
    const { operations, bytes } = new Batch(new Batch(this.#next()).compacted())
    try {
      if (bytes < this.#nextBytes) this.#rewrite(operations)
    } catch (error) {
      this.#throwFailure(error)
    }
    this.#log.replaceJournaled(this.#sentLength, operations)
    this.#nextBytes = bytes
    this.#isFull = bytes > MAX_BYTES
    this.#compactAt = Math.min(COMPACT_BYTES + 2 * bytes, MAX_BYTES + COMPACT_BYTES)
  }

  /** Replaces the file that is appended to by one with what LevelDB lacks, where `next` stands for the next batch. */
  #rewrite(next: readonly Operation[]): void {
    const middle = this.#sent?.last ?? this.#stored
    const writes: NumberedWrite[] = [
      { first: this.#stored + 1, last: middle, operations: this.#log.slice(0, this.#sentLength) },
      { first: middle + 1, last: this.#position, operations: next },
    ]
    this.#directory.logSyncer.syncNow()
    this.#files.rewrite(writes.filter(({ first, last }) => first <= last))
  }

  /** Gives LevelDB the next batch, unless it is being given one. */
  #apply(): Promise<void> {
    return this.#applying ?? this.#start(this.#send)
  }

  readonly #send = async (): Promise<void> => {
    if (!this.#sent) {
      this.#sent = { length: this.#log.journaled, last: this.#position }
      this.#nextBytes = 0
      this.#compactAt = COMPACT_BYTES
      this.#isFull = false
    }
    const { length, last } = this.#sent
    try {
      await this.#level.write([...this.#log.compacted(length), positionWrite(last)])
    } catch (error) {
      this.#failure = failure('write to', this.#level.name, error)
      throw this.#failure
    }
    this.#log.markStored(length)
    this.#stored = last
    this.#sent = this.#failure = undefined
  }

  #start(work: () => Promise<void>): Promise<void> {
    this.#cancelTimer?.()
    this.#cancelTimer = undefined
    const applying = work().finally(() => {
      if (this.#applying === applying) this.#applying = undefined
      this.#schedule()
    })
    this.#applying = applying
    return applying
  }

  /** Sends a batch that is large enough, but by a timer, so that its writes are acknowledged first. */
  #schedule(): void {
    if (this.#nextBytes < BATCH_BYTES || this.#applying || this.#failure || this.#isClosing) return
    this.#cancelTimer ??= startTimer(this.#applyInBackground, 0, false)
  }

  /** A failure loses nothing, as the journal keeps the batch. The next write retries and reports it. */
  readonly #applyInBackground = (): void => {
    if (this.#stored < this.#position && !this.#isClosing) this.#apply().catch(ignore)
  }

  readonly #throwFailure = (error: unknown): never => {
    throw failure('write to', this.#level.name, error)
  }
}

function tooMuchWithoutPause(name: string): ShelfError {
  const message = `cannot write to the shelf at ${name} synchronously: ${MAX_BYTES / 2 ** 20} MiB of writes are waiting for the event loop to run. Await a set() now and then`
  return new ShelfError('SHELF_UNSUPPORTED', message)
}
