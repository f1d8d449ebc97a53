// Node's event loop, warnings and asynchronous context.

import type { AsyncContext } from './contracts.js'
import { isExiting } from './exit/hooks.js'
import { host } from './host.js'

// Captured at load, so that a program's fake timers cannot stop a shelf from saving.
const { setImmediate, process, console } = host

/** Calls back once the event loop has had a turn. */
export function nextTurn(callback: () => void): void {
  setImmediate(callback)
}

export function warn(error: unknown): void {
  // A process warning is printed on the next tick, which at exit never comes.
  if (isExiting()) console.error(error)
  else process.emitWarning(error instanceof Error ? error : String(error))
}

export function createAsyncContext(): AsyncContext | undefined {
  const storage = new (process.getBuiltinModule('node:async_hooks').AsyncLocalStorage)<object>()
  return {
    run: (value, fn) => storage.run(value, fn),
    current: () => storage.getStore(),
    disable: () => storage.disable(),
  }
}
