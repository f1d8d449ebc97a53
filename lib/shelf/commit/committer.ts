import type { LiveValues } from '../../live/live-values.js'
import { type Awaitable, andThen, ensuring } from '../../ordering/awaitable.js'
import type { CallQueue } from '../../ordering/call-queue.js'
import type { Operation } from '../../store/backend.js'
import type { Change } from '../../store/change.js'
import type { Condition } from '../../store/history.js'
import { History } from '../../store/history.js'
import type { Turn } from '../../store/sharing/contract.js'
import { Expected } from '../../store/sharing/expected.js'
import type { WritableStore } from '../../store/store.js'
import type { ExpiryIndex } from '../expiry/expiry-index.js'
import type { Watchers } from '../watch/watchers.js'
import { markersEndedBy } from './computations.js'
import { WriteIntents } from './write-intents.js'

interface Dependencies {
  readonly store: Pick<WritableStore, 'commit' | 'sharing'>
  readonly queue: CallQueue
  readonly status: { readonly isClosed: boolean; assertNotClosed(): void }
  readonly expiry: Pick<ExpiryIndex, 'withIndex'>
  readonly watchers: Pick<Watchers, 'prepare' | 'announced'>
  readonly live: LiveValues['observer'] | undefined
}

/** What a caller must wait for, if anything, before it says that its changes are stored. */
export type Written = Promise<void> | undefined

/** Changes that later reads see. */
export interface Applied {
  readonly written: Written
}

/** Reads, and gives the changes that follow from that. In a shared store, it notes what it reads in `expected`. */
export type Plan = (expected: Expected | undefined) => Awaitable<readonly Change[]>

/** The one path by which a shelf writes, from within a step. Each commit is atomic, and later reads see it. */
export class Committer {
  readonly #to: Dependencies
  readonly #history = new History()
  readonly #intents = new WriteIntents()
  #lastFailure: unknown
  #verdict: Promise<unknown> | undefined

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

  /** Resolves when live values have been told the outcome of the last `commitShared`. */
  get verdict(): Promise<unknown> | undefined {
    return this.#verdict
  }

  /** For changes that the shelf makes by itself, such as a save of live values. */
  commit(changes: readonly Change[]): Written {
    const { store, status, watchers, live } = this.#to
    status.assertNotClosed()
    if (changes.length === 0) return undefined
    const operations = this.#withDerived(changes)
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
  commitIf(condition: Condition, changes: readonly Change[]): Applied | undefined {
    return this.#history.holds(condition) ? applied(this.commit(changes)) : undefined
  }

  /**
   * As `commitIf`, where other openers write too, so that it is the store which decides. Resolves to whether the changes
   * are stored. The caller keeps later steps back until then.
   */
  async commitShared(turn: Turn, expected: Expected, changes: readonly Change[]): Promise<boolean> {
    const { status, live } = this.#to
    status.assertNotClosed()
    const since = this.#history.mark()
    const tell = live?.send(changes)
    const committing = turn.commitIf(expected, this.#withDerived(changes), (isApplied) => {
      // A callback that the queue is waiting for can have written them again meanwhile.
      const standing = changes.filter((change) => 'clear' in change || !this.#history.touched(since, change.id))
      this.#history.release(since)
      if (isApplied) this.#history.record(changes)
      tell?.(isApplied && !status.isClosed ? standing : [])
    })
    this.#verdict = committing.catch(() => {})
    return committing
  }

  /** Resolves when the watchers have been told of what `commitShared` has stored, if there are any. */
  get announced(): Written {
    return this.#to.watchers.announced
  }

  /**
   * As `overwrite`, for changes that the shelf itself derives from what it reads. If another opener gets in between,
   * `plan` runs again. `atExit` are the changes to make if the process exits while it runs.
   */
  overwriteAsPlanned(plan: Plan, atExit?: readonly Change[]): Awaitable<void> {
    return andThen(this.applyAsPlanned(plan, atExit), ({ written }) => written)
  }

  /** As `overwriteAsPlanned`, but it ends as soon as later reads see the changes. */
  applyAsPlanned(plan: Plan, atExit?: readonly Change[]): Awaitable<Applied> {
    const { queue, store } = this.#to
    const { sharing } = store
    const planned = (expected: Expected | undefined, next: (changes: readonly Change[]) => Awaitable<Applied>) =>
      atExit
        ? queue.waitUnlessExiting(plan(expected), next, () => this.overwrite(atExit)?.catch(() => {}))
        : queue.wait(plan(expected), next)
    if (!sharing) return planned(undefined, (changes) => applied(this.overwrite(changes)))
    const turn = sharing.turn()
    const attempt = (): Awaitable<Applied> => {
      const [alone, expected] = [sharing.alone, new Expected()]
      return planned(expected, (changes) => {
        if (changes.length === 0 || (alone && alone === sharing.alone)) return applied(this.overwrite(changes))
        const committing = this.commitShared(turn, expected, changes)
        const next = (isApplied: boolean): Awaitable<Applied> => {
          if (!isApplied) return attempt()
          this.#intents.supersede(changes)
          return applied(this.announced)
        }
        return atExit?.length === 0 ? queue.waitUnlessExiting(committing, next) : queue.wait(committing, next)
      })
    }
    return ensuring(attempt, turn.end)
  }

  /** Must be told of changes that could not be written. */
  undo(changes: readonly Change[], error: unknown): void {
    this.#history.record(changes)
    this.#lastFailure = error
    if (!this.#to.status.isClosed) this.#to.live?.undo(changes, error)
  }

  #withDerived(changes: readonly Change[]): readonly Operation[] {
    const { store, expiry } = this.#to
    const operations = expiry.withIndex(changes)
    const markers = store.sharing && markersEndedBy(changes, !store.sharing.alone)
    return markers?.length ? markers.concat(operations) : operations
  }
}

function applied(written: Written): Applied {
  // It may be awaited only after a pause, and must not count as unhandled before then.
  written?.catch(() => {})
  return { written }
}
