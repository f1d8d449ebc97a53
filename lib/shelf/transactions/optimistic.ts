// Attempts that run the program's callback, and see the unsaved edits to live values.
// This is how `update`, `touch`, `getOrInsert`, `getOrInsertComputed`, transactions and migrations all write.

import { type Awaitable, andThen, recovering } from '../../ordering/awaitable.js'
import type { Task } from '../../ordering/tasks.js'
import type { KeyChange } from '../../store/change.js'
import type { ReadSet } from '../../store/read-set.js'
import type { Written } from '../../store/store.js'
import type { Attempt, Retried } from '../commit/attempt.js'
import type { Context } from '../context/context.js'
import { UncommittedReads } from './uncommitted-reads.js'

/** What differs between the operations. */
export interface Optimistic<T> extends Pick<Retried<T>, 'reschedule'> {
  /** For an error, such as "the transaction". */
  describe(): string
  /** Set if it writes one key, under a write intent. A later write then wins without waiting for it. */
  readonly holdsIntent?: true
  /** One attempt, which starts within a step of the call queue. */
  run(attempt: CallAttempt<T>): Awaitable<T>
}

/** How a callback ended. */
export type Outcome = { readonly value: unknown } | { readonly error: unknown }

/** The longest that other calls wait for a busy callback that does not have priority. */
const BUSY_TIMEOUT_MS = 50
/** After this many conflicts a callback has priority: other calls wait while it runs, so that it cannot starve. */
const CONFLICTS_BEFORE_PRIORITY = 3
/** How long calls wait for a callback with priority, which may be waiting for one of them. It doubles each attempt. */
const PRIORITY_TIMEOUT_MS = 500
/** With other calls held back, only the callback itself, or an edit to a live value, can still cause a conflict. */
const MAX_ATTEMPTS = 12

/** Within a step: makes attempts at `operation` until one does not end in a conflict. */
export function runOptimistically<T>(context: Context, operation: Optimistic<T>): Awaitable<T> {
  const run = (attempt: Attempt<T>): Awaitable<T> => {
    if (attempt.conflicts < MAX_ATTEMPTS) return operation.run(new CallAttempt(context, operation, attempt))
    throw new TypeError(
      `${operation.describe()} was tried ${MAX_ATTEMPTS} times, and each time what it had read was changed before it ended. ` +
        'Its callback must not write those keys through the shelf, nor wait while their live values are edited',
    )
  }
  return context.commits.attempt({ run, reschedule: operation.reschedule })
}

/** An attempt at one of the program's calls. Its methods are called within a step, and each goes on within one. */
export class CallAttempt<T> {
  readonly reads: ReadSet
  readonly uncommitted: UncommittedReads
  readonly #context: Context
  readonly #operation: Optimistic<T>
  readonly #attempt: Attempt<T>

  constructor(context: Context, operation: Optimistic<T>, attempt: Attempt<T>) {
    this.reads = attempt.reads
    this.uncommitted = new UncommittedReads(attempt.reads, context.live)
    this.#context = context
    this.#operation = operation
    this.#attempt = attempt
  }

  /** Runs the program's callback. Other calls wait for one turn of the event loop, and then while it `isBusy`. */
  runCallback(
    task: Task,
    callback: () => unknown,
    next: (outcome: Outcome) => Awaitable<T>,
    isBusy = isNeverBusy,
  ): Awaitable<T> {
    // Refusals count too, as this opener's other commits could end the claim that keeps other openers waiting.
    const losses = Math.max(this.#attempt.conflicts, this.#attempt.refusals)
    const limit =
      losses >= CONFLICTS_BEFORE_PRIORITY
        ? { timeoutMs: PRIORITY_TIMEOUT_MS * 2 ** (losses - CONFLICTS_BEFORE_PRIORITY) }
        : { timeoutMs: BUSY_TIMEOUT_MS, isBusy, mayBePassed: this.#operation.holdsIntent }
    return this.#context.queue.waitFor(task, limit, () => outcomeOf(task, callback), next)
  }

  /** Whether anything that was read is different now, for an attempt that would write `changes`. */
  isOutdated(changes: readonly KeyChange[]): boolean {
    return this.reads.hasConflict || this.#hasChangedInMemory(changes)
  }

  /** Commits `changes` and goes on with `next`, unless it `isOutdated`, in which case it retries. */
  commit(changes: readonly KeyChange[], next: (written: Written) => Awaitable<T>): Awaitable<T> {
    const { queue, autosave } = this.#context
    const commit = (): Awaitable<T> => this.#commit(changes, next)
    if (!autosave || changes.length === 0) return commit()
    const { due } = autosave
    if (due.length === 0) return commit()
    // Autosave's edits are saved first, or a kill could leave the commit without them.
    if (!due.some((id) => this.reads.has(id))) return queue.wait(autosave.saveDue(), commit)
    // Saving a key that was read forces a retry. So save only if the commit would store half of a move between keys.
    return this.#wouldSplit(due, changes) ? queue.wait(autosave.saveDue(), () => this.retry()) : commit()
  }

  /** Whether the attempt has read unsaved edits to some of `due`, and `changes` would leave other edits unsaved. */
  #wouldSplit(due: readonly string[], changes: readonly KeyChange[]): boolean {
    const written = new Set(changes.map(({ id }) => id))
    const counts = this.#whereEditsCount(changes)
    return due.some((id) => this.uncommitted.hasEditsTo(id) && counts(id)) && due.some((id) => !written.has(id))
  }

  #commit(changes: readonly KeyChange[], next: (written: Written) => Awaitable<T>): Awaitable<T> {
    const { queue } = this.#context
    return queue.wait(this.uncommitted.confirmBases(), (isCurrent) => {
      if (!isCurrent) this.reads.markOutdated()
      else if (this.#hasChangedInMemory(changes)) return this.retry()
      return queue.wait(this.#attempt.commit(changes), (applied) => (applied ? next(applied.written) : this.retry()))
    })
  }

  retry(): Awaitable<T> {
    return this.#attempt.retry()
  }

  #hasChangedInMemory(changes: readonly KeyChange[]): boolean {
    return this.uncommitted.hasChanged(this.#whereEditsCount(changes))
  }

  /**
   * Gives the ids whose later edits conflict with the attempt. Priority cannot hold back edits to live values, so with
   * priority they conflict only in the keys that it writes. Edits to other keys count as made after it.
   */
  #whereEditsCount(changes: readonly KeyChange[]): (id: string) => boolean {
    const hasPriority = this.#attempt.conflicts >= CONFLICTS_BEFORE_PRIORITY
    const written = hasPriority ? new Set(changes.map(({ id }) => id)) : undefined
    return (id) => written?.has(id) ?? true
  }
}

const isNeverBusy = (): boolean => false

function outcomeOf(task: Task, callback: () => unknown): Awaitable<Outcome> {
  return recovering<Outcome>(
    () => andThen(task.call(callback), (value) => ({ value })),
    (error) => ({ error }),
  )
}
