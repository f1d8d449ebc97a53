import { isShelfError } from '../../errors.js'
import { poll } from '../clock.js'
import type { Contents, Database, Host, OpenOptions } from '../contracts.js'
import { failure, locked, notFound } from '../failures.js'
import { checkBeforeOpen } from './check.js'
import { openChecked } from './checked-open.js'
import { settleTables } from './custody.js'
import { assertUnlocked, createDatabase, isHeldByAnother } from './database.js'
import { assertDatabasesUnlocked } from './file-lock.js'
import { bestEffort, fs, join, makeDirectory, pathOf, readIfPresent, remove, syncDirectory } from './files.js'
import type { DirectoryHandle } from './handle.js'
import { RESCUE } from './layout.js'
import { describeHolder, tryLock } from './lock.js'
import {
  commitMarker,
  databasePath,
  draftMarker,
  findMarker,
  generationsIn,
  LOCK_DIRECTORY,
  type Marker,
  readMarker,
  removeLeftovers,
} from './marker.js'
import { misorderedIn } from './misordered.js'
import { keepOwner } from './ownership.js'
import { openReader } from './reader.js'
import { UncheckedTables } from './unchecked-tables.js'
import { type Opened, Writer } from './writer.js'

/** Opens or creates the shelf in a directory. Whatever it refuses, it leaves as it was. */
export async function openDirectory(location: string | URL, options: OpenOptions, contents: Contents): Promise<Host> {
  const directory = pathOf(location)
  try {
    if (options.flag === 'r') return await openReader(directory, contents)
    const writer = await poll(options.lockTimeout, () => tryOpenWriter(directory, options, contents))
    if (!writer) throw locked(directory, describeHolder(directory), options.lockTimeout)
    return writer
  } catch (error) {
    throw failure('open', directory, error)
  }
}

async function tryOpenWriter(name: string, options: OpenOptions, contents: Contents): Promise<Host | undefined> {
  prepareToLock(name, options)
  const lock = await tryLock(name)
  if (!lock) return undefined
  const open = async (): Promise<Host> => {
    const opened = await openLocked(lock.directory, options, contents)
    bestEffort(() => removeLeftovers(lock.directory.path, opened.marker.generation))
    return closingOnError(opened.db, async () => new Writer(lock, opened, contents, options.fsync))
  }
  try {
    return await open().catch(async (error) => {
      if (!isShelfError(error, 'SHELF_CORRUPT')) throw error
      // What looks like damage may be a writer at work that only LevelDB's lock keeps us from, or that has just left.
      await assertDatabasesUnlocked(lock.directory.path)
      return open()
    })
  } catch (error) {
    const isHeld = isHeldByAnother(error)
    await lock.release(true)
    if (isHeld) return undefined
    throw error
  }
}

/** Makes sure that there is a directory, and that the lock's file would not be put among another program's. */
function prepareToLock(directory: string, { flag, fsync }: OpenOptions): void {
  const isShared = () => fs.existsSync(join(directory, LOCK_DIRECTORY))
  if (isShared()) return
  try {
    if (findMarker(directory) !== undefined) return
    if (flag === 'w') throw notFound(directory)
  } catch (error) {
    // A writer has come meanwhile, so only what is found under the lock counts.
    if (isShared()) return
    throw error
  }
  makeDirectory(directory, fsync)
}

async function openLocked(directory: DirectoryHandle, options: OpenOptions, contents: Contents): Promise<Opened> {
  const found = options.flag === 'n' ? undefined : readMarker(directory.name)
  if (!found && options.flag === 'w') throw notFound(directory.name)
  return found ? resume(directory, found, contents) : create(directory, options, contents)
}

async function resume({ name, path: root }: DirectoryHandle, marker: Marker, contents: Contents): Promise<Opened> {
  const path = databasePath(root, marker.generation)
  await contents.accept(name, marker, readIfPresent(join(path, RESCUE)))
  const tables = checkBeforeOpen(path, name, contents.judge)
  // By the plain path, which is how LevelDB knows a lock that is held in this process.
  await assertUnlocked(databasePath(name, marker.generation))
  // A script that never closes its shelf leaves these behind.
  bestEffort(() => settleTables(path, contents.judge, 1))
  const { db, unchecked } = await openChecked(path, name, tables, contents.judge)
  return closingOnError(db, async () => {
    // Read again, as only now is a writer that does not take our lock sure to have ended.
    const rescue = readIfPresent(join(path, RESCUE))
    await contents.resume(name, db, rescue, () => misorderedIn(path, contents.judge))
    if (rescue) {
      // Applying it twice does no harm, so long as nothing else has been written in between.
      syncDirectory(path)
      remove(join(path, RESCUE))
      syncDirectory(path)
    }
    return { db, marker, unchecked }
  })
}

/** Builds a database beside the old one, if any, which stays the shelf until the marker is swapped. */
async function create(
  { name, path: root }: DirectoryHandle,
  { fsync }: OpenOptions,
  contents: Contents,
): Promise<Opened> {
  const old = findMarker(name)
  const replaces = old !== undefined
  const header = await contents.create()
  for (const generation of generationsIn(root)) await assertUnlocked(databasePath(name, generation))
  // Repair knows an unfinished database by the draft, which is about to name another.
  if (typeof old !== 'string') removeLeftovers(root, old?.generation)
  const marker = { ...header, generation: Math.max(0, ...generationsIn(root)) + 1 }
  const path = databasePath(root, marker.generation)
  draftMarker(root, marker)
  const db = await createDatabase(path)
  return closingOnError(db, async () => {
    await contents.fill(db)
    keepOwner(root)
    if (fsync || replaces) syncDirectory(path)
    commitMarker(root)
    if (fsync || replaces) syncDirectory(root)
    return { db, marker, unchecked: new UncheckedTables(path, name, [], contents.judge, path) }
  })
}

async function closingOnError<T>(db: Database, action: () => Promise<T>): Promise<T> {
  try {
    return await action()
  } catch (error) {
    await db.close()
    throw error
  }
}
