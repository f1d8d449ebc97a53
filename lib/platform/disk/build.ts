import type { Database, Header } from '../contracts.js'
import { failure } from '../failures.js'
import { createDatabase, flush } from './database.js'
import { bestEffort, fs, join, makeDirectory, pathOf, remove, syncDirectory } from './files.js'
import { tryLock } from './lock.js'
import { commitMarker, databasePath, draftMarker, isEmpty, MARKER, markIncomplete, removeLeftovers } from './marker.js'

/**
 * Makes a new shelf in a directory that is absent or empty. It cannot be opened until `fill` has durably written all
 * of it. `fill` may ask for a spare database, which is removed afterwards.
 */
export async function buildDirectory(
  location: string | URL,
  header: Header,
  fill: (db: Database, spare: () => Promise<Database>) => Promise<void>,
): Promise<void> {
  const directory = pathOf(location)
  const taken = new TypeError(`${directory} is in use. Give a directory that is new or empty`)
  try {
    const existed = fs.existsSync(directory)
    if (existed && !fs.statSync(directory).isDirectory()) throw taken
    makeDirectory(directory, true)
    const unlock = await tryLock(directory)
    try {
      if (!unlock || !isEmpty(directory)) throw taken
      await build(directory, header, fill).catch((error) => {
        bestEffort(() => abandon(directory, existed))
        throw error
      })
    } finally {
      unlock?.()
    }
  } catch (error) {
    throw error === taken ? error : failure('create', directory, error)
  }
}

async function build(directory: string, header: Header, fill: Parameters<typeof buildDirectory>[2]): Promise<void> {
  const marker = { ...header, generation: 1 }
  markIncomplete(directory, marker)
  const opened: Database[] = []
  const create = async (): Promise<Database> => {
    const db = await createDatabase(databasePath(directory, opened.length + 1))
    opened.push(db)
    return db
  }
  try {
    const db = await create()
    await fill(db, create)
    await flush(db)
  } finally {
    for (const db of opened) await db.close()
  }
  removeLeftovers(directory, marker.generation)
  syncDirectory(databasePath(directory, marker.generation))
  draftMarker(directory, marker)
  commitMarker(directory)
  syncDirectory(directory)
}

function abandon(directory: string, existed: boolean): void {
  removeLeftovers(directory)
  remove(join(directory, MARKER))
  if (!existed) fs.rmdirSync(directory)
}
