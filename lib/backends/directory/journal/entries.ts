// The entries of a journal file, each of which is one atomic write. docs/internals/format.md has the layout.

import { allocate, readUint, writeUint } from '../../../platform/bytes.js'
import { crc32, crc32Before } from '../../../platform/index.js'
import type { Operation } from '../../../store/backend.js'
import { maxSizeOf, readOperations, writeOperations } from '../../../store/operation-bytes.js'
import { positionAfter, positionWrite } from './position.js'

/** The writes with the numbers from `first` to `last`, as one. */
export interface NumberedWrite {
  readonly first: number
  readonly last: number
  readonly operations: readonly Operation[]
}

export interface JournalEntry extends NumberedWrite {
  /** If false, the other fields are a best guess, and whole entries may be missing here. */
  readonly sound: boolean
}

/** A kill or a full disk cuts the last entry short. After a power cut, the file may end in zeros instead. */
export type Tail = 'torn' | 'zeros'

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
export function encodeEntry({ first, last, operations: own }: NumberedWrite): EncodedEntry {
  const operations = last > first ? own.concat(positionWrite(last)) : own
  const room = HEADER_BYTES + maxSizeOf(operations) + CHECKSUM_BYTES
  scratch ??= allocate(SCRATCH_BYTES)
  const bytes = room <= SCRATCH_BYTES ? scratch : allocate(room)
  const end = writeOperations(bytes, HEADER_BYTES, operations)
  const length = end + CHECKSUM_BYTES
  writeUint(bytes, 0, LENGTH_BYTES, length)
  writeUint(bytes, LENGTH_BYTES, LENGTH_BYTES, ~length >>> 0)
  writeUint(bytes, FRAME_BYTES, NUMBER_BYTES, first)
  writeUint(bytes, end, CHECKSUM_BYTES, crc32Before(end, bytes))
  return { bytes, length }
}

/** `tail` says that the file ends in a partly written entry, which is left out. */
export function decodeEntries(file: Uint8Array): { entries: JournalEntry[]; tail?: Tail } {
  const entries: JournalEntry[] = []
  for (let at = 0; at < file.length; ) {
    const declared = endOf(file, at)
    const sound = declared !== undefined && isEntry(file, at, declared)
    const tail = sound ? undefined : tailAt(file, at, declared)
    if (tail) return { entries, tail }
    const end = declared ?? nextEntry(file, at + 1)
    const operations = readOperations(file.subarray(at + HEADER_BYTES, end - CHECKSUM_BYTES))
    const first = readUint(file, at + FRAME_BYTES, NUMBER_BYTES)
    entries.push({ first, last: positionAfter(operations) ?? first, operations, sound })
    at = end
  }
  return { entries }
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

function tailAt(file: Uint8Array, at: number, end: number | undefined): Tail | undefined {
  const zerosFrom = end === undefined ? at + FRAME_BYTES : end - CHECKSUM_BYTES
  if ((end ?? zerosFrom) > file.length) return 'torn'
  return file.subarray(zerosFrom).every((byte) => byte === 0) ? 'zeros' : undefined
}
