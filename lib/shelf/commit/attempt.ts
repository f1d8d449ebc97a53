// The one loop that retries. Whatever writes on the strength of what it has read makes its attempts here: `update`,
// transactions, `delete`, a cache's upkeep, the removal of expired records and a save of live values.

import { type Awaitable, andThen, ensuring } from '../../ordering/awaitable.js'
import type { Change } from '../../store/change.js'
import type { History } from '../../store/history.js'
import type { ReadSet, Turn, Verdict } from '../../store/read-set.js'
import type { Written } from '../../store/store.js'

/** Changes that later reads see. */
export interface Applied {
  readonly written: Written
}

export type Failed = Exclude<Verdict, 'holds'>

export interface Retried<T> {
  /** One attempt, which starts within a step of the call queue. */
  run(attempt: Attempt<T>): Awaitable<T>
  /**
   * Chooses when to call `again`, after so many conflicts, or with 0 after another opener's write.
   * Without it, that is at once, within the same step.
   */
  reschedule?(again: () => Awaitable<T>, conflicts: number): Awaitable<T>
}

/** What the attempts at one commit share. */
interface Series<T> {
  readonly work: Retried<T>
  readonly turn: Turn
  readonly history: History
  commitIf(reads: ReadSet, changes: readonly Change[]): Awaitable<Applied | Failed>
}

/** One run of some work. Its methods are called within a step. */
export class Attempt<T> {
  readonly reads: ReadSet
  /** How many earlier attempts have ended in a conflict with this opener's own writes. */
  readonly conflicts: number
  readonly #series: Series<T>
  #wasRefused = false

  static run<T>(series: Series<T>, conflicts = 0): Awaitable<T> {
    const attempt = new Attempt(series, conflicts)
    return ensuring(
      () => series.work.run(attempt),
      () => attempt.reads.release(),
    )
  }

  private constructor(series: Series<T>, conflicts: number) {
    this.reads = series.turn.attempt(series.history)
    this.conflicts = conflicts
    this.#series = series
  }

  /** How many earlier attempts have been refused for another opener's write. The store sets a limit to that. */
  get refusals(): number {
    return this.#series.turn.refusals
  }

  /**
   * Commits `changes` if what was read still holds, and otherwise gives `undefined`. If it gives a promise, the caller
   * keeps later steps back until that settles.
   */
  commit(changes: readonly Change[]): Awaitable<Applied | undefined> {
    return andThen(this.#series.commitIf(this.reads, changes), (outcome) => {
      this.reads.release()
      this.#wasRefused = outcome === 'refused'
      return typeof outcome === 'string' ? undefined : outcome
    })
  }

  /** Gives the result of the next attempt. */
  retry(): Awaitable<T> {
    const { work } = this.#series
    const conflicts = this.conflicts + (this.#wasRefused ? 0 : 1)
    const again = (): Awaitable<T> => Attempt.run(this.#series, conflicts)
    this.reads.release()
    return work.reschedule ? work.reschedule(again, this.#wasRefused ? 0 : conflicts) : again()
  }
}
