import { syncDirectory } from '../../../platform/durable-files.js'
import { fs } from '../../../platform/files.js'
import { type FileSet, numbered } from '../../leveldb/format/file-set.js'
import { syncLogs, syncLogsNow } from '../../leveldb/log-sync.js'
import { FlushMarkFile } from './flush-mark.js'

/** Makes what one open LevelDB has been given survive a power cut, and keeps its flush mark. */
export class LogSyncer {
  /** Set once a sync has failed. The system may have dropped what it could not write, and would not say so again. */
  isInDoubt = false
  readonly #path: string
  readonly #mark: FlushMarkFile
  #flushed: number
  /** The newest log whose name has been synced. LevelDB syncs that of its first log itself. */
  #syncedLog: string | undefined

  /** The database at `path` has just been opened, and its flush mark is at `flushed`. */
  constructor(path: string, flushed: number) {
    this.#path = path
    this.#mark = new FlushMarkFile(path)
    this.#flushed = flushed
    this.#syncedLog = numbered(path, 'log').at(0)
  }

  get flushed(): number {
    return this.#flushed
  }

  async sync(): Promise<void> {
    try {
      this.#syncName(await syncLogs(this.#path))
    } catch (error) {
      this.#fail(error)
    }
  }

  syncNow(): void {
    try {
      this.#syncName(syncLogsNow(this.#path))
    } catch (error) {
      this.#fail(error)
    }
  }

  /** Notes that the writes up to `position` are on the disk. */
  markFlushed(position: number): void {
    if (position <= this.#flushed || this.isInDoubt) return
    this.#flushed = position
    this.#mark.write(position)
  }

  /** Notes that the database has closed with all writes in the tables of `files`. */
  markClosed(position: number, files: FileSet): void {
    this.#mark.write(position, files)
  }

  syncMark(): Promise<void> {
    return this.#mark.sync()
  }

  close(): void {
    this.#mark.close()
  }

  #syncName(log: string): void {
    if (log !== this.#syncedLog) syncDirectory(this.#path)
    this.#syncedLog = log
  }

  #fail(error: unknown): never {
    // After a rename there may be no path to the logs, which does not stop LevelDB from writing to them.
    this.isInDoubt ||= fs.existsSync(this.#path)
    throw error
  }
}
