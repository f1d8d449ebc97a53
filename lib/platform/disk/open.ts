import { poll } from '../clock.js'
import type { Contents, Database, Host, OpenOptions } from '../contracts.js'
import { failure, locked, notFound } from '../failures.js'
import { assertUnlocked, createDatabase, isLockedError } from './database.js'
import { bestEffort, join, makeDirectory, pathOf, readIfPresent, remove, syncDirectory } from './files.js'
import { RESCUE } from './layout.js'
import { describeHolder, tryLock } from './lock.js'
import {
  commitMarker,
  databasePath,
  draftMarker,
  findMarker,
  generationsIn,
  type Marker,
  readMarker,
  removeLeftovers,
} from './marker.js'
import { openReader } from './reader.js'
import { openChecked, Writer } from './writer.js'

interface Opened {
  readonly db: Database
  readonly marker: Marker
}

/** Opens or creates the shelf in a directory. Whatever it refuses, it leaves as it was. */
export async function openDirectory(location: string | URL, options: OpenOptions, contents: Contents): Promise<Host> {
  const directory = pathOf(location)
  try {
    if (options.flag === 'r') return await openReader(directory, contents)
    if (findMarker(directory) === undefined) {
      if (options.flag === 'w') throw notFound(directory)
      makeDirectory(directory, options.fsync)
    }
    const writer = await poll(options.lockTimeout, () => tryOpenWriter(directory, options, contents))
    if (!writer) throw locked(directory, describeHolder(directory), options.lockTimeout)
    return writer
  } catch (error) {
    throw failure('open', directory, error)
  }
}

async function tryOpenWriter(directory: string, options: OpenOptions, contents: Contents): Promise<Host | undefined> {
  const unlock = await tryLock(directory)
  if (!unlock) return undefined
  try {
    const found = options.flag === 'n' ? undefined : readMarker(directory)
    if (!found && options.flag === 'w') throw notFound(directory)
    const { db, marker } = await (found ? resume(directory, found, contents) : create(directory, options, contents))
    bestEffort(() => removeLeftovers(directory, marker.generation))
    return new Writer(directory, marker, db, contents, options.fsync, unlock)
  } catch (error) {
    unlock()
    // A writer in another container does not see our lock, and only LevelDB's keeps the two apart.
    if (isLockedError(error)) return undefined
    throw error
  }
}

async function resume(directory: string, marker: Marker, contents: Contents): Promise<Opened> {
  const path = databasePath(directory, marker.generation)
  await contents.accept(directory, marker, readIfPresent(join(path, RESCUE)))
  const db = await openChecked(path, directory, contents)
  return closingOnError(db, async () => {
    // Read again, as only now is a writer in another container sure to have ended.
    const rescue = readIfPresent(join(path, RESCUE))
    await contents.resume(directory, db, rescue)
    if (rescue) {
      // Applying it twice does no harm, so long as nothing else has been written in between.
      syncDirectory(path)
      remove(join(path, RESCUE))
      syncDirectory(path)
    }
    return { db, marker }
  })
}

/** Builds a database beside the old one, if any, which stays the shelf until the marker is swapped. */
async function create(directory: string, { fsync }: OpenOptions, contents: Contents): Promise<Opened> {
  const old = findMarker(directory)
  const replaces = old !== undefined
  for (const generation of generationsIn(directory)) await assertUnlocked(databasePath(directory, generation))
  // Repair knows an unfinished database by the draft, which is about to name another.
  if (typeof old !== 'string') removeLeftovers(directory, old?.generation)
  const marker = { ...(await contents.create()), generation: Math.max(0, ...generationsIn(directory)) + 1 }
  const path = databasePath(directory, marker.generation)
  draftMarker(directory, marker)
  const db = await createDatabase(path)
  return closingOnError(db, async () => {
    await contents.fill(db)
    if (fsync || replaces) syncDirectory(path)
    commitMarker(directory)
    if (fsync || replaces) syncDirectory(directory)
    return { db, marker }
  })
}

async function closingOnError(db: Database, action: () => Promise<Opened>): Promise<Opened> {
  try {
    return await action()
  } catch (error) {
    await db.close()
    throw error
  }
}
