// A table is data blocks, a filter, a block that points to the filter, an index of the data blocks, and a footer.
// Each block ends in a checksum, which LevelDB writes and never reads.

import type { ReadAt } from '../../../platform/files.js'
import { hasOnlyDamagedValues } from './entry-damage.js'
import { ifWellFormed, Malformed, maskedCrc, Scanner, type Version } from './scanner.js'
import { uncompress } from './snappy.js'

/** Where a block is, without its trailer. */
export interface Extent {
  readonly offset: number
  readonly size: number
}

/** A data block. No key in it is above `limit`, and none in the next is below. */
export interface IndexEntry extends Extent {
  /** With one character for each byte. */
  readonly limit: string
}

/** A byte that tells the compression, and the checksum. */
export const TRAILER_BYTES = 5
const FOOTER_BYTES = 48
const MAGIC = '57fb808b247547db'

/** Whether a table holds what was written, but for damage that stays inside values and shows when they are read. */
export function isTableSound(file: Buffer): boolean {
  const sound = ifWellFormed(() => {
    const { filters, index } = readFooter(file)
    if (!indexEntries(file, filters).every((filter) => isIntact(file, filter))) return false
    return indexEntries(file, index).every((block) => isBlockSound(file, block))
  })
  return sound === true
}

/** As `isTableSound`, for one data block. In each key, the id starts at `keyStart`. */
export function isBlockSound(file: Buffer, block: Extent, keyStart = 0): boolean {
  return isIntact(file, block) || hasOnlyDamagedValues(blockVersions(file, block), keyStart)
}

/** Whether the footer, the index and the filter of a table are whole. */
export function isTailSound(size: number, read: ReadAt): boolean {
  return ifWellFormed(() => isIntact(...readIndexBlock(size, read, true))) === true
}

/** The data blocks, or `undefined` if the footer, the index or, `withFilter`, the filter is damaged. */
export function readIndex(size: number, read: ReadAt, withFilter: boolean): IndexEntry[] | undefined {
  return ifWellFormed(() => indexEntries(...readIndexBlock(size, read, withFilter)))
}

/** Reads the index of a table. Throws `Malformed` if the footer or, `withFilter`, the filter is damaged. */
function readIndexBlock(size: number, read: ReadAt, withFilter: boolean): [Buffer, Extent] {
  const within = (extent: Extent): [Buffer, Extent] => {
    if (extent.offset + extent.size > size) throw new Malformed()
    return readBlock(read, extent)
  }
  const { filters, index } = readFooter(read(Math.max(0, size - FOOTER_BYTES), FOOTER_BYTES))
  if (withFilter && !indexEntries(...within(filters)).every((filter) => isIntact(...within(filter))))
    throw new Malformed()
  return within(index)
}

/** A block with its trailer, and where it is in those bytes. */
export function readBlock(read: ReadAt, { offset, size }: Extent): [Buffer, Extent] {
  return [read(offset, size + TRAILER_BYTES), { offset: 0, size }]
}

/** The newest version of `key` in a table. Throws `Malformed` if the table cannot be trusted to say. */
export function findVersion(size: number, read: ReadAt, key: string): Version | undefined {
  const entry = indexEntries(...readIndexBlock(size, read, false)).find(({ limit }) => limit >= key)
  if (!entry) return undefined
  const [bytes, block] = readBlock(read, entry)
  if (!isBlockSound(bytes, block)) throw new Malformed()
  return [...blockVersions(bytes, block)].find((version) => (version.key as Buffer).toString('latin1') === key)
}

/** The data blocks, as the index lists them. Throws `Malformed` if it cannot be trusted. */
export function indexedBlocks(file: Buffer): Extent[] {
  return indexEntries(file, readFooter(file).index)
}

function readFooter(file: Buffer): { filters: Extent; index: Extent } {
  if (file.length < FOOTER_BYTES || file.toString('hex', file.length - 8) !== MAGIC) throw new Malformed()
  const footer = new Scanner(file.subarray(-FOOTER_BYTES))
  return { filters: readExtent(footer), index: readExtent(footer) }
}

function readExtent(scanner: Scanner): Extent {
  return { offset: scanner.varint(), size: scanner.varint() }
}

/** The entries of an index. They share no part of their keys, which end in eight bytes of LevelDB's own. */
function indexEntries(file: Buffer, block: Extent): IndexEntry[] {
  if (!isIntact(file, block)) throw new Malformed()
  const contents = contentsOf(file, block)
  const text = contents.toString('latin1')
  const found: IndexEntry[] = []
  for (const entries = entriesOf(contents); !entries.done; ) {
    entries.varint()
    const keyBytes = entries.varint()
    entries.varint()
    const limit = text.slice(entries.at, entries.at + keyBytes - 8)
    entries.at += keyBytes
    const { offset, size } = readExtent(entries)
    found.push({ offset, size, limit })
  }
  return found
}

export function isIntact(file: Buffer, { offset, size }: Extent): boolean {
  const end = offset + size
  return end + TRAILER_BYTES <= file.length && maskedCrc(file.subarray(offset, end + 1)) === file.readUInt32LE(end + 1)
}

function contentsOf(file: Buffer, { offset, size }: Extent): Buffer {
  const stored = file.subarray(offset, offset + size)
  return file[offset + size] === 1 ? uncompress(stored) : stored
}

/** A block's entries are followed by the offsets of some of them, and by how many those are. */
function entriesOf(block: Buffer): Scanner {
  const end = block.length < 4 ? -1 : block.length - 4 * (block.readUInt32LE(block.length - 4) + 1)
  if (end < 0) throw new Malformed()
  return new Scanner(block.subarray(0, end))
}

/** Gives the entries of a data block. Throws `Malformed` on reaching bytes that are not an entry. */
export function* blockVersions(file: Buffer, block: Extent): Generator<Version> {
  yield* versionsFrom(entriesOf(contentsOf(file, block)))
}

/** Gives entries from the start of a block, or from any entry that shares no part of its key with the one before. */
export function* versionsFrom(entries: Scanner): Generator<Version> {
  let key = Buffer.alloc(0)
  while (!entries.done) {
    const [shared, unshared, valueBytes] = [entries.varint(), entries.varint(), entries.varint()]
    if (shared > key.length || shared + unshared < 8) throw new Malformed()
    key = Buffer.concat([key.subarray(0, shared), entries.take(unshared)])
    const value = entries.take(valueBytes)
    const isDeletion = key[key.length - 8] === 0 && valueBytes === 0
    yield {
      key: key.subarray(0, -8),
      sequence: key.readUIntLE(key.length - 7, 6),
      value: isDeletion ? undefined : value,
    }
  }
}
