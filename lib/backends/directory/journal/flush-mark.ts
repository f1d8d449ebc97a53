// The flush mark says how much of a shelf is known to be on the disk. Losing any of that is damage, while losing the rest
// is what a power cut does. It is written after the sync that it tells of, so it may say too little, never too much.

import { bestEffort } from '../../../errors.js'
import { readUint, writeUint } from '../../../platform/bytes.js'
import { canSync, syncFile } from '../../../platform/durable-files.js'
import { fs, join, PRIVATE_FILE, readIfPresent } from '../../../platform/files.js'
import { crc32, crc32Before } from '../../../platform/index.js'
import { type FileSet, manifestNumber } from '../../leveldb/format/file-set.js'
import type { ClosingManifest } from '../../leveldb/format/surviving-files.js'

export interface FlushMark {
  /** The writes up to this number are on the disk, in LevelDB or in the journal. */
  readonly position: number
  /** Set by a close that left every write in a table, and the log and the journal empty. */
  readonly closing?: ClosingManifest
}

const FLUSHED = 'flushed'
const FIELD_BYTES = 6
const CHECKED_BYTES = 3 * FIELD_BYTES
const CHECKSUM_BYTES = 4

/** Reads the mark in a database's directory. One that is missing or damaged says nothing. */
export function readFlushMark(path: string): FlushMark {
  const bytes = readIfPresent(join(path, FLUSHED))
  if (!bytes || crc32(bytes.subarray(0, CHECKED_BYTES)) !== readUint(bytes, CHECKED_BYTES, CHECKSUM_BYTES)) {
    return { position: 0 }
  }
  const [position, number, size] = [0, 1, 2].map((field) => readUint(bytes, field * FIELD_BYTES, FIELD_BYTES))
  return number > 0 ? { position, closing: { number, size } } : { position }
}

/** Writes one mark. `closedWith` are the files that a close has left. */
export function writeFlushMark(path: string, position: number, closedWith?: FileSet): void {
  const file = new FlushMarkFile(path)
  file.write(position, closedWith)
  file.close()
}

/** The mark in a database's directory, kept open from its first write. Under `'power'` each write moves it on. */
export class FlushMarkFile {
  readonly #path: string
  #descriptor: number | undefined

  constructor(directory: string) {
    this.#path = join(directory, FLUSHED)
  }

  /** Never throws, as an earlier mark is still true. */
  write(position: number, closedWith?: FileSet): void {
    // LevelDB syncs its tables itself, even where Node may not.
    if (!canSync && !closedWith) return
    const closing = closedWith ? [manifestNumber(closedWith.manifestName), closedWith.manifest.length] : []
    const bytes = new Uint8Array(CHECKED_BYTES + CHECKSUM_BYTES)
    for (const [at, value] of [position, ...closing].entries()) writeUint(bytes, at * FIELD_BYTES, FIELD_BYTES, value)
    writeUint(bytes, CHECKED_BYTES, CHECKSUM_BYTES, crc32Before(CHECKED_BYTES, bytes))
    bestEffort(() => {
      this.#descriptor ??= fs.openSync(this.#path, fs.constants.O_WRONLY | fs.constants.O_CREAT, PRIVATE_FILE)
      fs.writeSync(this.#descriptor, bytes, 0, bytes.length, 0)
    })
  }

  /** Makes the mark itself survive a power cut. */
  sync(): Promise<void> {
    return syncFile(this.#path)
  }

  close(): void {
    const descriptor = this.#descriptor
    this.#descriptor = undefined
    if (descriptor !== undefined) bestEffort(() => fs.closeSync(descriptor))
  }
}
