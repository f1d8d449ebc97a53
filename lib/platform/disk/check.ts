// LevelDB skips what it cannot read in a log, never checks a table, and deletes the files that it finds no use for.
// So its files are checked before it sees them.

import type { Judge } from '../contracts.js'
import { codeOf, corrupt } from '../failures.js'
import { logRecords } from '../leveldb/log.js'
import type { Table } from '../leveldb/manifest.js'
import { isTableSound, isTailSound } from '../leveldb/table.js'
import { CheckedTables } from './checked.js'
import { damagedTables, describeDamagedTable } from './custody.js'
import { fs, join, readingAt } from './files.js'
import { isCurrent, type Layout, missingFiles, numbered, readLayout } from './layout.js'

/**
 * How much of the tables is checked at open. It goes to the newest, where damage could uncover an older value, and
 * must well exceed the table that a full log becomes.
 */
const BUDGET = 32 * 2 ** 20
const TAIL_BUDGET = 4 * 2 ** 20
const BUDGET_AFTER_DEATH = 256 * 2 ** 20

const mismatch = (name: string): string => `the file ${name} does not match its checksums`

/** Throws `SHELF_CORRUPT` if the closed database at `path` must not be opened. Gives the tables that it did not read. */
export function checkBeforeOpen(path: string, shelf: string, judge: Judge): Table[] {
  const layout = readLayout(path)
  if (typeof layout === 'string') throw corrupt(shelf, layout)
  const [missing] = missingFiles(path, layout)
  if (missing) throw corrupt(shelf, missing)
  for (const name of layout.logs) {
    if (!isLogSound(fs.readFileSync(join(path, name)))) throw corrupt(shelf, mismatch(name))
  }
  const checked = new CheckedTables(path)
  const unchecked: Table[] = []
  let budget = diedCompacting(path, layout) ? BUDGET_AFTER_DEATH : BUDGET
  let tailBudget = TAIL_BUDGET
  for (const table of layout.tables) {
    const { name, size } = table
    if (size <= budget) {
      if (!checked.isSound({ name, size }, judge)) throw corrupt(shelf, mismatch(name))
      budget -= size
      continue
    }
    unchecked.push(table)
    if (tailBudget <= 0) continue
    const { sound, bytesRead } = checkTail(join(path, name), size)
    if (!sound) throw corrupt(shelf, mismatch(name))
    tailBudget -= bytesRead
  }
  checked.save()
  return unchecked
}

/** LevelDB aborts the process if it compacts keys that are out of order, and would do so again at every open. */
function diedCompacting(path: string, { tables }: Layout): boolean {
  return numbered(path, 'ldb').length > tables.length
}

/** The index and the filter are a hundredth of a table, and damage to them hides keys that are sound. */
function checkTail(path: string, size: number): { sound: boolean; bytesRead: number } {
  let bytesRead = 0
  const sound = readingAt(path, (read) =>
    isTailSound(size, (offset, length) => {
      bytesRead += length
      return read(offset, length)
    }),
  )
  return { sound, bytesRead }
}

function isLogSound(file: Buffer): boolean {
  for (const { sound } of logRecords(file)) if (!sound) return false
  return true
}

/** Reads every file of a database, which may be in use, and describes what is wrong with them. */
export async function inspectFiles(path: string, judge: Judge): Promise<string[]> {
  const { layout, problems } = stableLayout(path)
  for (const name of layout?.logs ?? []) {
    const file = await readUnlessRetired(join(path, name))
    if (file && !isLogSound(file)) problems.push(mismatch(name))
  }
  for (const { name, size } of layout?.tables ?? []) {
    const file = await readUnlessRetired(join(path, name))
    if (file?.length === size && !isTableSound(file, judge)) problems.push(mismatch(name))
  }
  return [...problems, ...damagedTables(path, judge).map(describeDamagedTable)]
}

function stableLayout(path: string): { layout?: Layout; problems: string[] } {
  for (let failures = 0; ; ) {
    const layout = readLayout(path)
    // A writer that is opening replaces the manifest, so one failure to find it proves nothing.
    if (typeof layout === 'string') {
      if (++failures === 3) return { problems: [layout] }
      continue
    }
    const problems = missingFiles(path, layout)
    if (problems.length === 0 || isCurrent(path, layout)) return { layout, problems }
  }
}

function readUnlessRetired(path: string): Promise<Buffer | undefined> {
  return fs.promises.readFile(path).catch((error) => {
    if (codeOf(error) !== 'ENOENT') throw error
    return undefined
  })
}
