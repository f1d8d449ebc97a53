import { nextTurn, startTimer } from '../platform/index.js'
import type { Awaitable } from './awaitable.js'
import type { Task, Tasks } from './tasks.js'

/** How long the queue waits for the program's code, which may itself be waiting for a step in the queue. */
export interface WaitLimit {
  readonly timeoutMs: number
  /** Asked at each turn of the event loop. Once it says no, the wait ends early. */
  readonly isBusy?: () => boolean
  /** Set if a later write that does not wait for it leaves the same as one that does. */
  readonly mayBePassed?: boolean
}

/** The tasks that a queue is waiting for. The calls that they make must be let through. */
const awaited = new WeakMap<Task, WaitLimit>()

/** This task, or the nearest one that it was started from, for which a queue waits however long it takes. */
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
  /** How many steps are waiting for something, and so hold the queue. */
  #holds = 0
  /** How many of those only read. */
  #readHolds = 0
  /** What ends each hold that has a limit. */
  readonly #limits = new Map<() => void, WaitLimit>()
  /** What ends each hold that an exit need not wait for. */
  readonly #dispensable = new Set<() => void>()
  #unfinished: (() => Promise<void>) | undefined
  #queue: { readonly step: object; readonly start: () => void; readonly reads: boolean }[] = []
  #head = 0
  #draining = false
  #polling = false

  constructor(tasks: Tasks) {
    this.#tasks = tasks
  }

  /** A step that `reads` may start while earlier ones are in `waitToRead`. */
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

  /** The step that has yet to start, and that one which is run now would come right behind. */
  get lastWaiting(): object | undefined {
    return this.#head < this.#queue.length && !this.#isAwaitedCall ? this.#queue.at(-1)?.step : undefined
  }

  /** Within a step: keeps later steps back until `value` is here and `next` has returned. */
  wait<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
    return value instanceof Promise ? this.#hold(value, next) : next(value)
  }

  /** As `wait`, for a step that an exit need not finish: it stores nothing, or `instead` does all that it would have. */
  waitUnlessExiting<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>, instead?: () => void): Awaitable<U> {
    return value instanceof Promise ? this.#hold(value, next, this.#dispense(instead)) : next(value)
  }

  /** As `waitUnlessExiting`, for a read. It keeps back only the steps that do more than read, and those behind them. */
  waitToRead<T, U>(value: Awaitable<T>, next: (value: T) => U): Awaitable<U> {
    return value instanceof Promise ? this.#hold(value, next, this.#dispense(), true) : next(value)
  }

  /**
   * As `wait`, for work that runs the program's code as `task`, whose own calls are let through.
   * Past the limit, the other steps go ahead, and `next` becomes a step behind them.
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
    return this.#hold(value, next, (release) => this.#enforce(limit, task, release))
  }

  /** Runs `work`. If it fails, each later step runs it again first, and fails with it, until it succeeds. */
  finishBeforeOthers(work: () => Promise<void>): Promise<void> {
    return this.beforeNextStep(work)()
  }

  /** As `finishBeforeOthers`, but it is left to the next step to run `work`. */
  beforeNextStep(work: () => Promise<void>): () => Promise<void> {
    const unfinished = async (): Promise<void> => {
      await work()
      if (this.#unfinished === unfinished) this.#unfinished = undefined
    }
    this.#unfinished = unfinished
    return unfinished
  }

  /** For a caller that cannot wait: lets the steps go ahead that are only behind busy callbacks. */
  hurry(): void {
    for (const [giveUp, { isBusy }] of this.#limits) if (isBusy) giveUp()
  }

  /**
   * For a process that is exiting: stops waiting for callbacks, and says whether every step has then taken effect.
   * Those behind a write that cannot finish are not run, as they may rest on it.
   */
  force(): boolean {
    while (this.#limits.size + this.#dispensable.size > 0) {
      for (const giveUp of [...this.#limits.keys(), ...this.#dispensable]) giveUp()
    }
    return this.#holds === 0
  }

  /** For a step that cannot wait: stops waiting for the callbacks that it may pass, and says whether it may run now. */
  makeWay(passesAll: boolean): boolean {
    if (!this.#isFree && this.#isAwaitedCall) return true
    for (const [giveUp, { mayBePassed }] of this.#limits) if (passesAll || mayBePassed) giveUp()
    return this.#isFree && !this.#unfinished
  }

  get #isFree(): boolean {
    return this.#holds === 0 && this.#head === this.#queue.length
  }

  #admits(reads: boolean): boolean {
    return this.#holds === (reads ? this.#readHolds : 0)
  }

  /** Lets an exit end a hold. */
  #dispense(instead?: () => void): (release: () => void) => () => void {
    return (release) => {
      const giveUp = (): void => {
        this.#dispensable.delete(giveUp)
        instead?.()
        release()
      }
      this.#dispensable.add(giveUp)
      return () => this.#dispensable.delete(giveUp)
    }
  }

  /** Whether the present call comes from a callback that a queue is waiting for. */
  get #isAwaitedCall(): boolean {
    return this.#tasks.current()?.closest((task) => awaited.has(task)) !== undefined
  }

  #enter<T>(step: () => Awaitable<T>): Awaitable<T> {
    return this.#unfinished ? this.wait(this.#unfinished(), step) : step()
  }

  /** `enforce` may release the hold early. It gives what to call once `value` is here. */
  async #hold<T, U>(
    value: Promise<T>,
    next: (value: T) => Awaitable<U>,
    enforce?: (release: () => void) => () => void,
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
      const result = await value.finally(enforce?.(release))
      // Not awaited: `next` has taken effect once it returns.
      return held ? next(result) : this.run(() => next(result))
    } finally {
      release()
    }
  }

  /** Calls `release` at the limit, unless the function that it gives is called first. */
  #enforce(limit: WaitLimit, task: Task, release: () => void): () => void {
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
