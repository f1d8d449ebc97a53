import { deepCopy } from './codec/index.js'
import { unwrap } from './live/proxies/unwrap.js'

export type { TypeOptions } from './codec/index.js'
export { ShelfError, type ShelfErrorCode } from './errors.js'
export type { SetOptions } from './shelf/expiry/ttl.js'
export type { ShelfIterator } from './shelf/operations/iterator.js'
export type { Range } from './shelf/operations/range.js'
export type { ShelfOptions } from './shelf/options.js'
export type { Cache, CacheOptions } from './shelf/recipes/cache.js'
export type { Checkpoint, Checkpoints } from './shelf/recipes/checkpoints.js'
export type { Memoized, MemoizeOptions } from './shelf/recipes/memoize.js'
export { Shelf } from './shelf/shelf.js'
export type { Transaction } from './shelf/transactions/transaction.js'
export type { ImportOptions } from './shelf/transfer/import.js'
export type { WatchEvent } from './shelf/watch/watchers.js'
export type { Problem, Report } from './store/backend.js'

/**
 * A deep copy of a value with no autosave proxy in it, for `structuredClone`, `postMessage` and the like.
 * Instances keep their class. What cannot be copied, such as a function, is shared with the original.
 */
export function snapshot<T>(value: T): T {
  return deepCopy(value, unwrap)
}
