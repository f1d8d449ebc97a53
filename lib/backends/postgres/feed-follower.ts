// Delivers the feed in order, for as long as the listener wants it. It polls quickly while commits keep coming.
// Otherwise it waits for a notification, or polls slowly if it cannot receive any. For a listener that can wait, it
// polls only when the opener is used.

import { reasonOf, ShelfError } from '../../errors.js'
import { now, startTimer } from '../../platform/index.js'
import type { FeedListener } from '../shared/link.js'
import { Disconnected, type FeedEntry } from '../shared/protocol/service.js'
import type { ServerAccess } from './access.js'
import { FeedReader } from './feed-reader.js'
import type { Presence } from './presence.js'
import { type FeedStatus, QUIET_MS } from './sql/feed-functions.js'

const BUSY_PAUSE_MS = 10
const POLLING_PAUSE_MS = 100
/** Only a statement shows that a tunnel has stopped passing on notifications. Keepalive ends at the tunnel. */
const LISTENING_PAUSE_MS = 60_000
/** How many polls must find nothing before it relies on notifications. One can miss a commit that ends as it runs. */
const QUIET_POLLS = 2
/** How long polling stays quick. It must exceed `QUIET_MS`, during which commits send no notification. */
const BUSY_MS = 4 * QUIET_MS
/** The longest that `until` waits. It is below the watchdog's shortest timeout. */
const MAX_WAIT_MS = 750

interface Dependencies {
  readonly access: ServerAccess
  readonly presence: Presence
  report(error: unknown): void
}

/** A request to follow the feed, whose starting position is being looked up. */
interface Start {
  readonly found: Promise<void>
  finish(): void
}

export class FeedFollower {
  readonly #with: Dependencies
  readonly #reader: FeedReader
  #feedListener: FeedListener | undefined
  #isFollowing = false
  #start: Start | undefined
  /** When the latest start was asked for. */
  #since = 0
  #busyUntil = 0
  #polls = 0
  #polledAt = 0
  /** How many polls in a row have begun after `#busyUntil`, and found nothing. */
  #quietPolls = 0
  #failingSince: number | undefined
  /** Each is called after a poll. */
  readonly #waiters = new Set<(isAtEnd: boolean, poll: number) => void>()
  #isWoken = false
  #endPause: (() => void) | undefined

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
    this.#reader = new FeedReader(dependencies.access)
  }

  /** Set while the starting position is looked up. Reads wait for it, or they could miss a commit that follows them. */
  get starting(): Promise<void> | undefined {
    return this.#start?.found
  }

  get position(): number | undefined {
    return this.#reader.position
  }

  /** Tells `feedListener` of the commits from now on, for as long as it wants. */
  follow(feedListener: FeedListener): void {
    this.#feedListener = feedListener
    if (!this.#isWanted) return
    this.#since = now()
    let finish = this.#start?.finish as () => void
    const found = this.#start?.found ?? new Promise<void>((resolve) => (finish = resolve))
    this.#start = { found, finish }
    this.#wake()
    if (!this.#isFollowing) this.#follow()
  }

  notified(): void {
    if (!this.#canWait) this.#wake()
  }

  /** Call when the server has answered one of the opener's calls. */
  used(): void {
    if (this.#canWait && now() - this.#polledAt > POLLING_PAUSE_MS) this.#wake()
  }

  /** Call after an own commit. If anyone watches, or it `wasGivenUp`, gives a promise that it has been delivered. */
  committed(position: number, wasGivenUp: boolean): Promise<void> | undefined {
    if (Number.isFinite(position)) this.#reader.own = position
    return wasGivenUp || this.#feedListener?.wants() === 'all' ? this.until(position) : undefined
  }

  /** Resolves once the feed has reached `position`, or after `MAX_WAIT_MS`, as an earlier commit may hold it up. */
  until(position: number): Promise<void> | undefined {
    if (!this.#isFollowing || (this.#reader.position ?? 0) >= position) return undefined
    const polls = this.#polls
    return new Promise((resolve) => {
      const finish = (): void => {
        this.#waiters.delete(waiter)
        cancel()
        resolve()
      }
      const waiter = (isAtEnd: boolean, poll: number): void => {
        if ((this.#reader.position ?? 0) >= position || (isAtEnd && poll > polls)) finish()
      }
      const cancel = startTimer(finish, MAX_WAIT_MS, false)
      this.#waiters.add(waiter)
      this.#wake()
    })
  }

  stop(): void {
    this.#feedListener = undefined
    this.#wake()
  }

  #wake(): void {
    this.#stayBusy()
    this.#isWoken = true
    this.#endPause?.()
  }

  #stayBusy(): void {
    this.#busyUntil = now() + BUSY_MS
    this.#quietPolls = 0
  }

  get #canWait(): boolean {
    return this.#feedListener?.wants() === 'when-used'
  }

  get #isWanted(): boolean {
    return this.#feedListener !== undefined && this.#feedListener.wants() !== 'none'
  }

  async #follow(): Promise<void> {
    this.#isFollowing = true
    while (this.#isWanted) {
      this.#isWoken = false
      try {
        await (this.#start || this.#reader.position === undefined ? this.#begin(this.#start) : this.#poll())
        this.#failingSince = undefined
        this.#with.presence.register()
      } catch (error) {
        if (!(error instanceof Disconnected)) this.#started()
        this.#failed(error)
      }
      await this.#pause()
    }
    this.#started()
    this.#isFollowing = false
    this.#reader.end()
  }

  async #begin(start: Start | undefined): Promise<void> {
    // Live values are read after this, so only a watcher needs the commits since it was asked for.
    await this.#reader.seek(this.#feedListener?.wants() === 'all' ? this.#since : undefined)
    if (this.#start === start) this.#started()
    this.#wake()
  }

  #started(): void {
    this.#start?.finish()
    this.#start = undefined
  }

  /** Discards what it reads if a new start is pending, as it is not yet known which commits are in the past. */
  #poll(): Promise<void> {
    const poll = ++this.#polls
    this.#polledAt = now()
    return this.#reader.read(
      () => !this.#start,
      (entries, status) => this.#tell(entries, status, poll),
    )
  }

  #tell(entries: readonly FeedEntry[], status: FeedStatus, poll: number): void {
    const { position = 0, past } = this.#reader
    for (const entry of entries) this.#feedListener?.hear(entry, entry[0] <= past)
    if (entries.length > 0 || status.isBusy) this.#stayBusy()
    else if (this.#polledAt >= this.#busyUntil && position >= status.last) this.#quietPolls++
    if (position < status.ended) this.#isWoken = true
    for (const waiter of this.#waiters) waiter(position >= status.last, poll)
  }

  /** Reports a failure once: at once if it is permanent, and otherwise when it has lasted for the timeout. */
  #failed(error: unknown): void {
    const { access, report } = this.#with
    this.#failingSince ??= now()
    const hasLasted = now() - this.#failingSince >= (error instanceof Disconnected ? access.watchdog.timeoutMs : 0)
    if (!hasLasted || !this.#feedListener || this.#canWait) return
    this.#failingSince = Number.POSITIVE_INFINITY
    const message = `watch and live values cannot follow the shelf at ${access.connections.name}: ${reasonOf(error)}. They catch up once that has passed`
    report(new ShelfError('SHELF_IO', message))
  }

  async #pause(): Promise<void> {
    const start = now()
    while (!this.#isWoken && now() - start < this.#pauseMs) {
      await new Promise<void>((resolve) => {
        const cancel = startTimer(resolve, Math.min(this.#pauseMs, POLLING_PAUSE_MS), false)
        this.#endPause = () => {
          cancel()
          resolve()
        }
      })
      this.#endPause = undefined
    }
  }

  get #pauseMs(): number {
    if (this.#canWait && !this.#start && this.#waiters.size === 0) return Number.POSITIVE_INFINITY
    if (this.#failingSince !== undefined) return POLLING_PAUSE_MS
    if (this.#waiters.size > 0) return 1
    if (now() < this.#busyUntil) return BUSY_PAUSE_MS
    const isNotified = this.#quietPolls >= QUIET_POLLS && this.#with.presence.isListening
    return isNotified ? LISTENING_PAUSE_MS : POLLING_PAUSE_MS
  }
}
