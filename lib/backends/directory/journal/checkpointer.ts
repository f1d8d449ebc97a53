import { ignore } from '../../../errors.js'
import { now, startTimer } from '../../../platform/index.js'
import type { JournalFiles } from './journal-files.js'
import { CHECKPOINT_FILE_BYTES, CHECKPOINT_MS, OVERDUE_MS } from './limits.js'
import type { LogSyncer } from './log-syncer.js'

/** The directory that the journal is in. */
export interface JournalDirectory {
  readonly journalFiles: JournalFiles
  /** Whether a write to LevelDB, or a sync of it, has failed since it last recovered. */
  readonly broken: boolean
  /** Replaced each time that LevelDB recovers from a failure. */
  readonly logSyncer: LogSyncer
}

/**
 * Bounds what a power cut can lose, and the size of the journal. A checkpoint starts a new file of the journal, has
 * LevelDB store all writes so far on the disk, and only then empties the old file. Writes go on meanwhile.
 */
export class Checkpointer {
  readonly #directory: JournalDirectory
  readonly #store: () => Promise<void>
  #running: Promise<void> | undefined
  /** Whether there has been a write since the last checkpoint began, or that checkpoint has failed. */
  #isNeeded = false
  #hasFailed = false
  /** When the oldest write that may not be on the disk was made, or a little earlier. */
  #unsyncedSince: number | undefined
  #timer: { readonly isUrgent: boolean; cancel(): void } | undefined
  #isClosed = false

  /** `store` gives LevelDB all writes so far, and syncs them. */
  constructor(directory: JournalDirectory, store: () => Promise<void>) {
    this.#directory = directory
    this.#store = store
  }

  /** Whether a write has waited so long for a checkpoint that the event loop must be blocked. */
  get isOverdue(): boolean {
    return this.#unsyncedSince !== undefined && now() - this.#unsyncedSince > OVERDUE_MS
  }

  /** Call after each write. */
  wrote(): void {
    this.#isNeeded = true
    this.#unsyncedSince ??= now()
    this.#schedule()
  }

  /** Call when all writes so far have been synced in another way. */
  synced(): void {
    this.#unsyncedSince = undefined
  }

  /** Starts a checkpoint, unless one is running, and gives its outcome. */
  run(): Promise<void> {
    this.#cancelTimer()
    this.#running ??= this.#checkpoint().finally(() => {
      this.#running = undefined
      this.#schedule()
    })
    return this.#running
  }

  /** A failure loses nothing, as the journal keeps its writes. The next write reports a failure of LevelDB. */
  readonly runInBackground = (): void => {
    if (!this.#isClosed) this.run().catch(ignore)
  }

  async close(): Promise<void> {
    this.#isClosed = true
    this.#cancelTimer()
    await this.#running?.catch(ignore)
  }

  async #checkpoint(): Promise<void> {
    const files = this.#directory.journalFiles
    const began = now()
    files.rotate()
    // After a failure the files do not change places, and the newer is left for the next checkpoint.
    this.#isNeeded = files.size > 0
    try {
      await this.#store()
      files.emptyOlder()
      this.#hasFailed = false
      this.#unsyncedSince = this.#isNeeded ? Math.max(began, this.#unsyncedSince ?? began) : undefined
    } catch (error) {
      this.#isNeeded = this.#hasFailed = true
      throw error
    } finally {
      await this.#directory.logSyncer.syncMark().catch(ignore)
    }
  }

  #schedule(): void {
    if (this.#running || this.#isClosed || !this.#isNeeded) return
    const isUrgent = this.#directory.journalFiles.size > CHECKPOINT_FILE_BYTES && !this.#hasFailed
    if (this.#timer && (this.#timer.isUrgent || !isUrgent)) return
    this.#cancelTimer()
    const age = this.#hasFailed ? 0 : now() - (this.#unsyncedSince ?? now())
    const delay = isUrgent ? 0 : Math.max(0, CHECKPOINT_MS - age)
    this.#timer = { isUrgent, cancel: startTimer(this.runInBackground, delay, false) }
  }

  #cancelTimer(): void {
    this.#timer?.cancel()
    this.#timer = undefined
  }
}
