import { describe } from '../../errors.js'
import { type Database, databaseAt, type Host } from '../../platform/index.js'
import type { Backend, BackendOptions } from '../backend.js'
import { openInDirectory } from './directory.js'
import type { Identity } from './header.js'
import { LevelBackend } from './level-backend.js'
import { openInDatabase } from './provided.js'

export type { Database }

/** Opens the shelf in a directory, under a name in a browser, or in a database that the program gives. */
export async function openBackend(location: string | URL | Database, options: BackendOptions): Promise<Backend> {
  return new LevelBackend(...(await openHost(location, options)), options)
}

function openHost(location: string | URL | Database, options: BackendOptions): Promise<[Host, Identity]> {
  if (isDatabase(location)) return openInDatabase(location, options)
  if (location === '' || (typeof location !== 'string' && !(location instanceof URL))) {
    throw new TypeError(
      `location must be a path, a file URL or an abstract-level 3 database, not ${describe(location)}`,
    )
  }
  const db = databaseAt(location)
  return db ? openInDatabase(db, options, true) : openInDirectory(location, options)
}

/** Not by `instanceof`, as the program may have its own copy of abstract-level. `hasMany` came with version 3. */
function isDatabase(location: unknown): location is Database {
  const db = location as Partial<Database> | null | undefined
  return typeof db?.hasMany === 'function' && typeof db.supports === 'object'
}
