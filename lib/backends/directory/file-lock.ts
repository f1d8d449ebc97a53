// The lock that reaches every process on the file system, even in other containers. Node cannot lock a file, but
// LevelDB locks the file LOCK of an open database. So this keeps an empty database open.

import { bestEffort, codeOf, ignore } from '../../errors.js'
import { fs, join, list, PRIVATE_DIRECTORY, PRIVATE_FILE, remove } from '../../platform/files.js'
import type { Database } from '../abstract-level/database.js'
import { assertUnlocked, isHeldByAnother, openEmptyDatabase } from '../leveldb/database.js'
import { Handle } from '../leveldb/handle.js'
import { keepOwner } from './file-owner.js'
import { databasePath, generationsIn, LOCK_DIRECTORY } from './marker.js'

/** Never rejects. With `asFound`, a LOCK file that was already there, as after a kill, is left in place. */
export type Unlock = (asFound: boolean) => Promise<void>

/** Opening can fail because the database's other files are stale, or are being removed by a departing writer. */
const ATTEMPTS = 5

/** Resolves to `undefined` if another writer has the directory. The caller must have the local lock. */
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
    await db?.close().catch(ignore)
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
    // Windows cannot remove an open file. So there the files must be removed after closing, and that is safe.
    if (process.platform !== 'win32') tidy()
    await close()
    if (process.platform === 'win32') tidy()
  }
}

function removeAllButLock(path: string): void {
  for (const name of bestEffort(() => list(path)) ?? []) if (name !== 'LOCK') bestEffort(() => remove(join(path, name)))
}

/**
 * Throws if a database is open in a writer that does not take this lock, such as the first release in another
 * container. It probes each LOCK file through a link, as even a failed open rewrites files. The caller must have the
 * file lock.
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
