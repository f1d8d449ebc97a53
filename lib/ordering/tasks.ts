// Keeps track of the calls that are running, and of which callback of the program's each one was made from.

import { type AsyncContext, createAsyncContext, startTimer } from '../platform/index.js'
import { type Awaitable, ensuring, fromProgram } from './awaitable.js'
import { type Exclusive, KeyedMutex } from './keyed-mutex.js'

/**
 * How many callbacks may be nested on the stack, as by a memoized function that calls itself. A deeper one starts in a
 * microtask, as each takes many stack frames.
 */
const MAX_DEPTH = 32
/** How long the async context stays enabled after the last callback has ended. */
const TRACKING_MS = 10

let asyncContext: AsyncContext | undefined
let trackedTasks = 0
let depth = 0
/** The locks that sibling tasks share, by their parent task, or by their `Tasks` if they have no parent. */
const mutexes = new WeakMap<Task | Tasks, KeyedMutex>()

/** Whether the runtime can tell which callback a call comes from. A browser cannot. */
function hasAsyncContext(): boolean {
  asyncContext ??= createAsyncContext()
  return asyncContext !== undefined
}

/**
 * How long to wait for a callback. In a browser the wait needs a limit, as the callback may be waiting for a call of
 * its own that is queued behind it and cannot be recognised.
 */
export function callbackTimeoutMs(): number {
  return hasAsyncContext() ? Number.POSITIVE_INFINITY : 1000
}

/** One call that runs a callback of the program's, and the calls which that callback makes. */
export class Task {
  /** The tasks of its shelf. */
  readonly group: Tasks
  /** The task from whose callback this one was started. */
  #parent: Task | undefined
  #running = true
  #isTracked = false

  constructor(group: Tasks, parent: Task | undefined) {
    this.group = group
    this.#parent = parent
  }

  /** Runs the program's callback, so that the calls which it makes, even after an `await`, belong to this task. */
  call<T>(callback: () => T | PromiseLike<T>): Awaitable<T> {
    if (depth >= MAX_DEPTH) return Promise.resolve().then(() => this.call(callback))
    if (!this.#isTracked) trackedTasks++
    this.#isTracked = true
    depth++
    try {
      return fromProgram(hasAsyncContext() ? (asyncContext as AsyncContext).run(this, callback) : callback())
    } finally {
      depth--
    }
  }

  /** The nearest running task that passes `test`, among this one and its ancestors. */
  closest(test: (task: Task) => boolean): Task | undefined {
    for (let task: Task | undefined = this; task; task = task.#parent) if (task.#running && test(task)) return task
    return undefined
  }

  isWithin(other: Task): boolean {
    return this.closest((task) => task === other) !== undefined
  }

  /**
   * Runs `work` after earlier work under the same key. Tasks queue only behind their siblings:
   * if one could wait for the task that it was started from, neither would ever end.
   */
  exclusively<T>(key: unknown, work: Exclusive<T>, timeoutMs = callbackTimeoutMs()): Awaitable<T> {
    const owner = this.#parent?.closest(({ group }) => group === this.group) ?? this.group
    const mutex = mutexes.get(owner) ?? new KeyedMutex()
    mutexes.set(owner, mutex)
    return mutex.run(key, work, timeoutMs)
  }

  end(): void {
    this.#running = false
    // A callback that starts its own successor would otherwise keep all those before it in memory.
    this.#parent = this.#parent?.closest(() => true)
    if (this.#isTracked && --trackedTasks === 0) stopTrackingSoon()
  }
}

let stopping = false

/**
 * The async context slows every promise in the process. Disabling it after each call would be slow too, so it is
 * disabled after a delay.
 */
function stopTrackingSoon(): void {
  if (stopping) return
  stopping = true
  const stop = (): void => {
    stopping = false
    if (trackedTasks === 0) asyncContext?.disable()
  }
  startTimer(stop, TRACKING_MS, false)
}

/** The running task, of any shelf, whose callback is making the present call. */
function callingTask(): Task | undefined {
  return trackedTasks > 0 ? (asyncContext?.current() as Task | undefined)?.closest(() => true) : undefined
}

/** A shelf's calls that have begun and not ended. */
export class Tasks {
  readonly #running = new Map<Task, Promise<unknown> | undefined>()

  run<T>(work: (task: Task) => Awaitable<T>): Awaitable<T> {
    const task = new Task(this, callingTask())
    this.#running.set(task, undefined)
    const result = ensuring(
      () => work(task),
      () => {
        task.end()
        this.#running.delete(task)
      },
    )
    if (result instanceof Promise) this.#running.set(task, result)
    return result
  }

  /** The task whose callback is making the present call. */
  current(): Task | undefined {
    return callingTask()?.closest(({ group }) => group === this)
  }

  /** Whether the present call comes from a callback, or in a browser, may. */
  get mayBeCalling(): boolean {
    return hasAsyncContext() ? this.current() !== undefined : this.#running.size > 0
  }

  /** Resolves when no task is left. Called from within a task, it resolves at once, as that task could never end. */
  async finished(): Promise<void> {
    if (this.current()) return
    while (this.#running.size > 0) await Promise.allSettled(this.#running.values())
  }
}
