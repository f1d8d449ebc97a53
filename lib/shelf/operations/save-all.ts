import { ignore } from '../../errors.js'
import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import type { Bounds } from '../../store/ids.js'
import type { Context } from '../context/context.js'

/**
 * Within a step: saves every edit and waits for every earlier write.
 * With `release`, saves only the edits within it, and forgets those values.
 */
export function saveAll({ store, live, eviction }: Context, release?: Bounds): Awaitable<void> {
  const finish = (failure?: unknown, written?: Promise<void>): Awaitable<void> => {
    const flushed = store.flush()
    flushed?.catch(ignore)
    return andThen(written ? written.then(() => flushed) : flushed, () => {
      store.backend.assertInPlace(true)
      if (failure !== undefined) throw failure
    })
  }
  return eviction.afterSavingHits(() => (live ? live.sync(release, finish) : finish()))
}

/** Within a step: goes on once the store has every edit to a live value within `bounds`. */
export function afterSavingEdits<T>({ live }: Context, bounds: Bounds, next: () => Awaitable<T>): Awaitable<T> {
  return live ? live.afterSaving(bounds, next) : next()
}
