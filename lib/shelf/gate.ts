import { startTimer } from '../platform/index.js'
import type { Job, Jobs } from './jobs.js'
import type { Later } from './later.js'

/**
 * Keeps calls in their order. A step runs at once, unless an earlier one is waiting for something that it needs before
 * it can take effect: an asynchronous read, or a validator. Nothing waits here for a write to be stored.
 */
export class Gate {
  readonly #jobs: Jobs
  #holds = 0
  #queue: (() => void)[] = []
  #head = 0
  #draining = false
  /** Work that failed halfway. Each step tries to finish it first, and fails with it, until it succeeds. */
  obstacle: (() => Promise<void>) | undefined

  constructor(jobs: Jobs) {
    this.#jobs = jobs
  }

  run<T>(step: () => Later<T>): Later<T> {
    if (this.#holds === 0 && this.#head === this.#queue.length) return this.#enter(step)
    if (this.#jobs.current()?.lineageHas((job) => job.passes)) return step()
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
   * As `wait`, for work that runs the program's code as `job`, whose own calls are let through. After `patience` ms
   * the other steps go ahead too, in case that code is waiting for one of them.
   */
  waitFor<T, U>(job: Job, patience: number, work: () => Later<T>, next: (value: T) => Later<U>): Later<U> {
    job.passes = true
    const value = work()
    const resume = (result: T): Later<U> => {
      job.passes = false
      return next(result)
    }
    return value instanceof Promise ? this.#hold(value, resume, patience) : resume(value)
  }

  /** For a process that is exiting: runs the queued steps, as what they are behind will never finish. */
  force(): void {
    while (this.#head < this.#queue.length) this.#queue[this.#head++]()
  }

  #enter<T>(step: () => Later<T>): Later<T> {
    return this.obstacle ? this.wait(this.obstacle(), step) : step()
  }

  async #hold<T, U>(value: Promise<T>, next: (value: T) => Later<U>, patience: number): Promise<U> {
    let held = true
    const release = (): void => {
      if (held) this.#holds--
      held = false
      this.#drain()
    }
    this.#holds++
    const cancel = Number.isFinite(patience) ? startTimer(release, patience, true) : undefined
    try {
      const result = await value
      // Not awaited: `next` has taken effect once it returns.
      return held ? next(result) : this.run(() => next(result))
    } finally {
      cancel?.()
      release()
    }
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
