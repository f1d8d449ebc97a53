// The calls that only LevelDB has: opening it with our settings, testing its lock, and compacting it.

import { codeOf, reasonOf } from '../../errors.js'
import { retryIfBusy } from '../../platform/busy-files.js'
import { dirname, fs, makeDirectory } from '../../platform/files.js'
import type { Database } from '../abstract-level/database.js'
import { rootCause } from '../abstract-level/failures.js'
import { holdTables } from './checks/held-tables.js'
import { UncheckedTables } from './checks/unchecked-tables.js'
import type { Table } from './format/manifest.js'
import { loadLevel } from './load-level.js'
import { excessLength, pathForLevelDb } from './windows-paths.js'

/** In Node, `Level` is classic-level, whose additions are missing from the shared typings. */
type Compactable = Database & { compactRange(start: string, end: string): Promise<void> }

const SETTINGS = {
  keyEncoding: 'utf8',
  valueEncoding: 'buffer',
  // An uncompressed block is read straight from the mapped file, and a flipped bit in it harms one record, not all.
  compression: false,
  cacheSize: 32 * 2 ** 20,
  writeBufferSize: 16 * 2 ** 20,
  maxFileSize: 8 * 2 ** 20,
}

/** Never creates one: finding no CURRENT file, LevelDB would start afresh and delete the tables. */
export function openDatabase(path: string): Promise<Database> {
  return open(path, { createIfMissing: false })
}

/**
 * Opens the database at `path`, which has passed `checkBeforeOpen` but for `tables`. If it is a copy, `original` is
 * where the evidence of earlier damage is.
 */
export async function openWithDeferredChecks(
  path: string,
  shelf: string,
  tables: readonly Table[],
  original = path,
): Promise<{ db: Database; unchecked: UncheckedTables }> {
  holdTables(path, tables)
  const unchecked = new UncheckedTables(path, shelf, tables, original)
  return { db: await openDatabase(path), unchecked }
}

/** `path` must be absent or empty. */
export function createDatabase(path: string): Promise<Database> {
  makeDirectory(path)
  return open(path, {})
}

async function open(path: string, options: object): Promise<Database> {
  const Level = await loadLevel()
  const location = pathForLevelDb(path)
  const attempt = async (): Promise<Database> => {
    const db = new Level(location, { ...SETTINGS, ...options })
    await db.open()
    return db
  }
  // Each open renames a new file to CURRENT. If it cannot, it leaves the database as it was.
  const isCurrentInUse = (error: unknown): boolean => reasonOf(rootCause(error)).startsWith('IO error: RenameFile')
  return retryIfBusy(attempt, isCurrentInUse).catch((error) => {
    const reason = excessLength(location)
    throw reason && !isHeldByAnother(error) ? new Error(reason, { cause: error }) : error
  })
}

/** Opens a database that is to hold nothing, whether or not it exists. */
export function openEmptyDatabase(path: string): Promise<Database> {
  return open(path, { cacheSize: 0 })
}

/** Throws if LevelDB cannot take its own lock. With these options it tries that, and then fails without reading. */
export async function assertUnlocked(path: string): Promise<void> {
  await open(path, { createIfMissing: false, errorIfExists: true }).catch((error) => {
    if (codeOf(rootCause(error)) === 'LEVEL_LOCKED') throw error
  })
}

/** What the system or LevelDB itself says when the lock is taken. POSIX allows EACCES as well as EAGAIN for it. */
const TAKEN = /(already held by process|temporarily unavailable|Permission denied|used by another process\.?)\s*$/

/** Whether a database did not open because another has its lock. LevelDB has one code for every failure to lock. */
export function isHeldByAnother(error: unknown): boolean {
  const cause = rootCause(error)
  if (codeOf(cause) !== 'LEVEL_LOCKED') return false
  const reason = reasonOf(cause)
  if (TAKEN.test(reason)) return true
  // Windows words the error in the user's language, but there it is safe to try opening the file.
  const file = /^IO error: LockFile (.*LOCK): /.exec(reason)?.[1]
  if (file === undefined) return !reason.startsWith('IO error: ')
  try {
    fs.closeSync(fs.openSync(file, 'r+'))
    // Its holder has just left.
    return !/denied/i.test(reason) && !excessLength(dirname(file))
  } catch (obstacle) {
    return codeOf(obstacle) === 'EBUSY'
  }
}

/** Moves the log into a table. Every compaction starts with that, and this range has nothing else to compact. */
export function flush(db: Database): Promise<void> {
  return (db as Compactable).compactRange('\0', '\0')
}

export function compactAll(db: Database): Promise<void> {
  return (db as Compactable).compactRange('\0', '\u{10ffff}')
}

/** Runs `action`, and closes `db` if that fails. */
export async function closingOnError<T>(db: Database, action: () => Promise<T>): Promise<T> {
  try {
    return await action()
  } catch (error) {
    await db.close()
    throw error
  }
}
