import { Codec } from './codec/index.js'
import { unwrap } from './live/part.js'

export type { TypeOptions } from './codec/index.js'
export { ShelfError, type ShelfErrorCode } from './errors.js'
export type { Checkpoint, Checkpoints } from './recipes/checkpoints.js'
export type { SetOptions } from './shelf/expiry.js'
export type { ShelfIterator } from './shelf/iterator.js'
export type { ShelfOptions } from './shelf/options.js'
export type { Range } from './shelf/range.js'
export { Shelf } from './shelf/shelf.js'
export type { Transaction } from './shelf/transaction.js'
export type { WatchEvent } from './shelf/watchers.js'
export type { Problem, Report } from './store/backend.js'

/**
 * A deep copy of a value with no autosave proxy in it, for `structuredClone`, `postMessage` and the like.
 * Instances keep their class. What cannot be copied, such as a function, is shared with the original.
 */
export function snapshot<T>(value: T): T {
  return Codec.copy(value, unwrap)
}
