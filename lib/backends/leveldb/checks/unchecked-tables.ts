// Opening checks only some of the tables. In the others, each block is checked before the first read that could depend
// on it. A flipped bit in a key would otherwise give a miss, or uncover an older value.

import { ifPresent, type ReadAt, readingAt } from '../../../platform/files.js'
import { bisect } from '../../abstract-level/bisect.js'
import type { TableChecks } from '../../abstract-level/connection.js'
import { corrupt } from '../../abstract-level/failures.js'
import { classifyEntry } from '../format/entry-damage.js'
import type { Table } from '../format/manifest.js'
import { ifWellFormed } from '../format/scanner.js'
import { blockVersions, type IndexEntry, isBlockSound, readBlock, readIndex, TRAILER_BYTES } from '../format/table.js'
import { describeDamagedTable, pathsOf, suspectTables } from './held-tables.js'

/** Keys are compared as strings with one character for each byte. This one comes after all, as UTF-8 has no 0xff. */
const AFTER_ALL = '\xff'
const NOT_ASCII = /[\x80-\uffff]/
/** Neighbouring blocks are checked together, as one read costs little more for this much than for a block. */
const READ_BYTES = 16 * 1024

export class UncheckedTables implements TableChecks {
  /** Lists of tables that do not overlap, each in order. */
  #runs: UncheckedTable[][]

  /** Also covers the suspect tables that were compacted in `original`, as their damage lives on in the output. */
  constructor(path: string, shelf: string, tables: readonly Table[], original: string) {
    const runs = new Map<unknown, UncheckedTable[]>()
    for (const { name, level, smallest, largest } of tables) {
      const range = { first: smallest.toString('latin1'), last: largest.toString('latin1') }
      const damage = () => corrupt(shelf, `the file ${name} does not match its checksums`)
      const run = runs.get(level || name) ?? []
      run.push(new UncheckedTable(pathsOf(path, name), range, damage))
      runs.set(level || name, run)
    }
    for (const name of suspectTables(original)) {
      const damage = () => corrupt(shelf, describeDamagedTable(`damaged/${name}`))
      runs.set(Symbol(), [new UncheckedTable(pathsOf(original, name), undefined, damage)])
    }
    this.#runs = Array.from(runs.values(), (run) =>
      run.sort((a, b) => compare(a.first, b.first) || compare(a.last, b.last)),
    )
  }

  checkKey(id: string): void {
    if (this.#runs.length === 0) return
    const key = keyOf(id)
    for (const run of this.#runs) for (const table of overlapping(run, key, key)) table.check(key, key)
  }

  checkAhead(gte: string, lt: string, reverse: boolean, bytes: number): string | undefined {
    let [first, last] = [keyOf(gte), keyOf(lt)]
    let limit: string | undefined
    for (const run of this.#runs) {
      const tables = overlapping(run, first, last)
      const key = limitIn(reverse ? tables.reverse() : tables, first, last, reverse, bytes)
      if (key === undefined || key < first || key >= last) continue
      limit = key
      if (reverse) first = key
      else last = key
    }
    for (const run of this.#runs) for (const table of overlapping(run, first, last)) table.check(first, last)
    return limit === undefined ? undefined : Buffer.from(limit, 'latin1').toString()
  }

  /** Call once all the files have been found sound. */
  clear(): void {
    this.#runs = []
  }
}

function overlapping(run: readonly UncheckedTable[], first: string, last: string): UncheckedTable[] {
  const start = bisect(run, (table) => table.last < first)
  let end = start
  while (end < run.length && run[end].first <= last) end++
  return run.slice(start, end)
}

/** The key that a scan reaches after about `bytes` of unchecked blocks, or `undefined` if it ends sooner. */
function limitIn(
  tables: UncheckedTable[],
  first: string,
  last: string,
  reverse: boolean,
  bytes: number,
): string | undefined {
  let left = bytes
  let passed = 0
  for (const table of tables) {
    const blocks = table.blocksWithin(first, last)
    for (const block of reverse ? blocks.reverse() : blocks) {
      if (block.sound === undefined) left -= block.size
      // The first block may have no key in the range.
      if (passed++ > 0 && left < 0) return table.keysOf(block).at(reverse ? -1 : 0)
    }
  }
  return undefined
}

interface Block extends IndexEntry {
  sound?: boolean
}

class UncheckedTable {
  readonly first: string
  readonly last: string
  readonly #paths: readonly string[]
  readonly #damage: () => Error
  /** Absent until it is needed. Empty once the table needs no more checks. */
  #blocks: Block[] | 'damaged' | undefined
  #soundBlocks = 0

  constructor(paths: readonly string[], range: { first: string; last: string } | undefined, damage: () => Error) {
    this.#paths = paths
    this.#damage = damage
    // Only a read uses the filter, so in a table that has been compacted it does not matter.
    if (!range) this.#blocks = this.#readIndex(false)
    this.first = range?.first ?? this.#outermostKey(0) ?? ''
    this.last = range?.last ?? this.#outermostKey(-1) ?? AFTER_ALL
  }

  /** Throws unless every block that could have a key from `first` to `last` is sound. */
  check(first: string, last: string): void {
    for (const block of this.blocksWithin(first, last)) {
      if (block.sound === undefined) this.#checkFrom(block)
      if (block.sound === false) throw this.#damage()
    }
  }

  blocksWithin(first: string, last: string): Block[] {
    this.#blocks ??= this.#readIndex(true)
    const blocks = this.#blocks
    if (blocks === 'damaged') throw this.#damage()
    // A key that is the limit of one block can have more versions in the next block.
    return blocks.slice(
      bisect(blocks, ({ limit }) => limit < first),
      bisect(blocks, ({ limit }) => limit <= last) + 1,
    )
  }

  /** The keys in a block, but for those that damage leaves in doubt, which are `undefined`. */
  keysOf(block: Block): (string | undefined)[] {
    const keys = this.#reading((read) => {
      const [bytes, extent] = readBlock(read, block)
      const sound = isBlockSound(bytes, extent)
      const versions = ifWellFormed(() => [...blockVersions(bytes, extent)]) ?? []
      return versions.map(({ key, value }) =>
        sound || (value && classifyEntry(key, value) === 'sound') ? (key as Buffer).toString('latin1') : undefined,
      )
    })
    return keys ?? []
  }

  #outermostKey(end: 0 | -1): string | undefined {
    const block = Array.isArray(this.#blocks) ? this.#blocks.at(end) : undefined
    return block && this.keysOf(block).at(end)
  }

  #readIndex(withFilter: boolean): Block[] | 'damaged' {
    return this.#reading((read, size) => readIndex(size, read, withFilter) ?? 'damaged') ?? []
  }

  #checkFrom(start: Block): void {
    const blocks = this.#blocks as Block[]
    const group = blocks.slice(
      bisect(blocks, ({ offset }) => offset < start.offset),
      bisect(blocks, ({ offset, size }) => offset === start.offset || offset + size <= start.offset + READ_BYTES),
    )
    const end = group.at(-1)
    const bytes =
      end && this.#reading((read) => read(start.offset, end.offset + end.size + TRAILER_BYTES - start.offset))
    for (const block of group) {
      if (block.sound !== undefined) continue
      block.sound = !bytes || isBlockSound(bytes, { offset: block.offset - start.offset, size: block.size })
      if (block.sound && ++this.#soundBlocks === blocks.length) this.#blocks = []
    }
  }

  /** Gives `undefined` if the file has gone, which it does once it has been compacted and found sound. */
  #reading<T>(use: (read: ReadAt, size: number) => T): T | undefined {
    for (const path of this.#paths) {
      const result = ifPresent(() => readingAt(path, use))
      if (result !== undefined) return result
    }
    return undefined
  }
}

function keyOf(id: string): string {
  return NOT_ASCII.test(id) ? Buffer.from(id).toString('latin1') : id
}

function compare(a: string, b: string): number {
  return a < b ? -1 : Number(a > b)
}
