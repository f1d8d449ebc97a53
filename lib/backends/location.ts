import { refuseConnectionString } from '../arguments.js'
import { describe } from '../errors.js'
import { isUrl } from '../platform/host.js'
import type { Database } from './abstract-level/database.js'

/** Whether `location` is a database, and not a path or a name. Throws a `TypeError` if it is none of them. */
export function isDatabase(location: unknown): location is Database {
  // Not by `instanceof`, as the program may have its own copy of abstract-level. `hasMany` came with version 3.
  const db = location as Partial<Database> | null | undefined
  if (typeof db?.hasMany === 'function' && typeof db.supports === 'object') return true
  refuseConnectionString(location)
  if ((typeof location === 'string' && location !== '') || isUrl(location)) return false
  throw new TypeError(
    `location must be a path, a file URL, an abstract-level 3 database or what postgres() gives, not ${describe(location)}`,
  )
}
