// The one protocol for a commit that depends on what was read. An attempt reads through a `ReadSet`, which then says
// whether the commit may go ahead. This class is all that one opener needs. A shared store extends it.

import type { Awaitable } from '../ordering/awaitable.js'
import type { Operation, Sealed } from './backend.js'
import type { CheckedReader } from './checked-reader.js'
import type { History, Mark } from './history.js'
import { type Bounds, within } from './ids.js'
import type { Stored } from './page.js'
import type { View } from './view.js'

/** The attempts at one commit. After a refusal, other openers wait for the next attempt, so that it cannot starve. */
export interface Turn {
  /** Begins an attempt. `history` has this opener's own commits. */
  attempt(history: History): ReadSet
  /** How many of its commits have been refused for another opener's write. */
  readonly refusals: number
  /** Lets the other openers go on. */
  readonly end: () => void
}

/**
 * What was read still holds, or is in conflict with a write of this opener, or is refused as another may have written.
 */
export type Verdict = 'holds' | 'conflict' | 'refused'

/**
 * Commits `operations` if the store still has what was read, and resolves to whether it did. `onVerdict` hears that
 * first, and hears it even if the promise has been rejected for lack of an answer.
 */
export type Send = (operations: readonly Operation[], onVerdict: (isApplied: boolean) => void) => Promise<boolean>

/**
 * For keys that are likely to be written at once. With `'claim'`, other openers wait a moment for that write, which
 * spares a refusal. `'guess'` does the same, but for one key that this opener has just written it may skip the read.
 */
export type ReadHint = 'claim' | 'guess'

export interface ReadSource {
  readonly checked: CheckedReader
  view(range?: Bounds): View
}

/** What one attempt has read, which is the condition of its commit. */
export class ReadSet {
  readonly since: Mark
  readonly ids = new Set<string>()
  readonly ranges: Bounds[] = []
  /** Whether `load` has made a guess. What it gave is then certain only once a commit is applied. */
  hasGuessed = false
  protected readonly store: ReadSource
  protected isMarkedOutdated = false
  readonly #history: History

  constructor(store: ReadSource, history: History) {
    this.store = store
    this.#history = history
    this.since = history.mark()
  }

  has(id: string): boolean {
    return this.ids.has(id) || this.ranges.some((bounds) => within(bounds, id))
  }

  /** Says that the commit depends on `id`, which the caller has found to hold `record`. */
  saw(id: string, _record: Sealed): void {
    this.ids.add(id)
  }

  /** As `CheckedReader.loadMany`. The commit depends on what the last `load` of an id has given. */
  load(ids: readonly string[], _hint?: ReadHint): Awaitable<(Stored | undefined)[]> {
    for (const id of ids) this.ids.add(id)
    return this.store.checked.loadMany(ids)
  }

  /** A view for the attempt to read from. The caller adds what it reads there to `ids` and `ranges`. */
  view(range?: Bounds): View {
    return this.store.view(range)
  }

  /**
   * Whether the attempt may go by what this opener has in memory, as no other can have written. After a yes, its commit
   * is refused if another opener has come meanwhile.
   */
  trustMemory(): boolean {
    return true
  }

  /** Whether this opener has written `id` since the attempt began. */
  isOverwritten(id: string): boolean {
    return this.#history.touched(this.since, id)
  }

  /** Whether this opener has written anything that was read. */
  get hasConflict(): boolean {
    return this.#history.touchedAny(this.since, this.ids, this.ranges)
  }

  /** Has the commit refused, whatever the store holds. */
  markOutdated(): void {
    this.isMarkedOutdated = true
  }

  /** Gives the verdict where that is known at once, and otherwise the way to ask for it. */
  check(): Verdict | Send {
    return this.isMarkedOutdated || this.hasConflict ? 'conflict' : 'holds'
  }

  /** Ends it, so that the history need no longer be kept for it. */
  release(): void {
    this.#history.release(this.since)
  }
}
