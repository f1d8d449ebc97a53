// LevelDB's checksum is CRC-32C, which we can compute only in JavaScript, and slowly in a process that has just begun.
// So a table that has passed is noted with its CRC-32, which Node computes natively, and is recognised by that.

import { bestEffort } from '../../../errors.js'
import { fs, join, PRIVATE_FILE, withFile } from '../../../platform/files.js'
import { crc32 } from '../../../platform/index.js'
import type { Table } from '../format/manifest.js'
import { isTableSound } from '../format/table.js'

const CHECKED = 'checked'
/** Checking a smaller table is quicker than writing the note. */
const MIN_BYTES = 32 * 1024

/** The note of checked tables in a database's directory. If it is missing, stale or damaged, that only costs time. */
export class CheckCache {
  readonly #path: string
  readonly #before: string[]
  readonly #now: string[] = []

  constructor(path: string) {
    this.#path = path
    this.#before = readNote(path)
  }

  isSound({ name, size }: Table): boolean {
    const path = join(this.#path, name)
    const line = size < MIN_BYTES ? undefined : lineFor(this.#path, name)
    const sound = (line !== undefined && this.#before.includes(line)) || isTableSound(fs.readFileSync(path))
    if (sound && line) this.#now.push(line)
    return sound
  }

  save(): void {
    if (this.#now.every((line) => this.#before.includes(line))) return
    writeNote(this.#path, this.#now)
  }
}

/** Notes tables without checking them. They must have been written a moment ago, so that nothing has harmed them. */
export function noteFreshTables(path: string, tables: readonly Table[]): void {
  const lines = tables.filter(({ size }) => size >= MIN_BYTES).map(({ name }) => lineFor(path, name))
  if (lines.length === 0) return
  const live = readNote(path).filter((line) => fs.existsSync(join(path, line.split(' ')[0])))
  writeNote(path, [...live, ...lines])
}

/** Spares a copy of a database the checks that the original has passed. */
export function copyNote(from: string, to: string): void {
  const lines = readNote(from)
  if (lines.length > 0) writeNote(to, lines)
}

function readNote(path: string): string[] {
  return bestEffort(() => fs.readFileSync(join(path, CHECKED), 'latin1').split('\n')) ?? []
}

function writeNote(path: string, lines: readonly string[]): void {
  bestEffort(() => fs.writeFileSync(join(path, CHECKED), lines.join('\n'), { mode: PRIVATE_FILE }))
}

function lineFor(path: string, name: string): string {
  return `${name} ${withFile(join(path, name), 'r', checksumOf)}`
}

/** Reads through one small buffer, as touching fresh memory costs more than the checksum. */
function checksumOf(file: number): number {
  const buffer = Buffer.allocUnsafe(64 * 1024)
  let checksum = 0
  for (let length = fs.readSync(file, buffer); length > 0; length = fs.readSync(file, buffer)) {
    checksum = crc32(buffer.subarray(0, length), checksum)
  }
  return checksum
}
