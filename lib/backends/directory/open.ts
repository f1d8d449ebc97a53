import { isShelfError } from '../../errors.js'
import { canSync, makeDirectoryDurably } from '../../platform/durable-files.js'
import { fs, join } from '../../platform/files.js'
import { retryFor } from '../../platform/retry.js'
import type { Backend, BackendOptions } from '../../store/backend.js'
import type { Journal, JournaledBackend } from '../../store/journal.js'
import type { WriteLog } from '../../store/write-log.js'
import { cannotSync, failure, locked, notFound } from '../abstract-level/failures.js'
import { LevelBackend } from '../abstract-level/level-backend.js'
import { closingOnError, isHeldByAnother } from '../leveldb/database.js'
import type { DirectoryHandle } from '../leveldb/handle.js'
import { loadLevel } from '../leveldb/load-level.js'
import { DirectoryConnection } from './connection.js'
import { assertDatabasesUnlocked } from './file-lock.js'
import { DirectoryJournal } from './journal/journal.js'
import { describeHolder, tryLock } from './lock.js'
import { findMarker, LOCK_DIRECTORY, readMarker } from './marker.js'
import { create, type Identified, openExisting } from './open-database.js'
import { OpenerSockets } from './sharing/opener-sockets.js'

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
    return closingOnError(opened.db, async () => {
      const writer = new DirectoryConnection(lock, opened)
      // The store writes to the journal, which passes its writes on to `level` and syncs both. Where Node may not sync,
      // LevelDB syncs its own writes.
      const level = new LevelBackend(writer, identity, { ...options, fsync: !canSync })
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
  if (fsync && !canSync) throw cannotSync(directory)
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
  makeDirectoryDurably(directory)
}

async function openLocked(directory: DirectoryHandle, options: BackendOptions): Promise<Identified> {
  const found = options.flag === 'n' ? undefined : readMarker(directory.name)
  if (!found && options.flag === 'w') throw notFound(directory.name)
  return found ? openExisting(directory, found, options) : create(directory, options)
}
