// A callback of `update` or `transaction` keeps its place among the calls for as long as it waits for nothing but the
// shelf. After that, others go ahead, and it runs again if they have changed what it read.

import type { Core } from './core.js'
import type { Job } from './jobs.js'
import type { Later } from './later.js'

/** How a callback ended. */
export type Ending = { readonly value: unknown } | { readonly error: unknown }

/** After this many conflicts, other calls wait while the callback runs, so that it cannot be outrun for ever. */
const OPEN_ATTEMPTS = 3
const MAX_ATTEMPTS = 12
/** How long they wait at first, in case the callback is waiting for one of them. It doubles with each attempt. */
const FIRST_PATIENCE_MS = 500

export function isFavoured(attempt: number): boolean {
  return attempt >= OPEN_ATTEMPTS
}

/** Within a step: runs the program's callback, and goes on with `next` in a step of the gate. `attempt` counts from 0. */
export function runCallback<T>(
  core: Core,
  job: Job,
  attempt: number,
  callback: () => unknown,
  next: (ending: Ending) => Later<T>,
  isBusy: () => boolean = () => false,
): Later<T> {
  const run = (): Later<Ending> => {
    try {
      const result = job.call(callback)
      if (!(result instanceof Promise)) return { value: result }
      return result.then(
        (value) => ({ value }),
        (error) => ({ error }),
      )
    } catch (error) {
      return { error }
    }
  }
  const patience = isFavoured(attempt) ? FIRST_PATIENCE_MS * 2 ** (attempt - OPEN_ATTEMPTS) : isBusy
  return core.gate.waitFor(job, patience, run, next)
}

/** With other calls held back, only the callback itself, or an edit to a live value, can still cause a conflict. */
export function assertMayRetry(attempt: number, what: string): void {
  if (attempt < MAX_ATTEMPTS) return
  throw new TypeError(
    `${what} was tried ${MAX_ATTEMPTS} times, and each time what it had read was changed before it ended. ` +
      'Its callback must not write those keys through the shelf, nor wait while their live values are edited',
  )
}
