// Reads all that can be read from files that may be damaged. LevelDB's own repair keeps wrong values and says nothing.

import { classifyEntry, hasOnlyDamagedValues } from '../../leveldb/format/entry-damage.js'
import { batchVersions, logRecords } from '../../leveldb/format/log.js'
import { ifWellFormed, Scanner, type Version } from '../../leveldb/format/scanner.js'
import {
  blockVersions,
  type Extent,
  indexedBlocks,
  isBlockSound,
  isIntact,
  TRAILER_BYTES,
  versionsFrom,
} from '../../leveldb/format/table.js'

/** The keys from `first` to `last`, both included. An end that is not known is open. */
export interface KeyRange {
  readonly first?: Uint8Array
  readonly last?: Uint8Array
}

/** What one part of a file yields. If it is `suspect`, its sequence numbers and deletions may be wrong. */
export type Finding =
  | { readonly versions: readonly Version[]; readonly suspect: boolean }
  | { readonly loss: string; readonly range?: KeyRange }

export function* salvageLog(name: string, file: Buffer): Generator<Finding> {
  // The order in the file says as much as the stored sequence numbers, and cannot be damaged.
  let sequence = 0
  for (const { data, sound } of logRecords(file)) {
    const suspect = !sound && !hasOnlyDamagedValues(batchVersions(data))
    const versions = suspect ? plausible(batchVersions(data)) : [...batchVersions(data)]
    yield { versions: versions.map((version) => ({ ...version, sequence: sequence++ })), suspect }
    if (suspect) yield { loss: damagedWrite(name) }
  }
}

export function damagedWrite(name: string): string {
  return `a write in ${name} is damaged, so any key may be missing or out of date`
}

/** `range` is what the manifest says that the table holds. */
export function* salvageTable(name: string, file: Buffer, range: KeyRange): Generator<Finding> {
  const indexed = ifWellFormed(() => indexedBlocks(file))
  const blocks = indexed ?? walkBlocks(file)
  const loss = `part of ${name} is damaged or cut off`
  let first = range.first
  let lost = false
  for (const block of blocks) {
    const trusted = isBlockSound(file, block)
    const versions = trusted ? ifWellFormed(() => [...blockVersions(file, block)]) : undefined
    if (versions?.length) {
      if (lost) yield { loss, range: { first, last: versions[0].key } }
      yield { versions, suspect: false }
      first = versions[versions.length - 1].key
    } else yield { versions: scavenge(file.subarray(block.offset, block.offset + block.size)), suspect: true }
    lost = !versions
  }
  if (!indexed) {
    const last = blocks.at(-1)
    const rest = file.subarray(last ? last.offset + last.size + TRAILER_BYTES : 0)
    const versions = plausible(versionsFrom(new Scanner(rest)))
    yield { versions, suspect: true }
    lost ||= versions.length > 0 || !last || !first || !range.last || Buffer.compare(first, range.last) !== 0
  }
  if (lost) yield { loss, range: { first, last: range.last } }
}

/** The entries before the first malformed byte, without those whose key may not be their own. */
function plausible(read: Iterable<Version>): Version[] {
  const versions: Version[] = []
  ifWellFormed(() => {
    for (const version of read)
      if (!version.value || classifyEntry(version.key, version.value) !== 'unknown') versions.push(version)
  })
  return versions
}

/** Reads a damaged block from its start, and again from each of the offsets at its end, to get past the damage. */
function scavenge(block: Buffer): Version[] {
  const count = block.length < 4 ? 0 : block.readUInt32LE(block.length - 4)
  const end = block.length - 4 * (count + 1)
  const starts = end < 0 ? [] : Array.from({ length: count }, (_, index) => block.readUInt32LE(end + 4 * index))
  const stretches = [block, ...starts.map((start, index) => block.subarray(start, starts[index + 1] ?? end))]
  return stretches.flatMap((stretch) => plausible(versionsFrom(new Scanner(stretch))))
}

/** Finds the data blocks of a table that has lost its index, from the first for as long as they are intact. */
function walkBlocks(file: Buffer): Extent[] {
  const blocks: Extent[] = []
  for (let offset = 0; ; ) {
    const size = ifWellFormed(() => measureBlock(new Scanner(file.subarray(offset))))
    if (size === undefined || !isIntact(file, { offset, size })) return blocks
    blocks.push({ offset, size })
    offset += size + TRAILER_BYTES
  }
}

function measureBlock(scanner: Scanner): number {
  for (;;) {
    const [shared, unshared, valueBytes] = [scanner.varint(), scanner.varint(), scanner.varint()]
    // No entry has an empty key, so these are three bytes of the first offset, which is 0.
    if (shared + unshared === 0) break
    scanner.take(unshared + valueBytes)
  }
  scanner.byte()
  // The offsets grow faster than their count, which follows them.
  for (let count = 1; scanner.take(4).readUInt32LE() !== count; ) count++
  return scanner.at
}
