// Runs the shelves' exit hooks as a Node process ends, after the program's own listeners.

import type { ExitHooks } from '../contracts.js'
import { host, override } from '../host.js'
import { isEnding, watchAbruptExits, willUnload } from './abrupt-exits.js'
import { handleSignals } from './signals.js'

const emitter: NodeJS.EventEmitter = host.process
/**
 * The hooks, each with the number of `idle` calls that it has left. Without that limit, a save that keeps failing would
 * keep the process alive for ever.
 */
const registered = new Map<ExitHooks, number>()
const MAX_IDLE_CALLS = 3
/** The most listeners that one copy of this library adds to one event. */
const LISTENERS_PER_EVENT = 2
/** The hooks that also run when a signal ends the process. */
const bySignal = new Set<ExitHooks>()
let stopHandlingSignals: (() => void) | undefined
let stopWatchingAbruptExits: (() => void) | undefined
let exiting = false
/** Whether the hooks have run at the `exit` event, with none of the program's listeners after them. */
let hasRunLast = false
let restoreEmit: (() => void) | undefined

/**
 * Calls `hooks` as the process or worker ends, after the program's own exit listeners. With `signals`, that includes an
 * end by SIGINT, SIGTERM, SIGHUP or SIGUSR2. Returns a function that removes the hooks.
 */
export function onExit(hooks: ExitHooks, signals = false): () => void {
  if (registered.size === 0) listen()
  registered.set(hooks, MAX_IDLE_CALLS)
  if (signals) {
    bySignal.add(hooks)
    stopHandlingSignals ??= handleSignals({ handled: runIdleForSignal, beforeFatal: runBeforeSignal, fatal: runHooks })
  }
  return () => {
    if (bySignal.delete(hooks) && bySignal.size === 0) {
      stopHandlingSignals?.()
      stopHandlingSignals = undefined
    }
    if (registered.delete(hooks) && registered.size === 0) stopListening()
  }
}

/** Whether the hooks are running for an exit, so that nothing asynchronous will happen any more. */
export function isExiting(): boolean {
  return exiting
}

function listen(): void {
  allowListeners(LISTENERS_PER_EVENT)
  emitter.on('beforeExit', runIdle).on('exit', runExit).on('newListener', stayLastListener)
  emitter.on('uncaughtExceptionMonitor', moveLast)
  stopWatchingAbruptExits = watchAbruptExits(() => hasRunLast || runHooks())
}

function stopListening(): void {
  emitter.off('beforeExit', runIdle).off('exit', runExit).off('newListener', stayLastListener)
  emitter.off('uncaughtExceptionMonitor', moveLast)
  stopWatchingAbruptExits?.()
  restoreEmit?.()
  allowListeners(-LISTENERS_PER_EVENT)
}

/**
 * Raises the limit on listeners under Jest. Each test file has its own copy of this library, and Node would warn at the
 * eleventh file that leaves a shelf open.
 */
function allowListeners(more: number): void {
  const limit = emitter.getMaxListeners()
  if (host !== globalThis && limit > 0) emitter.setMaxListeners(limit + more)
}

function runIdleForSignal(): void {
  for (const hooks of [...bySignal]) hooks.idle()
}

function runBeforeSignal(): Promise<unknown> | undefined {
  const saving = [...bySignal].flatMap((hooks) => hooks.beforeSignal?.() ?? [])
  return saving.length > 0 ? Promise.all(saving) : undefined
}

function runIdle(): void {
  for (const [hooks, calls] of [...registered]) {
    if (calls === 0) continue
    registered.set(hooks, calls - 1)
    hooks.idle()
  }
}

function runExit(): void {
  if (willUnload()) return
  runHooks()
  hasRunLast = isEnding() && !restoreEmit
}

function runHooks(): void {
  exiting = true
  for (const hooks of [...registered.keys()]) {
    try {
      hooks.exit()
    } catch (error) {
      // A process warning is printed on the next tick, which never comes.
      host.console.error(error)
    }
  }
  exiting = false
}

/**
 * Moves our `exit` listener behind one that the program is about to add. The move must wait until that listener has
 * been added, but `process.exit()` may come before any microtask, so until then `emit` is wrapped to make the move in
 * time. Bun does not call `emit`, so there the hooks run again as the process ends.
 */
function stayLastListener(event: string | symbol, listener: { name: string }): void {
  // Comparing names also recognises other copies of this library, which would otherwise overtake each other for ever.
  if (event !== 'exit' || listener.name === runExit.name || restoreEmit) return
  const restore = override(emitter, 'emit', (original) => (name, ...args) => {
    if (name === 'exit') moveLast()
    return original.call(emitter, name, ...args)
  })
  restoreEmit = () => {
    restoreEmit = undefined
    restore()
  }
  Promise.resolve().then(moveLast)
}

function moveLast(): void {
  restoreEmit?.()
  if (registered.size > 0) emitter.off('exit', runExit).on('exit', runExit)
}
