import type { Serializer } from '../codec/index.js'
import type { Awaitable } from '../ordering/awaitable.js'
import type { CallQueue } from '../ordering/call-queue.js'
import type { Retried } from '../shelf/commit/attempt.js'
import type { Schema } from '../shelf/commit/schema.js'
import type { ReadableStore } from '../store/store.js'
import type { Conflicts } from './conflicts.js'
import type { IdentityMap } from './identity-map.js'
import type { ReplacedValues } from './replaced-values.js'

export interface ShelfParts {
  /** Whether an object that is given to `set` becomes its key's live value. That is so in write-back mode. */
  readonly adopts: boolean
  /** The `follow` option: whether a write changes its key's live value in place, and does not detach it. */
  readonly follows: boolean
  readonly store: ReadableStore
  readonly serializer: Serializer
  readonly queue: CallQueue
  readonly status: { assertWritable(key: string): void }
  readonly schema: Schema
  /** As `Committer.attempt`. */
  attempt<T>(work: Retried<T>): Awaitable<T>
  /** For a failure that has no caller to go to. */
  report(error: unknown): void
}

export interface LiveContext extends ShelfParts {
  readonly identityMap: IdentityMap
  readonly conflicts: Conflicts
  readonly replacedValues: ReplacedValues
  /** The objects that `get` was given for missing keys. An edit to one is lost, like an edit to a replaced value. */
  readonly fallbacks: ReplacedValues
}
