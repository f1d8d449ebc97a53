import { nextTurn, now, startTimer } from '../platform/index.js'
import type { Job, Jobs } from './jobs.js'
import type { Later } from './later.js'

/**
 * How long to keep other steps back for the program's code, which may be waiting for one of them. Either a number of
 * ms, or a function that is asked at each turn of the event loop whether the code is still busy with the shelf itself.
 */
export type Patience = number | (() => boolean)

/** However busy a callback is, others do not wait longer for it, unless it was given a number. */
const MAX_BRIEF_MS = 50

/**
 * Keeps calls in their order. A step runs at once, unless an earlier one is waiting for something that it needs before
 * it can take effect: an asynchronous read, a validator or a callback. Nothing waits here for a write to be stored.
 */
export class Gate {
  /** Work that failed halfway. Each step tries to finish it first, and fails with it, until it succeeds. */
  obstacle: (() => Promise<void>) | undefined
  readonly #jobs: Jobs
  /** What ends each of the holds that last while a callback is busy, and whether it may go on. */
  readonly #brief = new Map<() => void, () => boolean>()
  /** What ends each of the holds that have a limit of any kind. */
  readonly #optional = new Set<() => void>()
  #holds = 0
  #queue: (() => void)[] = []
  #head = 0
  #draining = false
  #reviewing = false

  constructor(jobs: Jobs) {
    this.#jobs = jobs
  }

  run<T>(step: () => Later<T>): Later<T> {
    if (this.#holds === 0 && this.#head === this.#queue.length) return this.#enter(step)
    if (this.#jobs.current()?.inLineage((job) => job.holds !== undefined)) return step()
    return new Promise<T>((resolve, reject) => {
      this.#queue.push(() => {
        try {
          resolve(this.#enter(step))
        } catch (error) {
          reject(error)
        }
      })
    })
  }

  /** Within a step: keeps later steps back until `value` is here and `next` has returned. */
  wait<T, U>(value: Later<T>, next: (value: T) => Later<U>): Later<U> {
    return value instanceof Promise ? this.#hold(value, next, Number.POSITIVE_INFINITY) : next(value)
  }

  /**
   * As `wait`, for work that runs the program's code as `job`, whose own calls are let through.
   * If `patience` runs out, the other steps go ahead, and `next` becomes a step behind them.
   */
  waitFor<T, U>(job: Job, patience: Patience, work: () => Later<T>, next: (value: T) => Later<U>): Later<U> {
    job.holds = patience === Number.POSITIVE_INFINITY ? 'until it ends' : 'for now'
    const value = work()
    const resume = (result: T): Later<U> => {
      job.holds = undefined
      return next(result)
    }
    return value instanceof Promise ? this.#hold(value, resume, patience, job) : resume(value)
  }

  /** For a caller that cannot wait: lets the steps go ahead that are only behind callbacks. */
  hurry(): void {
    for (const end of this.#brief.keys()) end()
  }

  /**
   * For a process that is exiting: stops waiting for callbacks, and says whether every step has then taken effect.
   * Those behind a write that cannot finish are not run, as they may rest on it.
   */
  force(): boolean {
    for (const giveUp of this.#optional) giveUp()
    return this.#holds === 0
  }

  #enter<T>(step: () => Later<T>): Later<T> {
    return this.obstacle ? this.wait(this.obstacle(), step) : step()
  }

  async #hold<T, U>(value: Promise<T>, next: (value: T) => Later<U>, patience: Patience, job?: Job): Promise<U> {
    let held = true
    const release = (): void => {
      if (!held) return
      held = false
      this.#holds--
      this.#optional.delete(giveUp)
      this.#drain()
    }
    const giveUp = (): void => {
      if (job) job.holds = undefined
      release()
    }
    this.#holds++
    if (patience !== Number.POSITIVE_INFINITY) this.#optional.add(giveUp)
    const cancel = typeof patience === 'function' ? this.#whileBusy(patience, giveUp) : within(patience, giveUp)
    try {
      const result = await value.finally(cancel)
      // Not awaited: `next` has taken effect once it returns.
      return held ? next(result) : this.run(() => next(result))
    } finally {
      release()
    }
  }

  #whileBusy(isBusy: () => boolean, giveUp: () => void): () => void {
    const deadline = now() + MAX_BRIEF_MS
    const end = (): void => {
      this.#brief.delete(end)
      giveUp()
    }
    this.#brief.set(end, () => isBusy() && now() < deadline)
    this.#reviewSoon()
    return () => this.#brief.delete(end)
  }

  #reviewSoon(): void {
    if (this.#reviewing || this.#brief.size === 0) return
    this.#reviewing = true
    nextTurn(() => {
      this.#reviewing = false
      for (const [end, mayGoOn] of [...this.#brief]) if (!mayGoOn()) end()
      this.#reviewSoon()
    })
  }

  #drain(): void {
    if (this.#draining) return
    this.#draining = true
    while (this.#holds === 0 && this.#head < this.#queue.length) this.#queue[this.#head++]()
    this.#draining = false
    if (this.#head * 2 >= this.#queue.length) {
      this.#queue = this.#queue.slice(this.#head)
      this.#head = 0
    }
  }
}

function within(ms: number, giveUp: () => void): (() => void) | undefined {
  return Number.isFinite(ms) ? startTimer(giveUp, ms, true) : undefined
}
