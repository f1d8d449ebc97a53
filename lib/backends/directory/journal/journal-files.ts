// The journal is two files that take turns. Each holds the entries of one batch: the newer is appended to while
// LevelDB gets the batch of the older, which is then emptied. Both always exist, so a missing one is damage.

import { bestEffort } from '../../../errors.js'
import {
  fs,
  join,
  linkOrCopy,
  PRIVATE_FILE,
  remove,
  syncDirectory,
  syncFile,
  withFile,
} from '../../../platform/files.js'
import type { Operation } from '../../../store/backend.js'
import { type EncodedEntry, encodeEntry } from './entries.js'

export const JOURNAL_FILES = ['journal-a', 'journal-b']
const REWRITTEN = 'journal.new'
/** Node refuses to write 2 GiB in one call. */
const MAX_WRITE_BYTES = 2 ** 30

/** Makes an empty journal in a database's directory, or empties the one that is there. */
export function resetJournal(directory: string): void {
  for (const name of JOURNAL_FILES) fs.writeFileSync(join(directory, name), '', { mode: PRIVATE_FILE })
}

interface JournalFile {
  readonly name: string
  size: number
  /** Set if the file's content may differ from what was appended. It must be rewritten before the next append. */
  isInDoubt: boolean
  descriptor: number | undefined
}

/** The journal's files, in a shelf that is open for writing. */
export class JournalFiles {
  #directory: string
  #batch: number
  #newer: JournalFile
  #older: JournalFile
  /** A sync in the thread pool, whose descriptor must stay open. */
  #syncing: Promise<unknown> | undefined

  /** Its files must be empty. `applied` is the number of the last batch that LevelDB has. */
  constructor(directory: string, applied: number) {
    this.#directory = directory
    this.#batch = applied + 1
    const emptyFile = (name: string): JournalFile => ({ name, size: 0, isInDoubt: false, descriptor: undefined })
    ;[this.#newer, this.#older] = JOURNAL_FILES.map(emptyFile)
    for (const file of [this.#newer, this.#older]) bestEffort(() => this.#open(file))
  }

  /** The number of the batch that is being appended to. */
  get batch(): number {
    return this.#batch
  }

  /** Whether that batch must be rewritten before it can be appended to. */
  get isInDoubt(): boolean {
    return this.#newer.isInDoubt
  }

  /** Adds an entry. If it throws, there is no such entry. */
  append(operations: readonly Operation[]): void {
    const file = this.#newer
    const entry = encodeEntry(this.#batch, operations)
    const descriptor = this.#open(file)
    try {
      writeAt(descriptor, entry, file.size)
      file.size += entry.length
    } catch (error) {
      file.isInDoubt = true
      bestEffort(() => this.#truncate(file, file.size))
      throw error
    }
  }

  /** Atomically replaces the entries of the newer batch with one. */
  rewrite(operations: readonly Operation[]): void {
    const file = this.#newer
    const entry = encodeEntry(this.#batch, operations)
    const [path, draft] = [file.name, REWRITTEN].map((name) => join(this.#directory, name))
    try {
      const { uid, gid } = fs.statSync(path)
      withFile(draft, 'w', (descriptor) => {
        bestEffort(() => fs.fchownSync(descriptor, uid, gid))
        writeAt(descriptor, entry, 0)
        fs.fdatasyncSync(descriptor)
      })
      this.#close(file)
      fs.renameSync(draft, path)
    } catch (error) {
      bestEffort(() => remove(draft))
      throw error
    }
    file.size = entry.length
    file.isInDoubt = true
    syncDirectory(this.#directory)
    file.isInDoubt = false
  }

  /** Resolves when what has been appended would survive a power cut. One call at a time. */
  async sync(): Promise<void> {
    const file = this.#newer
    try {
      this.#syncing = syncFile(this.#open(file))
      await this.#syncing
    } catch (error) {
      // The system may have dropped what it could not write, and would report success next time.
      file.isInDoubt = true
      throw error
    } finally {
      this.#syncing = undefined
    }
  }

  /** As `sync`, on this thread. */
  syncNow(): void {
    for (const file of this.#syncing ? [this.#older, this.#newer] : [this.#newer]) {
      try {
        fs.fdatasyncSync(this.#open(file))
      } catch (error) {
        file.isInDoubt = true
        throw error
      }
    }
  }

  /** Starts the next batch. The older file must have been emptied. */
  rotate(): void {
    ;[this.#newer, this.#older] = [this.#older, this.#newer]
    this.#batch++
  }

  /** Call once LevelDB has the older batch. */
  emptyOlder(): void {
    this.#truncate(this.#older, 0)
  }

  /** Hard-links the files into `directory`. Nothing may be appended from then until `moveTo`. */
  linkInto(directory: string): void {
    for (const name of JOURNAL_FILES) linkOrCopy(join(this.#directory, name), join(directory, name))
  }

  moveTo(directory: string): void {
    this.close()
    this.#directory = directory
  }

  close(): void {
    this.#close(this.#newer)
    this.#close(this.#older)
  }

  #truncate(file: JournalFile, size: number): void {
    fs.ftruncateSync(this.#open(file), size)
    file.size = size
    file.isInDoubt = false
  }

  #open(file: JournalFile): number {
    file.descriptor ??= fs.openSync(join(this.#directory, file.name), 'r+')
    return file.descriptor
  }

  #close(file: JournalFile): void {
    const { descriptor } = file
    if (descriptor === undefined) return
    file.descriptor = undefined
    const close = (): void => bestEffort(() => fs.closeSync(descriptor))
    if (this.#syncing) this.#syncing.then(close, close)
    else close()
  }
}

function writeAt(descriptor: number, { bytes, length }: EncodedEntry, position: number): void {
  for (let done = 0; done < length; ) {
    done += fs.writeSync(descriptor, bytes, done, Math.min(length - done, MAX_WRITE_BYTES), position + done)
  }
}
