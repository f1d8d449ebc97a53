// The journal is two files that take turns. The newer is appended to, while the older waits until LevelDB's copy of its
// writes is on the disk, and is then emptied. Both always exist, so a missing one is damage.

import { bestEffort } from '../../../errors.js'
import { retryIfBusySync } from '../../../platform/busy-files.js'
import {
  linkOrCopy,
  syncDescriptor,
  syncDescriptorNow,
  syncDirectory,
  syncFileNow,
} from '../../../platform/durable-files.js'
import { fs, join, PRIVATE_FILE, remove, withFile } from '../../../platform/files.js'
import { syncLogsNow } from '../../leveldb/log-sync.js'
import { type EncodedEntry, encodeEntry, type NumberedWrite } from './entries.js'

export const JOURNAL_FILES = ['journal-a', 'journal-b']
const REWRITTEN = 'journal.new'
/** Node refuses to write 2 GiB in one call. */
const MAX_WRITE_BYTES = 2 ** 30

/** Makes an empty journal in a database's directory, or empties the one that is there. */
export function resetJournal(directory: string): void {
  for (const name of JOURNAL_FILES) fs.writeFileSync(join(directory, name), '', { mode: PRIVATE_FILE })
}

/** Syncs all that any writer has acknowledged, for a process that has not opened the database itself. */
export function syncUnflushedWrites(directory: string): void {
  // The journal comes first, as a write that leaves it meanwhile is then in a log.
  for (const name of JOURNAL_FILES) syncFileNow(join(directory, name))
  syncLogsNow(directory)
  syncDirectory(directory)
}

interface JournalFile {
  readonly name: string
  size: number
  /** Whether it has entries that no finished sync covers. */
  isUnsynced: boolean
  /** Set if the file's content may differ from what was appended. */
  isInDoubt: boolean
  descriptor: number | undefined
}

/** The journal's files, in a shelf that is open for writing. */
export class JournalFiles {
  #directory: string
  #newer: JournalFile
  #older: JournalFile
  #position: number
  /** A sync in the thread pool, whose descriptor must stay open. */
  #syncing: Promise<unknown> | undefined

  /** Its files must be empty, and LevelDB at `position`. */
  constructor(directory: string, position: number) {
    this.#directory = directory
    this.#position = position
    ;[this.#newer, this.#older] = JOURNAL_FILES.map(
      (name): JournalFile => ({ name, size: 0, isUnsynced: false, isInDoubt: false, descriptor: undefined }),
    )
    for (const file of this.#both) bestEffort(() => this.#open(file))
  }

  /** The number of the last write that was appended. */
  get position(): number {
    return this.#position
  }

  /** The size of the file that is being appended to. */
  get size(): number {
    return this.#newer.size
  }

  /** Whether the journal must be rewritten before it can be appended to. */
  get isInDoubt(): boolean {
    return this.#newer.isInDoubt || this.#older.isInDoubt
  }

  /** Adds an entry. If it throws, there is no such entry. */
  append(write: NumberedWrite): void {
    const file = this.#newer
    const entry = encodeEntry(write)
    const descriptor = this.#open(file)
    try {
      writeAt(descriptor, entry, file.size)
    } catch (error) {
      file.isInDoubt = true
      bestEffort(() => this.#truncate(file, file.size))
      throw error
    }
    file.size += entry.length
    file.isUnsynced = true
    this.#position = write.last
  }

  /** Atomically and durably replaces the newer file. `writes` must be all that LevelDB does not have on the disk. */
  rewrite(writes: readonly NumberedWrite[]): void {
    const file = this.#newer
    const [path, draft] = [file.name, REWRITTEN].map((name) => join(this.#directory, name))
    let size = 0
    try {
      const { uid, gid } = fs.statSync(path)
      withFile(draft, 'w', (descriptor) => {
        bestEffort(() => fs.fchownSync(descriptor, uid, gid))
        for (const write of writes) size += writeAt(descriptor, encodeEntry(write), size)
        syncDescriptorNow(descriptor)
      })
      this.#close(file)
      retryIfBusySync(() => fs.renameSync(draft, path))
    } catch (error) {
      bestEffort(() => remove(draft))
      throw error
    }
    file.size = size
    file.isInDoubt = true
    syncDirectory(this.#directory)
    for (const each of this.#both) each.isInDoubt = each.isUnsynced = false
  }

  /** Resolves when the entry that has just been appended would survive a power cut. One call at a time. */
  async sync(): Promise<void> {
    const file = this.#newer
    const { size } = file
    try {
      this.#syncing = syncDescriptor(this.#open(file))
      await this.#syncing
      if (file.size === size) file.isUnsynced = false
    } catch (error) {
      // The system may have dropped what it could not write, and would report success next time.
      file.isInDoubt = true
      throw error
    } finally {
      this.#syncing = undefined
    }
  }

  /** Makes all entries survive a power cut, on this thread. */
  syncNow(): void {
    for (const file of this.#both) {
      try {
        if (file.isUnsynced) syncDescriptorNow(this.#open(file))
        file.isUnsynced = false
      } catch (error) {
        file.isInDoubt = true
        throw error
      }
    }
  }

  /** Makes the files change places, unless the older has not been emptied. */
  rotate(): void {
    if (this.#older.size === 0 && !this.#older.isInDoubt) [this.#newer, this.#older] = [this.#older, this.#newer]
  }

  /** Call once LevelDB has the writes of the older file on the disk. */
  emptyOlder(): void {
    if (this.#older.size > 0 || this.#older.isInDoubt) this.#truncate(this.#older, 0)
    this.#older.isUnsynced = false
  }

  /** Call once LevelDB has all writes on the disk. */
  empty(): void {
    this.emptyOlder()
    this.rotate()
    this.emptyOlder()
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
    for (const file of this.#both) this.#close(file)
  }

  get #both(): JournalFile[] {
    return [this.#older, this.#newer]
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

/** Returns the entry's length. */
function writeAt(descriptor: number, { bytes, length }: EncodedEntry, position: number): number {
  for (let done = 0; done < length; ) {
    done += fs.writeSync(descriptor, bytes, done, Math.min(length - done, MAX_WRITE_BYTES), position + done)
  }
  return length
}
