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
