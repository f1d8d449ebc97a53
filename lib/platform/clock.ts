// Captured at load, so that a program's fake timers cannot stop a shelf from saving.
const { setTimeout, clearTimeout } = globalThis

/** Milliseconds on a clock that never goes back. In Node, the first use of `performance` would load several modules. */
export const now: () => number = ((uptime) => (uptime ? () => uptime() * 1000 : performance.now.bind(performance)))(
  globalThis.process?.uptime,
)

/** Calls back after `ms`, and returns the function that cancels. Only with `keepAlive` does the process wait for it. */
export function startTimer(callback: () => void, ms: number, keepAlive: boolean): () => void {
  const timer = setTimeout(callback, ms)
  if (!keepAlive) timer.unref?.()
  return () => clearTimeout(timer)
}

function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => startTimer(resolve, ms, true))
}

/** Repeats `attempt` until it gives something, or `timeout` ms have passed. It always runs at least once. */
export async function poll<T>(timeout: number, attempt: () => Promise<T | undefined>): Promise<T | undefined> {
  const deadline = now() + timeout
  for (let pause = 2; ; pause = Math.min(pause * 2, 40)) {
    const result = await attempt()
    const left = deadline - now()
    if (result !== undefined || left <= 0) return result
    // At random, so that waiters who started together do not keep colliding.
    await sleep(Math.min(left, pause * (0.5 + Math.random())))
  }
}
