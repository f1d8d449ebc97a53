import { host } from './host.js'

// Captured at load, so that a program's fake timers cannot stop a shelf from saving.
const { setTimeout, clearTimeout, setInterval, clearInterval } = host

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

/** Resolves after `ms`. Only with `keepAlive` does the process wait for it. */
export function sleep(ms: number, keepAlive: boolean): Promise<void> {
  return new Promise((resolve) => startTimer(resolve, ms, keepAlive))
}

/** Blocks this thread for `ms`, where nothing can be awaited. */
export function sleepSync(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
}

export interface Ticker {
  /** Sets whether the ticker keeps the process alive. */
  keepAlive(keeps: boolean): void
  stop(): void
}

/** Calls back every `ms`. At first the process does not wait for it. */
export function startTicker(callback: () => void, ms: number): Ticker {
  const timer = setInterval(callback, ms)
  timer.unref?.()
  return { keepAlive: (keeps) => void (keeps ? timer.ref?.() : timer.unref?.()), stop: () => clearInterval(timer) }
}
