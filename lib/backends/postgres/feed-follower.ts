// Tells of the commits, in their order, while anyone here needs to hear of them. It polls while there is news, and
// otherwise waits to be woken, or polls slowly where it cannot be.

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
/** Even a connection that listens may have died in silence. */
const LISTENING_PAUSE_MS = 1000
/** Until then, a commit may count on it to be polling. */
const BUSY_MS = 4 * QUIET_MS
/** It is less than the least patience of the watchdog. */
const MAX_WAIT_MS = 750

interface Dependencies {
  readonly access: ServerAccess
  readonly presence: Presence
  report(error: unknown): void
}

/** A wish to hear of commits from some moment on. */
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
  #failingSince: number | undefined
  /** Each is called after a poll. */
  readonly #waiters = new Set<(isAtEnd: boolean, poll: number) => void>()
  #isWoken = false
  #endPause: (() => void) | undefined

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
    this.#reader = new FeedReader(dependencies.access)
  }

  /** Set while it finds where to begin. A read that did not wait for that could be overtaken by a commit that is not told. */
  get starting(): Promise<void> | undefined {
    return this.#start?.found
  }

  /** Set while it follows. */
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
    this.wake()
    if (!this.#isFollowing) this.#follow()
  }

  readonly wake = (): void => {
    this.#busyUntil = now() + BUSY_MS
    this.#isWoken = true
    this.#endPause?.()
  }

  /** For a commit of this opener's: gives the promise that it has been told, if anyone watches or it `wasGivenUp`. */
  committed(position: number, wasGivenUp: boolean): Promise<void> | undefined {
    if (Number.isFinite(position)) this.#reader.own = position
    return wasGivenUp || this.#feedListener?.wants() === 'all' ? this.until(position) : undefined
  }

  /** Resolves once that commit has been told. That waits for all earlier ones to end, and so is given up after a while. */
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
      this.wake()
    })
  }

  stop(): void {
    this.#feedListener = undefined
    this.wake()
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
    this.wake()
  }

  #started(): void {
    this.#start?.finish()
    this.#start = undefined
  }

  /** Until a start has been found, it is not known which commits are past. */
  #poll(): Promise<void> {
    const poll = ++this.#polls
    return this.#reader.read(
      () => !this.#start,
      (entries, status) => this.#tell(entries, status, poll),
    )
  }

  #tell(entries: readonly FeedEntry[], status: FeedStatus, poll: number): void {
    const { position = 0, past } = this.#reader
    for (const entry of entries) this.#feedListener?.hear(entry, entry[0] <= past)
    if (entries.length > 0 || status.isBusy) this.#busyUntil = now() + BUSY_MS
    if (position < status.ended) this.#isWoken = true
    for (const waiter of this.#waiters) waiter(position >= status.last, poll)
  }

  /** Reports a failure once, if it will not pass or has lasted. */
  #failed(error: unknown): void {
    const { access, report } = this.#with
    this.#failingSince ??= now()
    const hasLasted = now() - this.#failingSince >= (error instanceof Disconnected ? access.watchdog.timeoutMs : 0)
    if (!hasLasted || !this.#feedListener) return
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
    if (this.#failingSince !== undefined) return POLLING_PAUSE_MS
    if (this.#waiters.size > 0) return 1
    if (now() < this.#busyUntil) return BUSY_PAUSE_MS
    return this.#with.presence.isListening ? LISTENING_PAUSE_MS : POLLING_PAUSE_MS
  }
}
