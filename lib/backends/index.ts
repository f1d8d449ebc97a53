// Chooses the store for a location, in Node. A browser's bundle has browser.ts in its place, with the same exports.

import type { Backend, BackendOptions } from '../store/backend.js'
import type { Store } from '../store/store.js'
import { openDirectory } from './directory/open.js'
import { exitFilesIn } from './directory/sharing/exit-files.js'
import { enterDirectory } from './directory/sharing/transport.js'
import type { Runtime } from './external-level/connection.js'
import { filesOfDatabase } from './external-level/leveldb-files.js'
import { openInDatabase } from './external-level/open.js'
import { isHeldByAnother } from './leveldb/database.js'
import { isDatabase } from './location.js'
import { type OpenOptions, refuseToShare, unsharedStore } from './opening.js'
import { PostgresLink } from './postgres/link.js'
import { isPostgres } from './postgres/location.js'
import { HolderLink } from './shared/holder-link.js'
import { SharedStore } from './shared/shared-store.js'

export { writeBackup } from './backup.js'
export { repair } from './directory/repair/repair.js'

/** Keeping other threads and processes out is left to the database. */
const NODE: Runtime = { filesOf: filesOfDatabase, isHeldByAnother, tryLock: async () => () => {} }

/** Opens the shelf in a directory, in PostgreSQL, or in a database that the program gives. */
export async function openStore(location: unknown, options: OpenOptions): Promise<Store> {
  if (isPostgres(location))
    return new SharedStore(await PostgresLink.open(location, options.backend, options.store.onError), options)
  if (options.isShared) {
    if (isDatabase(location)) refuseToShare('a directory')
    const transport = await enterDirectory(location as string | URL, options.backend)
    return new SharedStore(await HolderLink.join({ ...options, transport }), options)
  }
  const backend = await openBackend(location, options.backend)
  return unsharedStore(backend, options, isDatabase(location) ? undefined : exitFilesIn(backend.name))
}

function openBackend(location: unknown, options: BackendOptions): Promise<Backend> {
  return isDatabase(location)
    ? openInDatabase(location, options, NODE)
    : openDirectory(location as string | URL, options)
}
