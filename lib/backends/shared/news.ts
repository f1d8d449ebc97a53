// Turns what a link tells of commits into notices for the shelf's listener.

import type { Listener, Notice } from '../../store/sharing.js'
import type { Audience } from './link.js'
import type { FeedEntry } from './protocol/service.js'
import { Unheard } from './unheard.js'

export class News implements Audience {
  listener: Listener | undefined
  readonly unheard = new Unheard({
    isFollowed: () => this.wants() !== 'none',
    stands: (id) => this.listener?.hear([{ type: 'delete', id, isOverwritten: false, isPast: true }], false),
  })
  readonly #session: string
  readonly #isInDoubt: () => boolean

  constructor(session: string, isInDoubt: () => boolean) {
    this.#session = session
    this.#isInDoubt = isInDoubt
  }

  wants(): ReturnType<Audience['wants']> {
    return this.listener?.wants() ?? 'none'
  }

  hear([, , session, changes]: FeedEntry, isPast = false): void {
    if (!changes) {
      this.unheard.clear()
      this.listener?.missed()
      return
    }
    const isOwn = session === this.#session
    const notices = changes.map((change): Notice => {
      const id = change.slice(1)
      if (change[0] === '-') return { type: 'delete', id, isOverwritten: this.unheard.heardDeleted(id), isPast }
      if (isOwn) this.unheard.heardOwn(id)
      return { type: 'set', id, isOverwritten: false, isPast }
    })
    // A write that was reported as failed has been undone in memory, so it is news.
    this.listener?.hear(notices, isOwn && !this.#isInDoubt())
  }

  lookAgain(): void {
    this.unheard.clear()
    this.listener?.lookAgain()
  }
}
