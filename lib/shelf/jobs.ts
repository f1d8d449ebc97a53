import { type AsyncContext, createAsyncContext, nextTurn } from '../platform/index.js'
import { ensuring, fromProgram, type Later } from './later.js'
import { type Turn, type TurnOptions, Turns } from './turns.js'

/** How many callbacks may be on the stack, as with a memoized function that calls itself. Each takes many frames. */
const MAX_DEPTH = 32

let scope: AsyncContext | undefined
let jobsInScope = 0
let depth = 0

/** Whether it can be told which callback a call comes from. In a browser it cannot. */
function hasScope(): boolean {
  scope ??= createAsyncContext()
  return scope !== undefined
}

/** How long to wait for a callback, which in a browser may be waiting for us without our knowing. */
export function patience(): number {
  return hasScope() ? Number.POSITIVE_INFINITY : 1000
}

/** One call that runs a callback of the program's, and the calls which that callback makes in turn. */
export class Job {
  readonly jobs: Jobs
  /** The job from whose callback this one was started. */
  parent: Job | undefined
  running = true
  /** How the gate is being held for this job, if it is. The calls that it makes must then be let through. */
  holds: 'for now' | 'until it ends' | undefined
  turns: Turns | undefined
  #inScope = false

  constructor(jobs: Jobs, parent: Job | undefined) {
    this.jobs = jobs
    this.parent = parent
  }

  call<T>(callback: () => T | PromiseLike<T>): Later<T> {
    if (depth >= MAX_DEPTH) return Promise.resolve().then(() => this.call(callback))
    if (!this.#inScope) jobsInScope++
    this.#inScope = true
    depth++
    try {
      return fromProgram(hasScope() ? (scope as AsyncContext).run(this, callback) : callback())
    } finally {
      depth--
    }
  }

  /** This job, or the nearest running one that it was started from, that passes `test`. */
  inLineage(test: (job: Job) => boolean): Job | undefined {
    for (let job: Job | undefined = this; job; job = job.parent) if (job.running && test(job)) return job
    return undefined
  }

  isWithin(other: Job): boolean {
    return this.inLineage((job) => job === other) !== undefined
  }

  /**
   * Runs `work` after earlier work under the same name. Jobs queue only behind their siblings:
   * if one could wait for the job that it was started from, neither would ever end.
   */
  inTurn<T>(name: string, work: (turn: Turn) => Later<T>, options?: Partial<TurnOptions>): Later<T> {
    const holder = this.parent?.inLineage(({ jobs }) => jobs === this.jobs) ?? this.jobs
    holder.turns ??= new Turns()
    return holder.turns.take(name, work, { patience: patience(), ...options })
  }

  end(): void {
    this.running = false
    // A callback that starts its own successor would otherwise keep all those before it in memory.
    this.parent = this.parent?.inLineage(() => true)
    if (this.#inScope && --jobsInScope === 0) stopTrackingSoon()
  }
}

let stopping = false

/** Tracking slows every promise in the process, but so does turning it on and off for each call. */
function stopTrackingSoon(): void {
  if (stopping) return
  stopping = true
  nextTurn(() => {
    stopping = false
    if (jobsInScope === 0) scope?.disable()
  })
}

/** The running job, of any shelf, whose callback is making the present call. */
function ambient(): Job | undefined {
  return jobsInScope > 0 ? (scope?.current() as Job | undefined)?.inLineage(() => true) : undefined
}

/** A shelf's calls that have begun and not ended. */
export class Jobs {
  turns: Turns | undefined
  readonly #running = new Map<Job, Promise<unknown> | undefined>()

  run<T>(work: (job: Job) => Later<T>): Later<T> {
    const job = new Job(this, ambient())
    this.#running.set(job, undefined)
    const result = ensuring(
      () => work(job),
      () => {
        job.end()
        this.#running.delete(job)
      },
    )
    if (result instanceof Promise) this.#running.set(job, result)
    return result
  }

  /** The job whose callback is making the present call. */
  current(): Job | undefined {
    return ambient()?.inLineage(({ jobs }) => jobs === this)
  }

  /** Whether the present call comes from a callback, or in a browser, may. */
  get mayBeCalling(): boolean {
    return hasScope() ? this.current() !== undefined : this.#running.size > 0
  }

  /** Resolves when no job is left. A caller that is inside one cannot wait, as others may be queued behind it. */
  async finished(): Promise<void> {
    if (this.current()) return
    while (this.#running.size > 0) await Promise.allSettled(this.#running.values())
  }
}
