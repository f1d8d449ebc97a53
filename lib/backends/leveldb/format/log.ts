// The format of LevelDB's logs and manifests: 32 KiB blocks of fragments, each a checksum, a length, a type and data.

import { maskedCrc, Scanner, type Version } from './scanner.js'

interface LogRecord {
  readonly data: Buffer
  /** If false, `data` is a best guess, and whole records may be missing here. */
  readonly sound: boolean
  /** Where it ends in the file. */
  readonly end: number
}

/** Why the rest of a file cannot be read. A kill or a full disk leaves it torn, and a power cut in any of the ways. */
export type Flaw = 'torn' | 'zeros' | 'damaged'

/** The records of a log up to its first flaw. */
export interface SoundPart {
  readonly records: readonly LogRecord[]
  readonly end: number
  readonly flaw: Flaw | undefined
}

const BLOCK_BYTES = 32768
const HEADER_BYTES = 7
const [FULL, FIRST, LAST] = [1, 2, 4]

export function soundPartOf(file: Buffer): SoundPart {
  const records: LogRecord[] = []
  const reader = logRecords(file)
  let next = reader.next()
  for (; !next.done && next.value.sound; next = reader.next()) records.push(next.value)
  const end = records.at(-1)?.end ?? 0
  return { records, end, flaw: !next.done ? 'damaged' : end < file.length ? next.value : undefined }
}

/** Yields the records of a log, without a last one that was only partly written. Returns what such a one looks like. */
export function* logRecords(file: Buffer): Generator<LogRecord, Flaw> {
  let tail: Flaw = 'torn'
  let parts: Buffer[] = []
  let sound = true
  for (let at = 0; at + HEADER_BYTES <= file.length; ) {
    const blockEnd = at - (at % BLOCK_BYTES) + BLOCK_BYTES
    if (blockEnd - at < HEADER_BYTES) {
      at = blockEnd
      continue
    }
    const type = file[at + 6]
    let end = at + HEADER_BYTES + file.readUInt16LE(at + 4)
    const intact = isFragment(file, at, end)
    if (!intact) {
      if (isTornTail(file, at, end, blockEnd)) {
        if (end <= file.length) tail = 'zeros'
        break
      }
      end = nextFragment(file, at + HEADER_BYTES, Math.min(blockEnd, file.length))
    }
    if (intact && (type === FULL || type === FIRST) && parts.length > 0) {
      yield { data: Buffer.concat(parts), sound: false, end: at }
      ;[parts, sound] = [[], true]
    }
    sound &&= intact && (type === FULL || type === FIRST) === (parts.length === 0)
    parts.push(file.subarray(at + HEADER_BYTES, end))
    at = end
    if (type === FULL || type === LAST) {
      yield { data: parts.length === 1 ? parts[0] : Buffer.concat(parts), sound, end }
      ;[parts, sound] = [[], true]
    }
  }
  if (!sound) yield { data: Buffer.concat(parts), sound, end: file.length }
  return tail
}

function isFragment(file: Buffer, at: number, end: number): boolean {
  const type = file[at + 6]
  if (type < FULL || type > LAST || end > file.length) return false
  return maskedCrc(file.subarray(at + 6, end)) === file.readUInt32LE(at)
}

function nextFragment(file: Buffer, from: number, limit: number): number {
  for (let at = from; at + HEADER_BYTES <= limit; at++) {
    const end = at + HEADER_BYTES + file.readUInt16LE(at + 4)
    if (end <= limit && isFragment(file, at, end)) return at
  }
  return limit
}

/** A kill or a full disk cuts the last fragment short. After a power cut, the file may end in zeros instead. */
function isTornTail(file: Buffer, at: number, end: number, blockEnd: number): boolean {
  if (end > blockEnd) return false
  if (end <= file.length) {
    // A record ends in a checksum, so it does not end in four zeros of its own accord.
    return file.subarray(end - 4).every((byte) => byte === 0)
  }
  // A flipped bit in the length also makes a fragment overrun the file, and then the true length still checks.
  const length = end - at - HEADER_BYTES
  for (let bit = 1; bit <= length; bit *= 2) if (length & bit && isFragment(file, at, end - bit)) return false
  return true
}

/** Gives the writes in one record of a log. Throws `Malformed` on reaching bytes that are not a write. */
export function* batchVersions(data: Buffer): Generator<Version> {
  const scanner = new Scanner(data)
  let sequence = scanner.take(12).readUIntLE(0, 6)
  while (!scanner.done) {
    const isPut = scanner.byte() !== 0
    yield { key: scanner.string(), sequence: sequence++, value: isPut ? scanner.string() : undefined }
  }
}
