// Read, run the program's callback, and commit if nothing that was read has changed. Otherwise, try again.
// This is how `update`, `getOrInsert`, `getOrInsertComputed`, transactions and migrations all write.

import { type Awaitable, ensuring } from '../../ordering/awaitable.js'
import type { Task } from '../../ordering/tasks.js'
import type { KeyChange } from '../../store/change.js'
import type { Turn } from '../../store/sharing/contract.js'
import type { Expected } from '../../store/sharing/expected.js'
import type { Written } from '../commit/committer.js'
import type { Context } from '../context/context.js'
import { ReadSet } from './read-set.js'

export type Attempting = Pick<Context, 'queue' | 'commits' | 'live' | 'edits' | 'store'>

/** What differs between the operations. */
export interface Optimistic<T> {
  /** For an error, such as "the transaction". */
  describe(): string
  /** Set if it writes one key, under a write intent. A later write then wins without waiting for it. */
  readonly holdsIntent?: true
  /** One attempt, which starts within a step of the call queue. */
  run(attempt: Attempt<T>): Awaitable<T>
  /**
   * Chooses when to call `again`, after so many conflicts, or with 0 after another opener's write.
   * Without it, that is at once, within the same step.
   */
  reschedule?(again: () => Awaitable<T>, conflicts: number): Awaitable<T>
}

/** How a callback ended. */
export type Outcome = { readonly value: unknown } | { readonly error: unknown }

/** However busy a callback is, other calls do not wait longer for it, until it has priority. */
const BUSY_TIMEOUT_MS = 50
/** After this many conflicts, other calls wait while the callback runs, so that it cannot be outrun for ever. */
const CONFLICTS_BEFORE_PRIORITY = 3
/** How long they wait at first, in case the callback is waiting for one of them. It doubles with each attempt. */
const PRIORITY_TIMEOUT_MS = 500
/** With other calls held back, only the callback itself, or an edit to a live value, can still cause a conflict. */
const MAX_ATTEMPTS = 12

/** Within a step: makes attempts at `operation` until one does not end in a conflict. */
export function runOptimistically<T>(context: Attempting, operation: Optimistic<T>): Awaitable<T> {
  const turn = context.store.sharing?.turn()
  return turn
    ? ensuring(() => attemptAt(context, operation, 0, turn), turn.end)
    : attemptAt(context, operation, 0, turn)
}

function attemptAt<T>(
  context: Attempting,
  operation: Optimistic<T>,
  conflicts: number,
  turn: Turn | undefined,
): Awaitable<T> {
  if (conflicts === MAX_ATTEMPTS) {
    throw new TypeError(
      `${operation.describe()} was tried ${MAX_ATTEMPTS} times, and each time what it had read was changed before it ended. ` +
        'Its callback must not write those keys through the shelf, nor wait while their live values are edited',
    )
  }
  const attempt = new Attempt(context, operation, conflicts, turn)
  return ensuring(
    () => operation.run(attempt),
    () => attempt.reads.release(),
  )
}

/** One run of an operation. Its methods are called within a step, and each goes on within one. */
export class Attempt<T> {
  readonly reads: ReadSet
  /** Set in a shared store. */
  readonly turn: Turn | undefined
  readonly #context: Attempting
  readonly #operation: Optimistic<T>
  readonly #conflicts: number

  constructor(context: Attempting, operation: Optimistic<T>, conflicts: number, turn: Turn | undefined) {
    this.turn = turn
    this.reads = new ReadSet(context)
    this.#context = context
    this.#operation = operation
    this.#conflicts = conflicts
  }

  /** Runs the program's callback. Other calls wait for one turn of the event loop, and then while it `isBusy`. */
  call(
    task: Task,
    callback: () => unknown,
    next: (outcome: Outcome) => Awaitable<T>,
    isBusy = isNeverBusy,
  ): Awaitable<T> {
    // This opener's other commits may end the claim that keeps the other openers waiting.
    const losses = Math.max(this.#conflicts, this.turn?.refusals ?? 0)
    const limit =
      losses >= CONFLICTS_BEFORE_PRIORITY
        ? { timeoutMs: PRIORITY_TIMEOUT_MS * 2 ** (losses - CONFLICTS_BEFORE_PRIORITY) }
        : { timeoutMs: BUSY_TIMEOUT_MS, isBusy, mayBePassed: this.#operation.holdsIntent }
    return this.#context.queue.waitFor(task, limit, () => outcomeOf(task, callback), next)
  }

  /** As `call`, but no other call waits for it. */
  callAside<V>(task: Task, callback: () => Awaitable<V>, next: (value: V) => Awaitable<T>): Awaitable<T> {
    const result = task.call(callback)
    return result instanceof Promise ? result.then((value) => this.#context.queue.run(() => next(value))) : next(result)
  }

  /** Whether anything that was read is different now, for an attempt that would write `changes`. */
  isOutdated(changes: readonly KeyChange[]): boolean {
    return !this.#context.commits.history.holds(this.reads) || this.#hasChangedInMemory(changes)
  }

  /** Commits `changes` and goes on with `next`, unless it `isOutdated`, in which case it retries. */
  commit(changes: readonly KeyChange[], next: (written: Written) => Awaitable<T>): Awaitable<T> {
    const { queue, edits } = this.#context
    const commit = (): Awaitable<T> => this.#commit(changes, next)
    if (!edits || changes.length === 0) return commit()
    const { due } = edits
    if (due.length === 0) return commit()
    // Autosave's edits are saved first, or a kill could leave the commit without them.
    if (!due.some((id) => this.reads.has(id))) return queue.wait(edits.saveDue(), commit)
    // Saving a key that was read outdates the attempt, so that is done only where the commit would split a move.
    return this.#wouldSplit(due, changes) ? queue.wait(edits.saveDue(), () => this.retry()) : commit()
  }

  /** Whether it has read some of the unsaved edits to `due`, and its `changes` would leave others unsaved. */
  #wouldSplit(due: readonly string[], changes: readonly KeyChange[]): boolean {
    const written = new Set(changes.map(({ id }) => id))
    const counts = this.#whereEditsCount(changes)
    return due.some((id) => this.reads.hasEditsTo(id) && counts(id)) && due.some((id) => !written.has(id))
  }

  #commit(changes: readonly KeyChange[], next: (written: Written) => Awaitable<T>): Awaitable<T> {
    if (this.reads.isShared) return this.#commitShared(changes, next)
    const committed = this.#hasChangedInMemory(changes)
      ? undefined
      : this.#context.commits.commitIf(this.reads, changes)
    return committed ? next(committed.written) : this.retry()
  }

  /** Gives the result of the next attempt. */
  retry(): Awaitable<T> {
    return this.#again(this.#conflicts + 1, this.#conflicts + 1)
  }

  #commitShared(changes: readonly KeyChange[], next: (written: Written) => Awaitable<T>): Awaitable<T> {
    const { queue, commits } = this.#context
    const { reads } = this
    if (!reads.expected) return this.#retryShared()
    return queue.wait(reads.hasEdits ? reads.expectBases() : true, (isCurrent) => {
      // It is a refusal that makes the others wait for the next attempt.
      if (!isCurrent) reads.expected?.markOutdated()
      else if (this.isOutdated(changes)) return this.retry()
      const committing = commits.commitShared(this.turn as Turn, reads.expected as Expected, changes)
      return queue.wait(committing, (isApplied) => (isApplied ? next(commits.announced) : this.#retryShared()))
    })
  }

  /** It is the turn that keeps other openers from outrunning it, and that limits these. */
  #retryShared(): Awaitable<T> {
    return this.#again(this.#conflicts, 0)
  }

  #again(conflicts: number, reason: number): Awaitable<T> {
    this.reads.release()
    const again = (): Awaitable<T> => attemptAt(this.#context, this.#operation, conflicts, this.turn)
    return this.#operation.reschedule ? this.#operation.reschedule(again, reason) : again()
  }

  get #hasPriority(): boolean {
    return this.#conflicts >= CONFLICTS_BEFORE_PRIORITY
  }

  #hasChangedInMemory(changes: readonly KeyChange[]): boolean {
    return this.reads.hasChangedInMemory(this.#whereEditsCount(changes))
  }

  /**
   * Edits to live values cannot be held back. So for an attempt with priority they count only where it writes, and
   * would lose them. Elsewhere they are taken to have come after it.
   */
  #whereEditsCount(changes: readonly KeyChange[]): (id: string) => boolean {
    const written = this.#hasPriority ? new Set(changes.map(({ id }) => id)) : undefined
    return (id) => written?.has(id) ?? true
  }
}

const isNeverBusy = (): boolean => false

function outcomeOf(task: Task, callback: () => unknown): Awaitable<Outcome> {
  try {
    const result = task.call(callback)
    if (!(result instanceof Promise)) return { value: result }
    return result.then(
      (value) => ({ value }),
      (error) => ({ error }),
    )
  } catch (error) {
    return { error }
  }
}
