// Waits for what another process holds, such as the lock of a shelf.

import { now, sleep } from './clock.js'

const FIRST_PAUSE_MS = 2
const LONGEST_PAUSE_MS = 40

/** Repeats `attempt` until it gives something, or `timeoutMs` have passed. It always runs at least once. */
export async function retryFor<T>(timeoutMs: number, attempt: () => Promise<T | undefined>): Promise<T | undefined> {
  const deadline = now() + timeoutMs
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
    const result = await attempt()
    const left = deadline - now()
    if (result !== undefined || left <= 0) return result
    // At random, so that waiters who started together do not keep colliding.
    await sleep(Math.min(left, pause * (0.5 + Math.random())), true)
  }
}
