import { nextTurn, startTicker, type Ticker } from '../../platform/index.js'

const TICK_MS = 100
/** Another opener must have time to take over. */
const MIN_TIMEOUT_MS = 1000

interface Dependencies {
  /** Whether the calls are waiting for this opener's own work. That time does not count as silence. */
  isOwnWork(): boolean
  timedOut(waitedMs: number): unknown
}

/**
 * Fails the waiting calls once a holder or a server has been silent for too long, and keeps the process alive while any
 * wait. It counts ticks and not time, as a process that was itself busy has had no chance to receive an answer.
 */
export class Watchdog {
  readonly timeoutMs: number
  /** How often it has failed calls. */
  failures = 0
  readonly #with: Dependencies
  readonly #waiting = new Set<(error: unknown) => void>()
  #ticker: Ticker | undefined
  #silentMs = 0
  /** Calls that were queued behind those that failed have waited as long, and fail with them. */
  #failure: { readonly error: unknown } | undefined

  constructor(timeoutMs: number, dependencies: Dependencies) {
    this.timeoutMs = Math.max(timeoutMs, MIN_TIMEOUT_MS)
    this.#with = dependencies
  }

  /** Runs `start` under the time limit. Once `isAbandoned()`, the call has failed and should send nothing more. */
  watch<T>(start: (isAbandoned: () => boolean) => Promise<T>): Promise<T> {
    if (this.#failure) return Promise.reject(this.#failure.error)
    return new Promise((resolve, reject) => {
      if (this.#waiting.size === 0) this.#begin()
      this.#waiting.add(reject)
      const end = (): void => {
        if (this.#waiting.delete(reject) && this.#waiting.size === 0) this.#ticker?.keepAlive(false)
      }
      const call = start(() => !this.#waiting.has(reject))
      call.then(end, end)
      call.then(resolve, reject)
    })
  }

  heard(): void {
    this.#silentMs = 0
  }

  /** Lets new calls wait for the full time limit, even just after a timeout. */
  startAfresh(): void {
    this.#failure = undefined
  }

  failAll(error: unknown): void {
    this.failures++
    this.#failure = { error }
    nextTurn(() => this.startAfresh())
    for (const reject of this.#waiting) reject(error)
    this.#waiting.clear()
    this.stop()
  }

  stop(): void {
    this.#ticker?.stop()
    this.#ticker = undefined
  }

  #begin(): void {
    // The first tick may come at once.
    this.#silentMs = this.#ticker ? -TICK_MS : 0
    this.#ticker ??= startTicker(this.#tick, TICK_MS)
    this.#ticker.keepAlive(true)
  }

  readonly #tick = (): void => {
    if (!this.#with.isOwnWork()) this.#silentMs += TICK_MS
    if (this.#waiting.size === 0) this.stop()
    else if (this.#silentMs >= this.timeoutMs) this.failAll(this.#with.timedOut(this.timeoutMs))
  }
}
