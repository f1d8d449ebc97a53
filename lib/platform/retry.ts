// Retrying with exponential back-off, as for a lock that another process holds.

import { now, sleep } from './clock.js'

const FIRST_PAUSE_MS = 2
const LONGEST_PAUSE_MS = 40

/**
 * Returns a function that gives the length of each next pause, in milliseconds. The pauses double up to `longestMs`,
 * and each is varied at random by up to half, so that processes which started together do not keep colliding.
 */
export function backoff(longestMs: number): () => number {
  let pause = FIRST_PAUSE_MS / 2
  return () => {
    pause = Math.min(2 * pause, longestMs)
    return pause * (0.5 + Math.random())
  }
}

/** Repeats `attempt` until it gives a result, or `timeoutMs` have passed. It always runs at least once. */
export async function retryFor<T>(timeoutMs: number, attempt: () => Promise<T | undefined>): Promise<T | undefined> {
  const deadline = now() + timeoutMs
  const nextPause = backoff(LONGEST_PAUSE_MS)
  for (;;) {
    const result = await attempt()
    const left = deadline - now()
    if (result !== undefined || left <= 0) return result
    await sleep(Math.min(left, nextPause()), true)
  }
}
