// The entries of a journal file, each of which is one atomic write. docs/internals/format.md has the layout.

import { allocate, readUint, writeUint } from '../../../platform/bytes.js'
import { crc32, crc32Before } from '../../../platform/index.js'
import type { Operation } from '../../../store/backend.js'
import { maxSizeOf, readOperations, writeOperations } from '../../../store/operation-bytes.js'

export interface JournalEntry {
  /** The number of the batch in which LevelDB gets it. */
  readonly batch: number
  readonly operations: readonly Operation[]
  /** If false, the other fields are a best guess, and whole entries may be missing here. */
  readonly sound: boolean
}

export interface EncodedEntry {
  readonly bytes: Uint8Array
  readonly length: number
}

const LENGTH_BYTES = 4
const NUMBER_BYTES = 6
/** The length is there twice, so that damage to it is not taken for an entry that was cut short. */
const FRAME_BYTES = 2 * LENGTH_BYTES
const HEADER_BYTES = FRAME_BYTES + NUMBER_BYTES
const CHECKSUM_BYTES = 4

let scratch: Uint8Array | undefined
const SCRATCH_BYTES = 2 ** 16

/** The entry is the first `length` of the bytes, which are valid until the next call. */
export function encodeEntry(batch: number, operations: readonly Operation[]): EncodedEntry {
  const room = HEADER_BYTES + maxSizeOf(operations) + CHECKSUM_BYTES
  scratch ??= allocate(SCRATCH_BYTES)
  const bytes = room <= SCRATCH_BYTES ? scratch : allocate(room)
  const end = writeOperations(bytes, HEADER_BYTES, operations)
  const length = end + CHECKSUM_BYTES
  writeUint(bytes, 0, LENGTH_BYTES, length)
  writeUint(bytes, LENGTH_BYTES, LENGTH_BYTES, ~length >>> 0)
  writeUint(bytes, FRAME_BYTES, NUMBER_BYTES, batch)
  writeUint(bytes, end, CHECKSUM_BYTES, crc32Before(end, bytes))
  return { bytes, length }
}

/** `isTorn` says that the file ends in a partly written entry, which is left out. */
export function decodeEntries(file: Uint8Array): { entries: JournalEntry[]; isTorn: boolean } {
  const entries: JournalEntry[] = []
  for (let at = 0; at < file.length; ) {
    const declared = endOf(file, at)
    const sound = declared !== undefined && isEntry(file, at, declared)
    if (!sound && isTornTail(file, at, declared)) return { entries, isTorn: true }
    const end = declared ?? nextEntry(file, at + 1)
    const operations = readOperations(file.subarray(at + HEADER_BYTES, end - CHECKSUM_BYTES))
    entries.push({ batch: readUint(file, at + FRAME_BYTES, NUMBER_BYTES), operations, sound })
    at = end
  }
  return { entries, isTorn: false }
}

/** Where the entry at `at` ends, if its two lengths agree. */
function endOf(file: Uint8Array, at: number): number | undefined {
  const length = readUint(file, at, LENGTH_BYTES)
  const agree = readUint(file, at + LENGTH_BYTES, LENGTH_BYTES) === ~length >>> 0
  return agree && length >= HEADER_BYTES + CHECKSUM_BYTES ? at + length : undefined
}

function isEntry(file: Uint8Array, at: number, end: number): boolean {
  const checked = end - CHECKSUM_BYTES
  return end <= file.length && crc32(file.subarray(at, checked)) === readUint(file, checked, CHECKSUM_BYTES)
}

function nextEntry(file: Uint8Array, from: number): number {
  for (let at = from; at + HEADER_BYTES < file.length; at++) {
    const end = endOf(file, at)
    if (end !== undefined && isEntry(file, at, end)) return at
  }
  return file.length
}

/** A kill or a full disk cuts the last entry short. After a power cut, the file may end in zeros instead. */
function isTornTail(file: Uint8Array, at: number, end: number | undefined): boolean {
  const zerosFrom = end === undefined ? at + FRAME_BYTES : end - CHECKSUM_BYTES
  return (end ?? zerosFrom) > file.length || file.subarray(zerosFrom).every((byte) => byte === 0)
}
