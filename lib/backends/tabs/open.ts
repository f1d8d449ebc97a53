// Opens the IndexedDB database that a name stands for: for an opener that does not share it, or for the holder.

import { isShelfError } from '../../errors.js'
import type { Backend, BackendOptions } from '../../store/backend.js'
import type { Runtime } from '../external-level/connection.js'
import { IndexedDbLevel } from '../external-level/indexed-db.js'
import { openInDatabase } from '../external-level/open.js'
import { tryWebLock } from '../external-level/web-lock.js'
import { TabExitFiles } from './exit-files.js'
import { Sessions } from './sessions.js'

/** Waits until no tab shares the shelf. A free lock does not show that, as it is also free between two holders. */
export function openUnshared(name: string, options: BackendOptions): Promise<Backend> {
  const sessions = new Sessions(name)
  const isFree = async (): Promise<boolean> => (await sessions.alive()).length === 0
  return openNamed(name, options, async (root, prefix) => {
    const unlock = (await isFree()) ? await tryWebLock(root, prefix) : undefined
    if (!unlock) return undefined
    let mayKeep = false
    try {
      mayKeep = await isFree()
      if (mayKeep) await sessions.waitForExitFiles()
    } finally {
      if (!mayKeep) await unlock()
    }
    return mayKeep ? unlock : undefined
  })
}

/** Resolves to `undefined` if another opener has the lock. */
export function tryOpenAsHolder(name: string, options: BackendOptions): Promise<Backend | undefined> {
  return openNamed(name, { ...options, lockTimeout: 0 }, tryWebLock).catch((error) =>
    isShelfError(error, 'SHELF_LOCKED') ? undefined : Promise.reject(error),
  )
}

async function openNamed(name: string, options: BackendOptions, tryLock: Runtime['tryLock']): Promise<Backend> {
  const backend = await openInDatabase(new IndexedDbLevel(name, { valueEncoding: 'view' }), options, { tryLock }, true)
  if (options.flag === 'n') for (const file of new TabExitFiles(name).list()) file.remove()
  return backend
}
