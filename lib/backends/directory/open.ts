import { bestEffort, isShelfError } from '../../errors.js'
import { fs, join, makeDirectory, remove, syncDirectory } from '../../platform/files.js'
import { retryFor } from '../../platform/retry.js'
import { type Backend, type BackendOptions, FORMAT } from '../../store/backend.js'
import type { Journal, JournaledBackend } from '../../store/journal.js'
import type { WriteLog } from '../../store/write-log.js'
import { type Database, writeAll } from '../abstract-level/database.js'
import { failure, locked, notFound } from '../abstract-level/failures.js'
import { existingIdentity, firstWrites, type Identity, newIdentity } from '../abstract-level/header.js'
import { LevelBackend } from '../abstract-level/level-backend.js'
import { checkBeforeOpen } from '../leveldb/checks/check-files.js'
import { checkRetiredTables } from '../leveldb/checks/held-tables.js'
import { UncheckedTables } from '../leveldb/checks/unchecked-tables.js'
import { assertUnlocked, createDatabase, isHeldByAnother, openWithDeferredChecks } from '../leveldb/database.js'
import type { DirectoryHandle } from '../leveldb/handle.js'
import { loadLevel } from '../leveldb/load-level.js'
import { syncLogs } from '../leveldb/log-sync.js'
import { DirectoryConnection, type Opened } from './connection.js'
import { assertDatabasesUnlocked } from './file-lock.js'
import { keepOwner } from './file-owner.js'
import { RESCUE } from './journal/backlog.js'
import { DirectoryJournal } from './journal/journal.js'
import { resetJournal } from './journal/journal-files.js'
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
  upgradeMarker,
} from './marker.js'
import { finishOpening, readSoundBacklog } from './open-existing.js'
import { exitFilesIn } from './sharing/exit-files.js'
import { OpenerSockets } from './sharing/opener-sockets.js'

type Identified = Opened & { readonly identity: Identity }

/** Opens or creates the shelf in a directory. Whatever it refuses, it leaves as it was. */
export async function openDirectory(directory: string, options: BackendOptions): Promise<Backend> {
  await loadLevel()
  try {
    if (options.flag === 'r') return await (await import('./open-read-only.js')).openReader(directory, options)
    const sockets = new OpenerSockets(directory)
    const writer = await retryFor(options.lockTimeout, () => tryOpenAlone(directory, sockets, options)).finally(() =>
      sockets.close(),
    )
    if (!writer) throw locked(directory, describeHolder(directory), options.lockTimeout)
    return writer
  } catch (error) {
    throw failure('open', directory, error)
  }
}

/** Opens only if nobody shares the shelf. A free lock does not show that, as it is also free between two holders. */
async function tryOpenAlone(
  name: string,
  sockets: OpenerSockets,
  options: BackendOptions,
): Promise<Backend | undefined> {
  const isFree = async (): Promise<boolean> => !fs.existsSync(sockets.path) || (await sockets.others()).length === 0
  const writer = (await isFree()) ? await tryOpenWriter(name, options, isFree) : undefined
  if (writer && fs.existsSync(sockets.path)) sockets.tidy()
  return writer
}

/** Gives `undefined` if another has the lock, or if `mayKeep` says no once it has been taken. */
export async function tryOpenWriter(
  name: string,
  options: BackendOptions,
  mayKeep?: () => Promise<boolean>,
): Promise<Backend | undefined> {
  prepareToLock(name, options)
  const lock = await tryLock(name)
  if (!lock) return undefined
  const open = async (): Promise<Backend> => {
    const { identity, ...opened } = await openLocked(lock.directory, options)
    bestEffort(() => removeLeftovers(lock.directory.path, opened.marker.generation))
    return closingOnError(opened.db, async () => {
      const writer = new DirectoryConnection(lock, opened, options.fsync)
      // The store writes to the journal, which passes its writes on to `level`, and does all syncing for both.
      const level = new LevelBackend(writer, identity, { ...options, fsync: false })
      const openJournal = (log: WriteLog): Journal => new DirectoryJournal(level, writer, log, options.fsync)
      return Object.assign(level, { openJournal }) satisfies JournaledBackend
    })
  }
  try {
    if (mayKeep && !(await mayKeep())) return void (await lock.release(true))
    return await open().catch(async (error) => {
      if (!isShelfError(error, 'SHELF_CORRUPT')) throw error
      // Apparent damage may be the work of a writer that takes only LevelDB's lock, and is running or has just left.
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
export function prepareToLock(directory: string, { flag, fsync }: BackendOptions): void {
  const isLocked = () => fs.existsSync(join(directory, LOCK_DIRECTORY))
  if (isLocked()) return
  try {
    if (findMarker(directory) !== undefined) return
    if (flag === 'w') throw notFound(directory)
  } catch (error) {
    // A writer has come meanwhile, so only what is found under the lock counts.
    if (isLocked()) return
    throw error
  }
  makeDirectory(directory, fsync)
}

async function openLocked(directory: DirectoryHandle, options: BackendOptions): Promise<Identified> {
  const found = options.flag === 'n' ? undefined : readMarker(directory.name)
  if (!found && options.flag === 'w') throw notFound(directory.name)
  return found ? openExisting(directory, found, options) : create(directory, options)
}

async function openExisting(
  { name, path: root }: DirectoryHandle,
  marker: Marker,
  options: BackendOptions,
): Promise<Identified> {
  const path = databasePath(root, marker.generation)
  const found = readSoundBacklog(name, path, marker)
  const identity = await existingIdentity(name, marker, options)
  const tables = checkBeforeOpen(path, name)
  // Use the plain path, by which LevelDB recognises a lock that is held in this process.
  await assertUnlocked(databasePath(name, marker.generation))
  // A script that never closes its shelf leaves retired tables behind.
  bestEffort(() => checkRetiredTables(path, 1))
  const { db, unchecked } = await openWithDeferredChecks(path, name, tables)
  return closingOnError(db, async () => {
    const isOld = marker.format < FORMAT
    // Read again, as only now is a writer of the first release, which does not take our lock, sure to have ended.
    const backlog = isOld ? readSoundBacklog(name, path, marker) : found
    const applied = await finishOpening(name, path, db, identity.header, backlog)
    if (isOld || backlog.some(({ entries, isTorn }) => entries.length > 0 || isTorn)) {
      await syncLogs(path)
      syncDirectory(path)
      resetJournal(path)
    }
    const upgraded = { ...identity.header, generation: marker.generation }
    if (isOld) upgrade(root, upgraded)
    return { db, marker: upgraded, unchecked, applied, identity }
  })
}

/** The last steps from format 1, once the database has the rescue file's edits and there is a journal. */
function upgrade(root: string, marker: Marker): void {
  const path = databasePath(root, marker.generation)
  // A crash before this applies the rescue file again, which is harmless as nothing else has been written yet.
  remove(join(path, RESCUE))
  keepOwner(root)
  syncDirectory(path)
  upgradeMarker(root, marker)
}

/** Builds a database beside the old one, if any, which stays the shelf until the marker is swapped. */
async function create(
  { name, path: root }: DirectoryHandle,
  { fsync, secret, seed }: BackendOptions,
): Promise<Identified> {
  const old = findMarker(name)
  const replaces = old !== undefined
  const identity = await newIdentity(secret)
  for (const generation of generationsIn(root)) await assertUnlocked(databasePath(name, generation))
  // Repair knows an unfinished database by the draft, which is about to name another.
  if (typeof old !== 'string') removeLeftovers(root, old?.generation)
  const marker = { ...identity.header, generation: Math.max(0, ...generationsIn(root)) + 1 }
  const path = databasePath(root, marker.generation)
  draftMarker(root, marker)
  const db = await createDatabase(path)
  return closingOnError(db, async () => {
    await writeAll(db, firstWrites(identity.header, seed), true, true)
    resetJournal(path)
    keepOwner(root)
    if (fsync || replaces) syncDirectory(path)
    for (const file of exitFilesIn(root).list()) file.remove()
    commitMarker(root)
    if (fsync || replaces) syncDirectory(root)
    return { db, marker, unchecked: new UncheckedTables(path, name, [], path), applied: 0, identity }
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
