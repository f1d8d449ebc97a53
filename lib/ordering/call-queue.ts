import { nextTurn, startTimer } from '../platform/index.js'
import type { Awaitable } from './awaitable.js'
import type { Task, Tasks } from './tasks.js'

/** How long the queue waits for the program's code, which may itself be waiting for a step in the queue. */
export interface WaitLimit {
  readonly timeoutMs: number
  /** Is called at each turn of the event loop. Once it returns false, the wait ends early. */
  readonly isBusy?: () => boolean
  /** Set if a later write has the same outcome whether or not it waits for the callback. See `makeWay`. */
  readonly mayBePassed?: boolean
}

/** The tasks whose callbacks a queue is waiting for. Their own calls skip the queue, or they would deadlock. */
const awaited = new WeakMap<Task, WaitLimit>()

/** `from`, or its nearest ancestor, if a queue is waiting for that task with no time limit. */
export function blockingTask(from: Task): Task | undefined {
  return from.closest((task) => awaited.get(task)?.timeoutMs === Number.POSITIVE_INFINITY)
}

/**
 * Keeps calls in their order. A step runs at once, unless an earlier one is waiting for something that it needs before
 * it can take effect: an asynchronous read, a validator or a callback. Nothing waits here for a write to be stored,
 * and a read does not wait for other reads.
 */
export class CallQueue {
  readonly #tasks: Tasks
  /** How many steps are waiting for something. Each has a hold on the queue, which keeps later steps back. */
  #holds = 0
  /** How many of the holds belong to steps that only read. */
  #readHolds = 0
  /** For each hold with a time limit, the function that ends it early. */
  readonly #limits = new Map<() => void, WaitLimit>()
  /** For each hold that an exit need not wait for, the function that ends it early. */
  readonly #endedByExit = new Set<() => void>()
  /** Work that must succeed before any further step runs. See `finishBeforeOthers`. */
  #prerequisite: (() => Promise<void>) | undefined
  #queue: { readonly step: object; readonly start: () => void; readonly reads: boolean }[] = []
  #head = 0
  #draining = false
  #polling = false

  constructor(tasks: Tasks) {
    this.#tasks = tasks
  }

  /**
   * Runs `step` now if nothing holds the queue, and otherwise after the earlier steps. With `reads`, it may start while
   * earlier steps are in `waitToRead`.
   */
  run<T>(step: () => Awaitable<T>, reads = false): Awaitable<T> {
    if (this.#head === this.#queue.length && this.#admits(reads)) return this.#enter(step)
    if (this.#isAwaitedCall) return step()
    return new Promise<T>((resolve, reject) => {
      const start = (): void => {
        try {
          resolve(this.#enter(step))
        } catch (error) {
          reject(error)
        }
      }
      this.#queue.push({ step, start, reads })
    })
  }

  /** The queued step that a step given to `run` now would come right behind, if there is one. */
  get lastWaiting(): object | undefined {
    return this.#head < this.#queue.length && !this.#isAwaitedCall ? this.#queue.at(-1)?.step : undefined
  }

  /** For use within a step. Keeps later steps back until `value` has resolved and `next` has returned. */
  wait<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
    return value instanceof Promise ? this.#hold(value, next) : next(value)
  }

  /**
   * As `wait`, but `force` may end the wait. That is safe for a step that stores nothing, or for one whose `instead`
   * stores synchronously all that it would have.
   */
  waitUnlessExiting<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>, instead?: () => void): Awaitable<U> {
    return value instanceof Promise ? this.#hold(value, next, this.#releaseAtExit(instead)) : next(value)
  }

  /** As `waitUnlessExiting`, for a read. It keeps back only the steps that do more than read, and those behind them. */
  waitToRead<T, U>(value: Awaitable<T>, next: (value: T) => U): Awaitable<U> {
    return value instanceof Promise ? this.#hold(value, next, this.#releaseAtExit(), true) : next(value)
  }

  /**
   * As `wait`, for `work` that runs the program's callback as `task`. The callback's own calls skip the queue. Once
   * `limit` is reached, the later steps go ahead, and `next` is queued behind them.
   */
  waitFor<T, U>(
    task: Task,
    limit: WaitLimit,
    work: () => Awaitable<T>,
    next: (value: T) => Awaitable<U>,
  ): Awaitable<U> {
    let value: Awaitable<T> | undefined
    awaited.set(task, limit)
    try {
      value = work()
    } finally {
      if (!(value instanceof Promise)) awaited.delete(task)
    }
    if (!(value instanceof Promise)) return next(value as T)
    return this.#hold(value, next, (release) => this.#releaseAtLimit(limit, task, release))
  }

  /** Runs `work`. Until it has succeeded, each later step first runs it again, and fails if it fails. */
  finishBeforeOthers(work: () => Promise<void>): Promise<void> {
    return this.beforeNextStep(work)()
  }

  /** As `finishBeforeOthers`, but `work` first runs before the next step, or when the returned function is called. */
  beforeNextStep(work: () => Promise<void>): () => Promise<void> {
    const prerequisite = async (): Promise<void> => {
      await work()
      if (this.#prerequisite === prerequisite) this.#prerequisite = undefined
    }
    this.#prerequisite = prerequisite
    return prerequisite
  }

  /** Stops waiting for the callbacks whose limit has `isBusy`. It is for a synchronous read, which cannot wait. */
  hurry(): void {
    for (const [giveUp, { isBusy }] of this.#limits) if (isBusy) giveUp()
  }

  /**
   * For a process that is exiting. Ends every hold that has a time limit or that an exit need not wait for, and returns
   * whether all steps have then run. Steps behind any other hold do not run, as they may depend on its write.
   */
  force(): boolean {
    while (this.#limits.size + this.#endedByExit.size > 0) {
      for (const giveUp of [...this.#limits.keys(), ...this.#endedByExit]) giveUp()
    }
    return this.#holds === 0
  }

  /**
   * For a synchronous write. Stops waiting for the callbacks that `mayBePassed`, or with `passesAll` for all that have
   * a time limit. Returns whether the write may run now.
   */
  makeWay(passesAll: boolean): boolean {
    if (!this.#isFree && this.#isAwaitedCall) return true
    for (const [giveUp, { mayBePassed }] of this.#limits) if (passesAll || mayBePassed) giveUp()
    return this.#isFree && !this.#prerequisite
  }

  get #isFree(): boolean {
    return this.#holds === 0 && this.#head === this.#queue.length
  }

  #admits(reads: boolean): boolean {
    return this.#holds === (reads ? this.#readHolds : 0)
  }

  /** Makes the `allowEarlyRelease` of a hold that `force` may end. */
  #releaseAtExit(instead?: () => void): (release: () => void) => () => void {
    return (release) => {
      const giveUp = (): void => {
        this.#endedByExit.delete(giveUp)
        instead?.()
        release()
      }
      this.#endedByExit.add(giveUp)
      return () => this.#endedByExit.delete(giveUp)
    }
  }

  /** Whether the present call comes from a callback that a queue is waiting for. */
  get #isAwaitedCall(): boolean {
    return this.#tasks.current()?.closest((task) => awaited.has(task)) !== undefined
  }

  #enter<T>(step: () => Awaitable<T>): Awaitable<T> {
    return this.#prerequisite ? this.wait(this.#prerequisite(), step) : step()
  }

  /**
   * Holds the queue until `value` has settled and `next` has returned. `allowEarlyRelease` is given the function that
   * releases the hold, and returns the function to call once `value` has settled.
   */
  async #hold<T, U>(
    value: Promise<T>,
    next: (value: T) => Awaitable<U>,
    allowEarlyRelease?: (release: () => void) => () => void,
    reads = false,
  ): Promise<U> {
    let held = true
    const release = (): void => {
      if (!held) return
      held = false
      this.#holds--
      if (reads) this.#readHolds--
      this.#drain()
    }
    this.#holds++
    if (reads) this.#readHolds++
    try {
      const result = await value.finally(allowEarlyRelease?.(release))
      // The result is not awaited, as the step has taken effect once `next` returns.
      return held ? next(result) : this.run(() => next(result))
    } finally {
      release()
    }
  }

  /** Calls `release` at the limit, unless the returned function is called first. */
  #releaseAtLimit(limit: WaitLimit, task: Task, release: () => void): () => void {
    const stop = (): void => {
      cancel?.()
      awaited.delete(task)
      this.#limits.delete(giveUp)
    }
    const giveUp = (): void => {
      stop()
      release()
    }
    const cancel = Number.isFinite(limit.timeoutMs) ? startTimer(giveUp, limit.timeoutMs, true) : undefined
    if (cancel) this.#limits.set(giveUp, limit)
    if (limit.isBusy) this.#pollSoon()
    return stop
  }

  #pollSoon(): void {
    if (this.#polling) return
    this.#polling = true
    nextTurn(() => {
      this.#polling = false
      for (const [giveUp, { isBusy }] of [...this.#limits]) {
        if (isBusy?.()) this.#pollSoon()
        else if (isBusy) giveUp()
      }
    })
  }

  #drain(): void {
    if (this.#draining) return
    this.#draining = true
    while (this.#head < this.#queue.length && this.#admits(this.#queue[this.#head].reads))
      this.#queue[this.#head++].start()
    this.#draining = false
    if (this.#head * 2 >= this.#queue.length) {
      this.#queue = this.#queue.slice(this.#head)
      this.#head = 0
    }
  }
}
