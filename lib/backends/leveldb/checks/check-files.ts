// LevelDB skips what it cannot read in a log, never checks a table, and deletes the files that it finds no use for.
// So its files are checked before it sees them.

import { codeOf } from '../../../errors.js'
import { fs, join, readingAt } from '../../../platform/files.js'
import { corrupt } from '../../abstract-level/failures.js'
import { type FileSet, isCurrent, missingFiles, numbered, readFileSet } from '../format/file-set.js'
import { logRecords } from '../format/log.js'
import type { Table } from '../format/manifest.js'
import { isTableSound, isTailSound } from '../format/table.js'
import { CheckCache } from './check-cache.js'
import { damagedTables, describeDamagedTable } from './held-tables.js'

/**
 * How much of the tables is checked at open. It goes to the newest, where damage could uncover an older value, and
 * must well exceed the table that a full log becomes.
 */
const BUDGET_BYTES = 32 * 2 ** 20
/** Of the other tables, the indexes and filters are checked, up to this many bytes. */
const TAIL_BUDGET_BYTES = 4 * 2 ** 20
/** Replaces `BUDGET_BYTES` if the last writer died during a compaction. */
const BUDGET_BYTES_AFTER_DEATH = 256 * 2 ** 20

const mismatch = (name: string): string => `the file ${name} does not match its checksums`

/** Throws `SHELF_CORRUPT` if the closed database at `path` must not be opened. Gives the tables left unchecked. */
export function checkBeforeOpen(path: string, shelf: string): Table[] {
  const fileSet = readFileSet(path)
  if (typeof fileSet === 'string') throw corrupt(shelf, fileSet)
  const [missing] = missingFiles(path, fileSet)
  if (missing) throw corrupt(shelf, missing)
  for (const name of fileSet.logs) {
    if (!isLogSound(fs.readFileSync(join(path, name)))) throw corrupt(shelf, mismatch(name))
  }
  return checkTables(path, shelf, fileSet)
}

/** As `checkBeforeOpen`, for the tables alone. */
export function checkTables(path: string, shelf: string, fileSet: FileSet): Table[] {
  const cache = new CheckCache(path)
  const unchecked: Table[] = []
  let budget = diedCompacting(path, fileSet) ? BUDGET_BYTES_AFTER_DEATH : BUDGET_BYTES
  let tailBudget = TAIL_BUDGET_BYTES
  for (const table of fileSet.tables) {
    const { name, size } = table
    if (size <= budget) {
      if (!cache.isSound(table)) throw corrupt(shelf, mismatch(name))
      budget -= size
      continue
    }
    unchecked.push(table)
    if (tailBudget <= 0) continue
    const { sound, bytesRead } = checkTail(join(path, name), size)
    if (!sound) throw corrupt(shelf, mismatch(name))
    tailBudget -= bytesRead
  }
  cache.save()
  return unchecked
}

/** LevelDB aborts the process if it compacts keys that are out of order, and would do so again at every open. */
function diedCompacting(path: string, { tables }: FileSet): boolean {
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
export async function inspectFiles(path: string): Promise<string[]> {
  const { fileSet, problems } = stableFileSet(path)
  for (const name of fileSet?.logs ?? []) {
    const file = await readUnlessRetired(join(path, name))
    if (file && !isLogSound(file)) problems.push(mismatch(name))
  }
  for (const { name, size } of fileSet?.tables ?? []) {
    const file = await readUnlessRetired(join(path, name))
    if (file?.length === size && !isTableSound(file)) problems.push(mismatch(name))
  }
  return [...problems, ...damagedTables(path).map(describeDamagedTable)]
}

function stableFileSet(path: string): { fileSet?: FileSet; problems: string[] } {
  for (let failures = 0; ; ) {
    const fileSet = readFileSet(path)
    // A writer that is opening replaces the manifest, so one failure to find it proves nothing.
    if (typeof fileSet === 'string') {
      if (++failures === 3) return { problems: [fileSet] }
      continue
    }
    const problems = missingFiles(path, fileSet)
    if (problems.length === 0 || isCurrent(path, fileSet)) return { fileSet, problems }
  }
}

function readUnlessRetired(path: string): Promise<Buffer | undefined> {
  return fs.promises.readFile(path).catch((error) => {
    if (codeOf(error) !== 'ENOENT') throw error
    return undefined
  })
}
