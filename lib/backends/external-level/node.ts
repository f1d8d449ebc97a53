import type { Backend, BackendOptions } from '../../store/backend.js'
import type { Database } from '../abstract-level/database.js'
import { isHeldByAnother } from '../leveldb/database.js'
import { filesOfDatabase } from './leveldb-files.js'
import { openInDatabase } from './open.js'

/** In Node, keeping other threads and processes out is left to the database. */
export function openInNode(db: Database, options: BackendOptions): Promise<Backend> {
  return openInDatabase(db, options, { filesOf: filesOfDatabase, isHeldByAnother, tryLock: async () => () => {} })
}
