// The twin of index.ts for browsers, where a name stands for an IndexedDB database. It imports nothing from Node.

import { notInBrowser } from '../errors.js'
import type { Runtime } from './external-level/connection.js'
import { openInDatabase } from './external-level/open.js'
import { tryWebLock } from './external-level/web-lock.js'
import type * as Node from './index.js'
import { isDatabase } from './location.js'
import { refuseToShare, unsharedStore } from './opening.js'
import { isPostgres } from './postgres/location.js'
import { TabExitFiles } from './tabs/exit-files.js'
import { openUnshared } from './tabs/open.js'

export const writeBackup: typeof Node.writeBackup = notInBrowser('use export() for a backup: there are no files')
export const repair: typeof Node.repair = notInBrowser('there are no files to repair')

const BROWSER: Runtime = { tryLock: tryWebLock }

export const openStore: typeof Node.openStore = async (location, options) => {
  if (isPostgres(location)) notInBrowser('PostgreSQL cannot be reached')()
  if (isDatabase(location)) {
    if (options.isShared) refuseToShare('it by a name')
    return unsharedStore(await openInDatabase(location, options.backend, BROWSER), options)
  }
  if (typeof location !== 'string') notInBrowser('a shelf is opened by a name, not by a URL,')()
  if (!globalThis.indexedDB) notInBrowser('there is no IndexedDB here, which is what a name stands for')()
  const name = String(location)
  if (!options.isShared)
    return unsharedStore(await openUnshared(name, options.backend), options, new TabExitFiles(name))
  return (await import('./tabs/transport.js')).openShared(name, options)
}
