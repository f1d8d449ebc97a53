import { ReadWriteLock } from '../../ordering/read-write-lock.js'
import { BeforeImages } from './before-images.js'
import { ancestry, type Database, prefixOf } from './database.js'

/** What the shelves on one database must share, so that the writes of each are safe for the reads of all. */
export interface Coordination {
  /** One for a database and all of its sublevels. */
  readonly lock: ReadWriteLock
  /** One for each name of a sublevel. */
  readonly images: BeforeImages
}

const byRoot = new WeakMap<Database, { lock: ReadWriteLock; byPrefix: Map<string, BeforeImages> }>()

export function coordinationOf(db: Database): Coordination {
  const [root] = ancestry(db)
  const shared = byRoot.get(root) ?? { lock: new ReadWriteLock(), byPrefix: new Map() }
  byRoot.set(root, shared)
  const images = shared.byPrefix.get(prefixOf(db)) ?? new BeforeImages()
  shared.byPrefix.set(prefixOf(db), images)
  return { lock: shared.lock, images }
}
