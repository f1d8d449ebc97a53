import type { LiveValues } from '../../live/live-values.js'
import type { Change } from '../../store/change.js'
import type { Condition } from '../../store/history.js'
import { History } from '../../store/history.js'
import type { Store } from '../../store/store.js'
import type { ExpiryIndex } from '../expiry/expiry-index.js'
import type { Watchers } from '../watch/watchers.js'
import { WriteIntents } from './write-intents.js'

interface Dependencies {
  readonly store: Pick<Store, 'commit'>
  readonly status: { readonly isClosed: boolean; assertNotClosed(): void }
  readonly expiry: Pick<ExpiryIndex, 'withIndex'>
  readonly watchers: Pick<Watchers, 'prepare'>
  readonly live: Pick<LiveValues, 'observe' | 'undo'> | undefined
}

/** What a caller must wait for, if anything, before it says that its changes are stored. */
export type Written = Promise<void> | undefined

/** The one path by which a shelf writes, from within a step. Each commit is atomic, and shows in reads at once. */
export class Committer {
  readonly #to: Dependencies
  readonly #history = new History()
  readonly #intents = new WriteIntents()
  #lastFailure: unknown

  constructor(dependencies: Dependencies) {
    this.#to = dependencies
  }

  /** Every commit, and every one that was undone. */
  get history(): Omit<History, 'record'> {
    return this.#history
  }

  get intents(): Pick<WriteIntents, 'during'> {
    return this.#intents
  }

  /** The error of the latest write that failed. */
  get lastFailure(): unknown {
    return this.#lastFailure
  }

  /** For changes that the shelf makes by itself, such as a save of live values. */
  commit(changes: readonly Change[]): Written {
    const { store, status, expiry, watchers, live } = this.#to
    status.assertNotClosed()
    if (changes.length === 0) return undefined
    const operations = expiry.withIndex(changes)
    const announce = watchers.prepare(changes)
    live?.observe(changes)
    this.#history.record(changes)
    const written = store.commit(operations)
    return announce ? announce(written) : written
  }

  /** For changes that do not depend on what was there, as with `set`. They supersede the intents for their keys. */
  overwrite(changes: readonly Change[]): Written {
    const written = this.commit(changes)
    this.#intents.supersede(changes)
    return written
  }

  /** For changes that depend on what was read. Gives `undefined`, and changes nothing, unless `condition` holds. */
  commitIf(condition: Condition, changes: readonly Change[]): { readonly written: Written } | undefined {
    return this.#history.holds(condition) ? { written: this.commit(changes) } : undefined
  }

  /** Must be told of changes that could not be written. */
  undo(changes: readonly Change[], error: unknown): void {
    this.#history.record(changes)
    this.#lastFailure = error
    if (!this.#to.status.isClosed) this.#to.live?.undo(changes, error)
  }
}
