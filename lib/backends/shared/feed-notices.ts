// Turns what a link tells of commits into notices for the shelf's listener.

import type { Listener, Notice } from '../../store/sharing.js'
import type { FeedListener } from './link.js'
import { OwnWritesNotInFeed } from './own-writes.js'
import type { FeedEntry } from './protocol/service.js'

export class FeedNotices implements FeedListener {
  listener: Listener | undefined
  readonly ownWrites = new OwnWritesNotInFeed({
    isFollowed: () => this.wants() !== 'none',
    stands: (id) => this.listener?.hear([{ type: 'delete', id, isOverwritten: false, isPast: true }], false),
  })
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
      this.ownWrites.clear()
      this.listener?.missed()
      return
    }
    const isOwn = session === this.#session
    const notices = changes.map((change): Notice => {
      const id = change.slice(1)
      if (change[0] === '-') return { type: 'delete', id, isOverwritten: this.ownWrites.heardDeleted(id), isPast }
      if (isOwn) this.ownWrites.heardOwn(id)
      return { type: 'set', id, isOverwritten: false, isPast }
    })
    // A write that was reported as failed has been undone in memory, so it is news.
    this.listener?.hear(notices, isOwn && !this.#isInDoubt())
  }

  lookAgain(): void {
    this.ownWrites.clear()
    this.listener?.lookAgain()
  }
}
