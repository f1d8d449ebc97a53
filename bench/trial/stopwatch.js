import { setImmediate as nextTurn } from 'node:timers/promises'

const MAX_STRIDE = 1024

/** Times the measured part of a round. Given a `profiler`, it profiles that part and nothing else. */
export class Stopwatch {
  #budget
  #profiler

  constructor(budget, profiler) {
    this.#budget = budget
    this.#profiler = profiler
  }

  /** How many ms a round lasts, for work that is timed in other processes. */
  get budget() {
    return this.#budget
  }

  /** Runs `work(deadline)`, which resolves to the number of operations it did. Resolves to `{ operations, ms }`. */
  async once(work) {
    await this.#profiler?.start()
    const start = performance.now()
    const operations = await work(start + this.#budget)
    const ms = performance.now() - start
    await this.#profiler?.stop()
    return { operations, ms }
  }

  /**
   * Calls `step(0)`, `step(1)`, … one at a time until the budget is spent, then `finish`, which is timed too.
   * `receive` gets the result of each step.
   * The stores differ in speed by a factor of a million, so no fixed count would suit them all.
   */
  repeat(step, { receive, finish } = {}) {
    return this.once(async (deadline) => {
      let done = 0
      let stride = 1
      for (let now = performance.now(); now < deadline; ) {
        for (const end = done + stride; done < end; done++) {
          let result = step(done)
          if (result instanceof Promise) result = await result
          receive?.(result)
        }
        // Timers and background saves get their turn, as they would in a real program.
        await nextTurn()
        const before = now
        now = performance.now()
        if (now - before < 5 && stride < MAX_STRIDE) stride *= 2
      }
      await finish?.()
      return done
    })
  }
}
