// LevelDB's checksum is CRC-32C, which only JavaScript can compute here, and slowly in a process that has just begun.
// So a table that has passed is noted with its CRC-32, which Node computes natively, and is known again by that.

import { crc32 } from '../checksum.js'
import type { Judge } from '../contracts.js'
import { isTableSound } from '../leveldb/table.js'
import { bestEffort, fs, join, PRIVATE_FILE } from './files.js'

const CHECKED = 'checked'
/** A smaller table is checked sooner than the note is written. */
const MIN_BYTES = 32 * 1024

/** The note in a database's directory. One that is missing, stale or damaged only costs time. */
export class CheckedTables {
  readonly #path: string
  readonly #before: string[]
  readonly #now: string[] = []

  constructor(path: string) {
    this.#path = path
    this.#before = bestEffort(() => fs.readFileSync(join(path, CHECKED), 'latin1').split('\n')) ?? []
  }

  isSound({ name, size }: { name: string; size: number }, judge: Judge): boolean {
    const path = join(this.#path, name)
    const line = size < MIN_BYTES ? undefined : `${name} ${checksumOf(path)}`
    const sound = (line !== undefined && this.#before.includes(line)) || isTableSound(fs.readFileSync(path), judge)
    if (sound && line) this.#now.push(line)
    return sound
  }

  save(): void {
    if (this.#now.every((line) => this.#before.includes(line))) return
    bestEffort(() => fs.writeFileSync(join(this.#path, CHECKED), this.#now.join('\n'), { mode: PRIVATE_FILE }))
  }
}

/** Reads through one small buffer, as touching fresh memory costs more than the checksum. */
function checksumOf(path: string): number {
  const buffer = Buffer.allocUnsafe(64 * 1024)
  const file = fs.openSync(path, 'r')
  try {
    let checksum = 0
    for (let length = fs.readSync(file, buffer); length > 0; length = fs.readSync(file, buffer)) {
      checksum = crc32(buffer.subarray(0, length), checksum)
    }
    return checksum
  } finally {
    fs.closeSync(file)
  }
}
