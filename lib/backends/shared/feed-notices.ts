// Turns the feed's entries into notices for the shelf's listener.

import type { Operation } from '../../store/backend.js'
import { ROOT_NAMESPACE } from '../../store/ids.js'
import type { Listener, Notice } from '../../store/sharing.js'
import type { FeedListener } from './link.js'
import type { FeedEntry } from './protocol/service.js'

export class FeedNotices implements FeedListener {
  listener: Listener | undefined
  /**
   * The keys that this opener has set in commits which the feed has not reported yet. A deletion of such a key that the
   * feed reports first is older than the write, and is marked as overwritten.
   */
  readonly #ownWrites = new Map<string, { writes: number; wasDeleted?: true }>()
  readonly #session: string
  readonly #isInDoubt: () => boolean

  constructor(session: string, isInDoubt: () => boolean) {
    this.#session = session
    this.#isInDoubt = isInDoubt
  }

  wants(): ReturnType<FeedListener['wants']> {
    return this.listener?.wants() ?? 'none'
  }

  hear([, , session, changes]: FeedEntry, isPast = false): void {
    if (!changes) {
      this.#ownWrites.clear()
      this.listener?.missed()
      return
    }
    const isOwn = session === this.#session
    const notices = changes.map((change): Notice => {
      const id = change.slice(1)
      const own = this.#ownWrites.get(id)
      if (change[0] === '-') {
        if (own) own.wasDeleted = true
        return { type: 'delete', id, isOverwritten: own !== undefined, isPast }
      }
      if (isOwn && own && own.writes > 1) this.#ownWrites.set(id, { writes: own.writes - 1 })
      else if (isOwn) this.#ownWrites.delete(id)
      return { type: 'set', id, isOverwritten: false, isPast }
    })
    // A write that was reported as failed has been undone in memory, so treat it as another opener's.
    this.listener?.hear(notices, isOwn && !this.#isInDoubt())
  }

  lookAgain(): void {
    this.#ownWrites.clear()
    this.listener?.lookAgain()
  }

  /** Call at each commit. Nothing is kept while nobody listens, as the feed may then never report the commit. */
  noteOwnWrites(operations: readonly Operation[]): void {
    if (this.wants() !== 'none') {
      for (const id of keysSetBy(operations)) {
        const own = this.#ownWrites.get(id)
        this.#ownWrites.set(id, { ...own, writes: (own?.writes ?? 0) + 1 })
      }
    } else if (this.#ownWrites.size > 0) this.#ownWrites.clear()
  }

  /** Call for a commit that was not stored. A deletion that it was said to overwrite is then reported again. */
  dropOwnWrites(operations: readonly Operation[]): void {
    for (const id of keysSetBy(operations)) {
      const own = this.#ownWrites.get(id)
      if (!own || --own.writes > 0) continue
      this.#ownWrites.delete(id)
      if (own.wasDeleted) this.listener?.hear([{ type: 'delete', id, isOverwritten: false, isPast: true }], false)
    }
  }
}

function keysSetBy(operations: readonly Operation[]): string[] {
  return operations.flatMap((operation) =>
    'id' in operation && operation.record && operation.id.startsWith(ROOT_NAMESPACE) ? operation.id : [],
  )
}
