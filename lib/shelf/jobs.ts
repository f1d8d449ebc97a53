import { createScope, nextTurn, type Scope, startTimer } from '../platform/index.js'
import { ensuring, fromProgram, type Later } from './later.js'

let scope: Scope | undefined
let jobsInScope = 0

/**
 * How long to wait for a callback that may itself be waiting for us. A browser cannot tell which calls come from
 * inside a callback. Node can, and so never has to guess.
 */
export function patience(): number {
  scope ??= createScope()
  return scope ? Number.POSITIVE_INFINITY : 1000
}

/** One call that runs a callback of the program's, and the calls which that callback makes in turn. */
export class Job {
  readonly jobs: Jobs
  /** The job from whose callback this one was started. */
  readonly parent: Job | undefined
  running = true
  /** Whether the gate is being held for this job, so that the calls it makes must be let through. */
  passes = false
  turns: Turns | undefined
  #inScope = false

  constructor(jobs: Jobs, parent: Job | undefined) {
    this.jobs = jobs
    this.parent = parent
  }

  call<T>(callback: () => T | PromiseLike<T>): Later<T> {
    scope ??= createScope()
    if (!this.#inScope) jobsInScope++
    this.#inScope = true
    return fromProgram(scope ? scope.run(this, callback) : callback())
  }

  /** Whether this job, or a running one that it was started from, passes `test`. */
  lineageHas(test: (job: Job) => boolean): boolean {
    for (let job: Job | undefined = this; job; job = job.parent) if (job.running && test(job)) return true
    return false
  }

  /**
   * Runs `work` after earlier work under the same name. Jobs queue only behind their siblings:
   * if one could wait for the job that it was started from, neither would ever end.
   */
  inTurn<T>(name: string, work: (turn: Turn) => Later<T>): Later<T> {
    const holder = this.jobs.nearest(this.parent) ?? this.jobs
    holder.turns ??= new Turns()
    return holder.turns.take(name, work)
  }

  end(): void {
    this.running = false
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

/** A shelf's calls that have begun and not ended. */
export class Jobs {
  turns: Turns | undefined
  readonly #running = new Map<Job, Promise<unknown>>()

  run<T>(work: (job: Job) => Later<T>): Later<T> {
    const job = new Job(this, ambient())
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
    return this.nearest(ambient())
  }

  nearest(from: Job | undefined): Job | undefined {
    let job = from
    while (job && !(job.running && job.jobs === this)) job = job.parent
    return job
  }

  /** Resolves when no job is left but those that the caller is inside of. */
  async finished(): Promise<void> {
    const caller = this.current()
    for (;;) {
      const others = [...this.#running].filter(([job]) => !caller?.lineageHas((own) => own === job))
      if (others.length === 0) return
      await Promise.allSettled(others.map(([, result]) => result))
      // What is queued behind the caller's own job cannot end before it does.
      if (caller) return
    }
  }
}

function ambient(): Job | undefined {
  let job = jobsInScope > 0 ? (scope?.current() as Job | undefined) : undefined
  while (job && !job.running) job = job.parent
  return job
}

/** Shared by the pieces of work in one unbroken queue. */
export interface Turn {
  /** Whatever one piece leaves for the next. */
  note?: unknown
}

/** Queues of work, by name. */
class Turns {
  readonly #queues = new Map<string, Turn & { last?: Promise<void> }>()

  take<T>(name: string, work: (turn: Turn) => Later<T>): Later<T> {
    const queue = this.#queues.get(name) ?? {}
    let release = (): void => {}
    const start = (): Later<T> => {
      const result = work(queue)
      const limit = patience()
      if (result instanceof Promise && Number.isFinite(limit)) startTimer(() => release(), limit, false)
      return result
    }
    const result = queue.last ? queue.last.then(start) : start()
    if (!(result instanceof Promise)) return result

    const last = new Promise<void>((resolve) => {
      release = (): void => {
        if (this.#queues.get(name)?.last === last) this.#queues.delete(name)
        resolve()
      }
    })
    result.then(release, release)
    queue.last = last
    this.#queues.set(name, queue)
    return result
  }
}
