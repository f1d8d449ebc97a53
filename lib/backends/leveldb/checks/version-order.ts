// LevelDB answers a read with the first version of a key that it finds, going down its levels. That is the newest,
// unless a compaction has split the versions over two tables of a level, and then moved the newer one down alone.

import { fs, ifPresent, join } from '../../../platform/files.js'
import { nextTurn } from '../../../platform/index.js'
import type { Misordered } from '../../abstract-level/connection.js'
import { type FileSet, isCurrent, readFileSet } from '../format/file-set.js'
import { batchVersions, logRecords } from '../format/log.js'
import type { Table } from '../format/manifest.js'
import { ifWellFormed, type Version } from '../format/scanner.js'
import { blockVersions, type Extent, indexedBlocks, isBlockSound } from '../format/table.js'

interface Located {
  readonly version: Version
  /** The key, in a form that compares as its bytes do. */
  readonly key: string
  readonly table: Table
  readonly file: Buffer
  readonly block: Extent
}

/** How many keys are examined between two yields to the event loop. */
const SLICE = 4096

/**
 * Looks through the files of the database at `path`, which may be in use, as they are at the call.
 * `keyStart` is the length of the prefix of the shelf's sublevel, if it is in one.
 */
export async function misorderedIn(path: string, keyStart = 0): Promise<Misordered[]> {
  for (;;) {
    const fileSet = readFileSet(path)
    if (typeof fileSet === 'string') return []
    const files = new Map<string, number>()
    try {
      // A compaction may delete a table at any time, and with it the last trace of a key's newest version.
      for (const name of [...fileSet.tables.map((table) => table.name), ...fileSet.logs]) {
        const file = ifPresent(() => fs.openSync(join(path, name), 'r'))
        if (file !== undefined) files.set(name, file)
      }
      if (!isCurrent(path, fileSet)) continue
      const read = (name: string): Buffer => {
        const file = files.get(name)
        return file === undefined ? Buffer.alloc(0) : fs.readFileSync(file)
      }
      return await findMisordered(fileSet, read, keyStart)
    } finally {
      for (const file of files.values()) fs.closeSync(file)
    }
  }
}

/**
 * Finds the keys whose newest version is in a table, and either is not the first that a read would find, or has an
 * older one in the next table. `read` gives the content of a file.
 */
async function findMisordered(
  { tables, logs }: FileSet,
  read: (name: string) => Buffer,
  keyStart: number,
): Promise<Misordered[]> {
  const found = new Map<string, Misordered>()
  let count = 0
  for (const versions of byKey(levelsThatMeet(tables).map((level) => versionsIn(level, read)))) {
    const fault = versions.length > 1 ? faultIn(versions, keyStart) : undefined
    if (fault) found.set(versions[0].key, fault)
    if (++count % SLICE === 0) await new Promise<void>((resolve) => nextTurn(resolve))
  }
  if (found.size === 0) return []

  // What is in level 0 or in a log is newer than all below it, and hides the fault for good.
  for (const table of tables) if (table.level === 0) for (const { key } of versionsIn([table], read)) found.delete(key)
  for (const name of logs) {
    for (const { data } of logRecords(read(name))) {
      for (const { key } of ifWellFormed(() => [...batchVersions(data)]) ?? []) found.delete(textOf(key))
    }
  }
  return [...found.values()]
}

/** The tables below level 0 that may have a key in common with another, by level, each level in order. */
function levelsThatMeet(tables: readonly Table[]): Table[][] {
  const sorted = tables
    .filter(({ level }) => level > 0)
    .sort((a, b) => a.smallest.compare(b.smallest) || a.largest.compare(b.largest) || a.number - b.number)
  const levels: Table[][] = []
  let reach: Buffer | undefined
  for (const [index, table] of sorted.entries()) {
    const next = sorted[index + 1]
    if ((reach && reach.compare(table.smallest) >= 0) || (next && table.largest.compare(next.smallest) >= 0)) {
      levels[table.level] = [...(levels[table.level] ?? []), table]
    }
    if (!reach || table.largest.compare(reach) > 0) reach = table.largest
  }
  return levels.filter(Boolean)
}

/** Passes over what is malformed, which the checks for damage report. */
function* versionsIn(tables: readonly Table[], read: (name: string) => Buffer): Generator<Located> {
  for (const table of tables) {
    const file = read(table.name)
    for (const block of ifWellFormed(() => indexedBlocks(file)) ?? []) {
      for (const version of ifWellFormed(() => [...blockVersions(file, block)]) ?? []) {
        yield { version, key: textOf(version.key), table, file, block }
      }
    }
  }
}

/** Merges the levels, and gives each key's versions in the order in which a read would come to them. */
function* byKey(levels: readonly Iterator<Located, undefined>[]): Generator<Located[]> {
  const heads = levels.map((level) => level.next().value)
  for (;;) {
    let least: string | undefined
    for (const head of heads) if (head && (least === undefined || head.key < least)) least = head.key
    if (least === undefined) return
    const versions: Located[] = []
    for (const [at, level] of levels.entries()) {
      for (; heads[at]?.key === least; heads[at] = level.next().value) versions.push(heads[at] as Located)
    }
    yield versions
  }
}

function faultIn(versions: readonly Located[], keyStart: number): Misordered | undefined {
  const newest = versions.reduce((a, b) => (b.version.sequence > a.version.sequence ? b : a))
  const swapped = newest !== versions[0]
  if (!swapped && !versions.some(({ table }) => table !== newest.table && table.level === newest.table.level)) {
    return undefined
  }
  // Nothing but the checksum of its block vouches for a sequence number.
  if (!versions.every(({ file, block }) => isBlockSound(file, block, keyStart))) return undefined
  const { key, value } = newest.version
  return { key, value: value && Buffer.from(value), swapped }
}

function textOf(key: Uint8Array): string {
  return (key as Buffer).toString('latin1')
}
