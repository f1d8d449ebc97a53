// Reads the table of commits, in their order, while anyone here needs to hear of them. It polls while there is news, and
// otherwise waits to be woken, or polls slowly where it cannot be.

import { reasonOf, ShelfError } from '../../errors.js'
import { now, startTimer } from '../../platform/index.js'
import type { Audience } from '../shared/link.js'
import { Disconnected } from '../shared/protocol/service.js'
import type { Place } from './database.js'
import type { Presence } from './presence.js'
import { fromBase64, stringsIn } from './sql/bytes.js'
import { QUIET_MS } from './sql/schema.js'

const BUSY_PAUSE_MS = 10
const DEAF_PAUSE_MS = 100
/** Even a connection that listens may have died in silence. */
const LISTENING_PAUSE_MS = 1000
/** Until then, a commit may count on it to be polling. */
const BUSY_MS = 4 * QUIET_MS
/** It is less than the least patience of the watchdog. */
const MAX_WAIT_MS = 750

interface Dependencies {
  readonly place: Place
  readonly presence: Presence
  report(error: unknown): void
}

export class Feed {
  /** Set while it finds where to begin. A read that did not wait for that could be overtaken by a commit that is not told. */
  starting: Promise<void> | undefined
  readonly #with: Dependencies
  #audience: Audience | undefined
  #isFollowing = false
  #position: number | undefined
  /** This opener's commits up to here were answered before anyone watched. */
  #ownUntold = 0
  #busyUntil = 0
  #polls = 0
  #failingSince: number | undefined
  /** Each is called after a poll. */
  readonly #waiters = new Set<(isAtEnd: boolean, poll: number) => unknown>()
  #isWoken = false
  #endPause: (() => void) | undefined

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
  }

  /** Tells `audience` of the commits from now on, for as long as it wants. */
  follow(audience: Audience): void {
    this.#audience = audience
    if (!this.#isFollowing && this.#isWanted) this.#follow()
  }

  get isFollowing(): boolean {
    return this.#isFollowing
  }

  readonly wake = (): void => {
    this.#busyUntil = now() + BUSY_MS
    this.#isWoken = true
    this.#endPause?.()
  }

  /**
   * For a commit of this opener's: gives the promise that it has been told, if anyone watches or it `isNews`. That may wait
   * for earlier commits of others, and so is given up after a while.
   */
  committed(position: number, isNews: boolean): Promise<void> | undefined {
    if (!this.#isFollowing || !(isNews || this.#audience?.wants() === 'all')) {
      if (Number.isFinite(position)) this.#ownUntold = position
      return undefined
    }
    if ((this.#position ?? 0) >= position) return undefined
    const polls = this.#polls
    return new Promise((resolve) => {
      const finish = (): boolean => {
        cancel()
        resolve()
        return this.#waiters.delete(waiter)
      }
      const waiter = (isAtEnd: boolean, poll: number): boolean =>
        ((this.#position ?? 0) >= position || (isAtEnd && poll > polls)) && finish()
      const cancel = startTimer(finish, MAX_WAIT_MS, false)
      this.#waiters.add(waiter)
      this.wake()
    })
  }

  stop(): void {
    this.#audience = undefined
    this.wake()
  }

  get #isWanted(): boolean {
    return this.#audience !== undefined && this.#audience.wants() !== 'none'
  }

  async #follow(): Promise<void> {
    const since = now()
    let started = (): void => {}
    this.#isFollowing = true
    this.starting = new Promise((resolve) => {
      started = () => {
        this.starting = undefined
        started = () => {}
        resolve()
      }
    })
    while (this.#isWanted) {
      this.#isWoken = false
      try {
        if (this.#position === undefined) await this.#start(since).then(started)
        else await this.#poll(this.#position)
        this.#failingSince = undefined
        this.#with.presence.show()
      } catch (error) {
        if (!(error instanceof Disconnected)) started()
        this.#failed(error)
      }
      await this.#pause()
    }
    started()
    this.#isFollowing = false
    this.#position = undefined
  }

  /** Begins before the commits that were made after `since`, and before any that has yet to end. */
  async #start(since: number): Promise<void> {
    const { connections, statements, objects } = this.#with.place
    const [[, ended, serverNow]] = await connections.run('own', statements.hear, [null])
    const text = `SELECT pos FROM ${objects.feed} WHERE pos <= $1 AND at < to_timestamp($2 / 1000.0) ORDER BY pos DESC LIMIT 1`
    const [last] = await connections.run('own', { text }, [ended, Number(serverNow) - (now() - since)])
    this.#position = Number(last?.[0] ?? 0)
    this.wake()
  }

  async #poll(after: number): Promise<void> {
    const { connections, statements, session: own } = this.#with.place
    const poll = ++this.#polls
    const [[head, ended], ...entries] = await connections.run('own', statements.hear, [after])
    // The server has been restored to an earlier state.
    if (Number(head) < after) entries.push([ended, '', null])
    for (const [text, session, changes] of entries) {
      const position = Number(text)
      this.#position = position
      if (changes && session === own && position <= this.#ownUntold) continue
      this.#audience?.hear([position, position, session as string, changes ? stringsIn(fromBase64(changes)) : null])
    }
    if (Number(head) < after) this.#ownUntold = 0
    const isAtEnd = ended === head && (entries.length === 0 || this.#position === Number(head))
    if (entries.length > 0 || !isAtEnd) this.#busyUntil = now() + BUSY_MS
    if (entries.length > 0 && (this.#position as number) < Number(ended)) this.#isWoken = true
    for (const waiter of this.#waiters) waiter(isAtEnd, poll)
  }

  /** Reports a failure once, if it will not pass or has lasted. */
  #failed(error: unknown): void {
    const { place, report } = this.#with
    this.#failingSince ??= now()
    const hasLasted = now() - this.#failingSince >= (error instanceof Disconnected ? place.watchdog.timeoutMs : 0)
    if (!hasLasted || !this.#audience) return
    this.#failingSince = Number.POSITIVE_INFINITY
    const message = `watch and live values cannot follow the shelf at ${place.connections.name}: ${reasonOf(error)}. They catch up once that has passed`
    report(new ShelfError('SHELF_IO', message))
  }

  async #pause(): Promise<void> {
    const start = now()
    while (!this.#isWoken && now() - start < this.#pauseMs) {
      await new Promise<void>((resolve) => {
        const cancel = startTimer(resolve, Math.min(this.#pauseMs, DEAF_PAUSE_MS), false)
        this.#endPause = () => {
          cancel()
          resolve()
        }
      })
      this.#endPause = undefined
    }
  }

  get #pauseMs(): number {
    if (this.#failingSince !== undefined) return DEAF_PAUSE_MS
    if (this.#waiters.size > 0) return 1
    if (now() < this.#busyUntil) return BUSY_PAUSE_MS
    return this.#with.presence.isListening ? LISTENING_PAUSE_MS : DEAF_PAUSE_MS
  }
}
