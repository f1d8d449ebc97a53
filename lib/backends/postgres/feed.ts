// Reads the table of commits, in their order, while anyone here needs to hear of them. It polls while there is news, and
// otherwise waits to be woken, or polls slowly where it cannot be.

import { reasonOf, ShelfError } from '../../errors.js'
import { now, startTimer } from '../../platform/index.js'
import type { Audience } from '../shared/link.js'
import { Disconnected } from '../shared/protocol/service.js'
import type { Row } from './connection/connection.js'
import type { Place } from './database.js'
import type { Presence } from './presence.js'
import { fromBase64, stringsIn } from './sql/bytes.js'
import { type Heading, QUIET_MS } from './sql/schema.js'

const BUSY_PAUSE_MS = 10
const DEAF_PAUSE_MS = 100
/** Even a connection that listens may have died in silence. */
const LISTENING_PAUSE_MS = 1000
/** Until then, a commit may count on it to be polling. */
const BUSY_MS = 4 * QUIET_MS
/** It is less than the least patience of the watchdog. */
const MAX_WAIT_MS = 750
const PROMPT_MS = 1
const MAX_CLOCK_READINGS = 3

interface Dependencies {
  readonly place: Place
  readonly presence: Presence
  report(error: unknown): void
}

/** A wish to hear of commits from some moment on. */
interface Start {
  readonly found: Promise<void>
  finish(): void
}

export class Feed {
  readonly #with: Dependencies
  #audience: Audience | undefined
  #isFollowing = false
  #start: Start | undefined
  /** When the latest start was asked for. */
  #since = 0
  /** That of the last commit that has been told. */
  #position: number | undefined
  /** When that was made, which tells it from another at the same position. */
  #positionAt: number | undefined
  /** As in the last heading. */
  #ended = 0
  /** That of the last commit before the latest start. */
  #past = 0
  /** That of the last commit of this opener's that has been answered. */
  #own = 0
  #busyUntil = 0
  #polls = 0
  #failingSince: number | undefined
  /** Each is called after a poll. */
  readonly #waiters = new Set<(isAtEnd: boolean, poll: number) => void>()
  #isWoken = false
  #endPause: (() => void) | undefined

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
  }

  /** Set while it finds where to begin. A read that did not wait for that could be overtaken by a commit that is not told. */
  get starting(): Promise<void> | undefined {
    return this.#start?.found
  }

  /** Set while it follows. */
  get position(): number | undefined {
    return this.#position
  }

  /** Tells `audience` of the commits from now on, for as long as it wants. */
  follow(audience: Audience): void {
    this.#audience = audience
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

  /** For a commit of this opener's: gives the promise that it has been told, if anyone watches or it `isNews`. */
  committed(position: number, isNews: boolean): Promise<void> | undefined {
    if (Number.isFinite(position)) this.#own = position
    return isNews || this.#audience?.wants() === 'all' ? this.until(position) : undefined
  }

  /** Resolves once that commit has been told. That waits for all earlier ones to end, and so is given up after a while. */
  until(position: number): Promise<void> | undefined {
    if (!this.#isFollowing || (this.#position ?? 0) >= position) return undefined
    const polls = this.#polls
    return new Promise((resolve) => {
      const finish = (): void => {
        this.#waiters.delete(waiter)
        cancel()
        resolve()
      }
      const waiter = (isAtEnd: boolean, poll: number): void => {
        if ((this.#position ?? 0) >= position || (isAtEnd && poll > polls)) finish()
      }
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
    this.#isFollowing = true
    while (this.#isWanted) {
      this.#isWoken = false
      try {
        await (this.#start || this.#position === undefined ? this.#begin(this.#start) : this.#poll(this.#position))
        this.#failingSince = undefined
        this.#with.presence.show()
      } catch (error) {
        if (!(error instanceof Disconnected)) this.#started()
        this.#failed(error)
      }
      await this.#pause()
    }
    this.#started()
    this.#isFollowing = false
    this.#position = this.#positionAt = undefined
  }

  /** Finds the last commit that was made before the start, and before any that has yet to end. */
  async #begin(start: Start | undefined): Promise<void> {
    const { connections, objects } = this.#with.place
    let since = 0
    // A late answer makes the start seem earlier than it was, which only has more commits told.
    for (let tries = 0, isLate = true; isLate && tries < MAX_CLOCK_READINGS; tries++) {
      const askedAt = now()
      const { heading } = await this.#ask(null)
      since = Math.max(since, heading.now - (now() - this.#since))
      isLate = now() - askedAt > PROMPT_MS
    }
    const text = `SELECT pos::text FROM ${objects.feed} f
      WHERE pos <= $1 AND (pos <= $2 OR at < to_timestamp($3 / 1000.0)) ORDER BY f.pos DESC LIMIT 1`
    const [last] = await connections.run('own', { text }, [this.#ended, this.#own, since])
    this.#past = Number(last?.[0] ?? 0)
    this.#position ??= this.#past
    if (this.#start === start) this.#started()
    this.wake()
  }

  async #ask(after: number | null): Promise<{ heading: Heading; entries: Row[] }> {
    const { connections, statements } = this.#with.place
    const [[json], ...entries] = await connections.run('own', statements.hear, [after, this.#ended])
    const heading: Heading = JSON.parse(json as string)
    this.#ended = heading.ended
    return { heading, entries }
  }

  #started(): void {
    this.#start?.finish()
    this.#start = undefined
  }

  async #poll(after: number): Promise<void> {
    const poll = ++this.#polls
    const { heading, entries } = await this.#ask(after)
    if (this.#start) return
    const wasTrimmed = entries[0]?.[2] === null
    const isThere = heading.afterAt !== null && heading.afterAt === (this.#positionAt ?? heading.afterAt)
    if (after > 0 && !isThere && !wasTrimmed) return this.#startOver()
    this.#positionAt = heading.afterAt ?? undefined
    for (const [json, session, changes] of entries) {
      const [position, at] = JSON.parse(json as string)
      this.#position = position
      this.#positionAt = at
      const entry = [position, position, session as string, changes ? stringsIn(fromBase64(changes)) : null] as const
      this.#audience?.hear(entry, position <= this.#past)
    }
    const position = this.#position as number
    if (entries.length > 0 || heading.isBusy) this.#busyUntil = now() + BUSY_MS
    if (position < heading.ended) this.#isWoken = true
    for (const waiter of this.#waiters) waiter(position >= heading.last, poll)
  }

  /** The last commit that was told is not there any more, as when the database has been restored. */
  async #startOver(): Promise<void> {
    this.#since = now()
    this.#own = 0
    await this.#begin(undefined)
    this.#position = this.#past
    this.#positionAt = undefined
    this.#audience?.hear([this.#past, this.#past, '', null])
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
