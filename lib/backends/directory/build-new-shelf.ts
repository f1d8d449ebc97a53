// Makes the new shelf that a backup or a repair fills.

import { bestEffort } from '../../errors.js'
import { retryIfBusy } from '../../platform/busy-files.js'
import { makeDirectoryDurably, syncDirectory } from '../../platform/durable-files.js'
import { fs, join, pathOf, remove } from '../../platform/files.js'
import type { Header } from '../../store/backend.js'
import type { Database } from '../abstract-level/database.js'
import { failure } from '../abstract-level/failures.js'
import { createDatabase, flush } from '../leveldb/database.js'
import { hasLoggedWrites, readFileSet } from '../leveldb/format/file-set.js'
import { writeFlushMark } from './journal/flush-mark.js'
import { resetJournal } from './journal/journal-files.js'
import { tryLock } from './lock.js'
import { commitMarker, databasePath, draftMarker, isEmpty, MARKER, markIncomplete, removeLeftovers } from './marker.js'

/** Durably writes a new shelf's records, and returns its header. `spare` creates a temporary database. */
type Fill = (db: Database, spare: () => Promise<Database>) => Promise<Header>

const GENERATION = 1

/** A caller's mistake: the directory for a new shelf is not empty. */
export class DirectoryInUse extends TypeError {
  constructor(directory: string) {
    super(`${directory} is in use. Give a directory that is new or empty`)
  }
}

/** Makes a new shelf in a directory that is absent or empty. Until it is whole, it cannot be opened. */
export async function buildDirectory(location: string | URL, fill: Fill): Promise<void> {
  const directory = pathOf(location)
  const taken = new DirectoryInUse(directory)
  try {
    const existed = fs.existsSync(directory)
    if (existed && !(fs.statSync(directory).isDirectory() && isEmpty(directory))) throw taken
    makeDirectoryDurably(directory)
    const lock = await tryLock(directory)
    try {
      if (!lock || !isEmpty(directory)) throw taken
      await build(directory, fill).catch((error) => {
        bestEffort(() => abandon(directory))
        throw error
      })
    } finally {
      await lock?.release()
      // This fails, as it should, unless the directory is empty.
      if (lock && !existed) bestEffort(() => fs.rmdirSync(directory))
    }
  } catch (error) {
    throw error === taken ? error : failure('create', directory, error)
  }
}

async function build(directory: string, fill: Fill): Promise<void> {
  markIncomplete(directory)
  let header: Header
  const opened: Database[] = []
  const create = async (): Promise<Database> => {
    const db = await createDatabase(databasePath(directory, GENERATION + opened.length))
    opened.push(db)
    return db
  }
  try {
    const db = await create()
    header = await fill(db, create)
    await flush(db)
  } finally {
    for (const db of opened) await db.close()
  }
  await retryIfBusy(() => removeLeftovers(directory, GENERATION))
  const path = databasePath(directory, GENERATION)
  resetJournal(path)
  const files = readFileSet(path)
  if (typeof files === 'object' && !hasLoggedWrites(path)) writeFlushMark(path, 0, files)
  syncDirectory(path)
  draftMarker(directory, { ...header, generation: GENERATION })
  await retryIfBusy(() => commitMarker(directory))
  syncDirectory(directory)
}

function abandon(directory: string): void {
  removeLeftovers(directory)
  remove(join(directory, MARKER))
}
