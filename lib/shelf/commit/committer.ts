import { withDerived } from '../../derived/index.js'
import { ignore } from '../../errors.js'
import type { WriteReconciler } from '../../live/write-reconciler.js'
import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import type { CallQueue } from '../../ordering/call-queue.js'
import type { Operation } from '../../store/backend.js'
import type { Change } from '../../store/change.js'
import { History } from '../../store/history.js'
import type { Send } from '../../store/read-set.js'
import type { Store, Written } from '../../store/store.js'
import type { ExpirySweeper } from '../expiry/sweeper.js'
import type { Watchers } from '../watch/watchers.js'
import {
  type Applied,
  type Attempt,
  type CommitIf,
  type CommitPlan,
  type Plan,
  type Retried,
  runAttempts,
} from './attempt.js'
import { WriteIntents } from './write-intents.js'

interface Dependencies {
  readonly store: Store
  readonly queue: CallQueue
  readonly status: { readonly isClosed: boolean; assertNotClosed(): void }
  readonly expiry: ExpirySweeper
  readonly watchers: Watchers
  readonly live: WriteReconciler | undefined
}

/** The one path by which a shelf writes, from within a step. Each commit is atomic, and later reads see it. */
export class Committer {
  readonly intents = new WriteIntents()
  /** The error of the latest write that failed. */
  lastFailure: unknown
  /** Resolves once live values know the outcome of the last commit that had to wait for a shared store's verdict. */
  verdict: Promise<unknown> | undefined
  readonly #with: Dependencies
  /** Every commit, and every one that was undone. */
  readonly #history = new History()

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
  }

  /** An unconditional commit that leaves write intents alone, such as the shelf's own bookkeeping. */
  commit(changes: readonly Change[]): Written {
    const { store, watchers, live } = this.#with
    const operations = this.#operationsFor(changes)
    if (operations.length === 0) return undefined
    const announce = watchers.prepare(changes)
    live?.committed(changes)
    this.#history.record(operations)
    const written = store.commit(operations)
    return announce ? announce(written) : written
  }

  /** An unconditional commit of the program's, as with `set`. It supersedes the write intents for its keys. */
  overwrite(changes: readonly Change[]): Written {
    const written = this.commit(changes)
    this.intents.supersede(changes)
    return written
  }

  /** Runs `work`, whose changes depend on what it reads, until an attempt ends without asking for a retry. */
  attempt<T>(work: Retried<T>): Awaitable<T> {
    return runAttempts(work, this.#with.store.beginTurn(), this.#history, this.#commitIf)
  }

  /** As `overwrite`, for the changes that `plan` gives. */
  readonly overwriteAsPlanned: CommitPlan = (plan, atExit) =>
    andThen(this.applyAsPlanned(plan, atExit), ({ written }) => written)

  /** As `overwriteAsPlanned`, but it ends as soon as later reads see the changes. */
  applyAsPlanned(plan: Plan, atExit?: readonly Change[]): Awaitable<Applied> {
    const { queue } = this.#with
    const commit = (attempt: Attempt<Applied>, changes: readonly Change[]): Awaitable<Applied> => {
      if (changes.length === 0) return applied(this.commit(changes))
      const next = (done: Applied | undefined): Awaitable<Applied> => {
        if (done) this.intents.supersede(changes)
        return done ?? attempt.retry()
      }
      const committing = attempt.commit(changes)
      return atExit?.length === 0 ? queue.waitUnlessExiting(committing, next) : queue.wait(committing, next)
    }
    return this.attempt({
      run: (attempt) => {
        const planning = plan(attempt.reads)
        const next = (changes: readonly Change[]): Awaitable<Applied> => commit(attempt, changes)
        if (!atExit) return queue.wait(planning, next)
        return queue.waitUnlessExiting(planning, next, () => this.overwrite(atExit)?.catch(ignore))
      },
    })
  }

  /** Must be told of changes that could not be written. */
  undo(changes: readonly Change[], error: unknown): void {
    this.#history.record(changes)
    this.lastFailure = error
    if (!this.#with.status.isClosed) this.#with.live?.undo(changes, error)
  }

  readonly #commitIf: CommitIf = (reads, changes) => {
    const verdict = reads.check()
    // Before the commit, which the history would otherwise have to keep for it.
    reads.release()
    if (typeof verdict === 'function') return this.#send(verdict, changes)
    return verdict === 'holds' ? applied(this.commit(changes)) : verdict
  }

  /** As `commit`, where the verdict comes later. Live values may be edited until then, and keep those edits. */
  async #send(send: Send, changes: readonly Change[]): Promise<Applied | 'refused'> {
    const { status, watchers, live } = this.#with
    const operations = this.#operationsFor(changes)
    const since = this.#history.mark()
    const tell = live?.send(changes)
    const committing = send(operations, (isApplied) => {
      // A callback that the queue is waiting for may have written the same keys again meanwhile.
      const standing = changes.filter((change) => 'clear' in change || !this.#history.touched(since, change.id))
      this.#history.release(since)
      if (isApplied) this.#history.record(operations)
      tell?.(isApplied && !status.isClosed ? standing : [])
    })
    this.verdict = committing.catch(ignore)
    return (await committing) ? applied(watchers.announced) : 'refused'
  }

  #operationsFor(changes: readonly Change[]): readonly Operation[] {
    const { store, status, expiry } = this.#with
    status.assertNotClosed()
    expiry.wrote(changes)
    return withDerived(changes, store)
  }
}

function applied(written: Written): Applied {
  // The caller may await it only later. Until then, a rejection must not count as unhandled.
  written?.catch(ignore)
  return { written }
}
