// The one loop that retries. Every write that depends on a read makes its attempts here: `update`, transactions,
// `delete`, writes to a cache, the removal of expired records, and saves of live values. The loop itself has no limit.
// `MAX_ATTEMPTS` in transactions/optimistic.ts limits conflicts, and `MAX_REFUSALS` in backends/shared/turns.ts
// refusals.

import { type Awaitable, andThen, ensuring } from '../../ordering/awaitable.js'
import type { Change } from '../../store/change.js'
import type { History } from '../../store/history.js'
import type { ReadSet, Turn, Verdict } from '../../store/read-set.js'
import type { Written } from '../../store/store.js'

/** A commit that later reads see. It is stored once `written` resolves. */
export interface Applied {
  readonly written: Written
}

/** Reads, notes what it has read in `reads`, and gives the changes that follow. It runs none of the program's code. */
export type Plan = (reads: ReadSet) => Awaitable<readonly Change[]>

/** Commits what `plan` gives, and retries after a conflict. An exit during `plan` commits `atExit` instead. */
export type CommitPlan = (plan: Plan, atExit?: readonly Change[]) => Awaitable<void>

export type CommitIf = (reads: ReadSet, changes: readonly Change[]) => Awaitable<Applied | Exclude<Verdict, 'holds'>>

export interface Retried<T> {
  /** One attempt, which starts within a step of the call queue. */
  run(attempt: Attempt<T>): Awaitable<T>
  /**
   * Chooses when to call `again`, which by default is at once, in the same step. `conflicts` counts the conflicts so
   * far, or is 0 if the last attempt was refused for another opener's write.
   */
  reschedule?(again: () => Awaitable<T>, conflicts: number): Awaitable<T>
}

/** One run of some work. Its methods are called within a step. */
export interface Attempt<T> {
  readonly reads: ReadSet
  /** How many earlier attempts have ended in a conflict with this opener's own writes. */
  readonly conflicts: number
  /** How many earlier attempts have been refused for another opener's write. */
  readonly refusals: number
  /**
   * Commits `changes` if what was read still holds, and otherwise gives `undefined`. If it gives a promise, the caller
   * keeps later steps back until that settles.
   */
  commit(changes: readonly Change[]): Awaitable<Applied | undefined>
  /** Gives the result of the next attempt. */
  retry(): Awaitable<T>
}

/** Runs `work` until an attempt ends without calling `retry`, and then ends `turn`. */
export function runAttempts<T>(work: Retried<T>, turn: Turn, history: History, commitIf: CommitIf): Awaitable<T> {
  function run(conflicts: number): Awaitable<T> {
    const reads = turn.attempt(history)
    const release = (): void => reads.release()
    let wasRefused = false
    const commit: Attempt<T>['commit'] = (changes) =>
      andThen(commitIf(reads, changes), (outcome) => {
        wasRefused = outcome === 'refused'
        return typeof outcome === 'string' ? undefined : outcome
      })
    const retry = (): Awaitable<T> => {
      const again = (): Awaitable<T> => run(wasRefused ? conflicts : conflicts + 1)
      release()
      return work.reschedule ? work.reschedule(again, wasRefused ? 0 : conflicts + 1) : again()
    }
    return ensuring(() => work.run({ reads, conflicts, refusals: turn.refusals, commit, retry }), release)
  }
  return ensuring(() => run(0), turn.end)
}
