// Retries a call while the server cannot be reached. The watchdog fails its caller if that lasts too long.

import { advice } from '../../error-advice.js'
import { closed, ShelfError } from '../../errors.js'
import { sleep } from '../../platform/clock.js'
import { now } from '../../platform/index.js'
import { backoff } from '../../platform/retry.js'
import { Disconnected } from '../shared/protocol/service.js'
import { Watchdog } from '../shared/watchdog.js'

const LONGEST_PAUSE_MS = 200

export class Retrier {
  readonly watchdog: Watchdog
  /** Set while a call is waiting for something other than the server. */
  isOwnWork = false
  /** Why the last try failed, until one succeeds. */
  reason: string | undefined
  readonly #name: string
  #isClosed = false

  constructor(name: string, lockTimeout: number) {
    this.#name = name
    this.watchdog = new Watchdog(lockTimeout, {
      isOwnWork: () => this.isOwnWork,
      timedOut: (waited) => this.#unreachable(waited),
    })
  }

  /** Retries `call` after each `Disconnected` until `close`, even after the watchdog has failed its caller. */
  async repeat<T>(call: () => Promise<T>): Promise<T> {
    const { watchdog } = this
    const { failures } = watchdog
    let deadline: number | undefined
    const nextPause = backoff(LONGEST_PAUSE_MS)
    for (;;) {
      try {
        return await call()
      } catch (error) {
        if (!(error instanceof Disconnected)) throw error
        this.reason = error.message
      }
      // A call that is cut off on every try would otherwise look like progress to the watchdog.
      deadline ??= now() + watchdog.timeoutMs
      if (now() > deadline && failures === watchdog.failures) watchdog.failAll(this.#unreachable(watchdog.timeoutMs))
      await sleep(nextPause(), false)
      if (this.#isClosed) throw closed(this.#name)
    }
  }

  /** As `repeat`, within the watchdog's limit. `call` can learn that its caller has been failed. */
  readonly run = <T>(call: (isAbandoned: () => boolean) => Promise<T>): Promise<T> =>
    this.watchdog.watch((isAbandoned) =>
      this.repeat(() => (isAbandoned() ? Promise.resolve(undefined as T) : call(isAbandoned).then(this.answered))),
    )

  /** Notes that the server has answered, and returns `result`. */
  readonly answered = <T>(result: T): T => {
    this.reason = undefined
    this.watchdog.heard()
    return result
  }

  close(): void {
    this.#isClosed = true
    this.watchdog.failAll(closed(this.#name))
  }

  #unreachable(waited: number): ShelfError {
    const reason =
      this.reason ??
      'there is no answer, as from a server that is stopped, a table that is locked or a pool that is used up'
    const message = `cannot reach the shelf at ${this.#name}: ${reason} (waited ${waited} ms). Try again${advice.orWaitLonger}`
    return new ShelfError('SHELF_IO', message)
  }
}
