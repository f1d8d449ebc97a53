import { Level } from 'level'
import type { Database } from '../contracts.js'
import { codeOf, rootCause } from '../failures.js'
import { fs, PRIVATE_DIRECTORY } from './files.js'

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

export function createDatabase(path: string): Promise<Database> {
  fs.mkdirSync(path, PRIVATE_DIRECTORY)
  return open(path, { errorIfExists: true })
}

async function open(path: string, options: object): Promise<Database> {
  const db = new Level(path, { ...SETTINGS, ...options })
  await db.open()
  return db
}

export function isLockedError(error: unknown): boolean {
  return codeOf(rootCause(error)) === 'LEVEL_LOCKED'
}

/** Throws if LevelDB's own lock is held. With these options it tries the lock, and then fails without reading. */
export async function assertUnlocked(path: string): Promise<void> {
  await open(path, { createIfMissing: false, errorIfExists: true }).catch((error) => {
    if (isLockedError(error)) throw error
  })
}

/** Moves what is in the log into a table. That is the first step of any compaction, and this range has no other. */
export function flush(db: Database): Promise<void> {
  return (db as Compactable).compactRange('\0', '\0')
}

export function compactAll(db: Database): Promise<void> {
  return (db as Compactable).compactRange('\0', '\u{10ffff}')
}
