// The lock among all that share the file system, such as containers on one volume. Node has no call to lock a file,
// but LevelDB locks the file LOCK of a database that it has open. So this is an empty database, kept open for that.

import { bestEffort, codeOf } from '../../errors.js'
import { fs, join, list, PRIVATE_DIRECTORY, PRIVATE_FILE, remove } from '../../platform/files.js'
import type { Database } from '../abstract-level/database.js'
import { assertUnlocked, isHeldByAnother, openEmptyDatabase } from '../leveldb/database.js'
import { Handle } from '../leveldb/handle.js'
import { keepOwner } from './file-owner.js'
import { databasePath, generationsIn, LOCK_DIRECTORY } from './marker.js'

/** With `asFound`, the file stays if it was there before, as a writer that was killed leaves it. Never rejects. */
export type Unlock = (asFound: boolean) => Promise<void>

/** The other files of the database can be stale, or be removed by a writer that is leaving. */
const ATTEMPTS = 5

/** Gives `undefined` if another writer has the directory. Only for the holder of the local lock. */
export async function tryFileLock(directory: string): Promise<Unlock | undefined> {
  const path = join(directory, LOCK_DIRECTORY)
  const existed = fs.existsSync(join(path, 'LOCK'))
  for (let attempt = 1; ; attempt++) {
    try {
      return await tryOnce(directory, path, existed)
    } catch (error) {
      const isHeld = isHeldByAnother(error)
      for (const name of isHeld ? ['LOG', 'LOG.old'] : ['CURRENT']) bestEffort(() => fs.unlinkSync(join(path, name)))
      if (isHeld) return undefined
      if (attempt < ATTEMPTS) continue
      // The file LOCK stays, as only its holder may remove it.
      removeAllButLock(path)
      throw error
    }
  }
}

async function tryOnce(directory: string, path: string, existed: boolean): Promise<Unlock | undefined> {
  const file = join(path, 'LOCK')
  try {
    fs.mkdirSync(path, PRIVATE_DIRECTORY)
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
  }
  if (!fs.existsSync(file)) fs.writeFileSync(file, '', { flag: 'a', mode: PRIVATE_FILE })
  // A holder removes the file as it leaves, and a lock on a removed file keeps nobody out.
  const handle = new Handle(file)
  let db: Database | undefined
  const close = async (): Promise<void> => {
    await db?.close().catch(() => {})
    handle.close()
  }
  try {
    keepOwner(directory)
    db = await openEmptyDatabase(path)
    if (!handle.isAt(file)) throw new Error(`${file} keeps being removed`)
  } catch (error) {
    await close()
    throw error
  }
  removeAllButLock(path)
  return async (asFound) => {
    const tidy = () => {
      removeAllButLock(path)
      if (asFound && existed) return
      bestEffort(() => fs.unlinkSync(file))
      bestEffort(() => fs.rmdirSync(path))
    }
    // Windows removes no file that is open, so there it is safe after the lock has gone, and not possible before.
    if (process.platform !== 'win32') tidy()
    await close()
    if (process.platform === 'win32') tidy()
  }
}

function removeAllButLock(path: string): void {
  for (const name of bestEffort(() => list(path)) ?? []) if (name !== 'LOCK') bestEffort(() => remove(join(path, name)))
}

/**
 * Throws if a writer that does not take this lock, as the first release in another container, has a database open.
 * It tries each through a link, because even an open that fails rewrites files. Only for the holder of the lock.
 */
export async function assertDatabasesUnlocked(directory: string): Promise<void> {
  const probe = join(directory, LOCK_DIRECTORY, 'probe')
  for (const generation of generationsIn(directory)) {
    bestEffort(() => {
      fs.mkdirSync(probe)
      fs.linkSync(join(databasePath(directory, generation), 'LOCK'), join(probe, 'LOCK'))
    })
    await assertUnlocked(probe).finally(() => remove(probe))
  }
}
