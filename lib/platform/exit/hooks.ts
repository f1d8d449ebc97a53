import type { ExitHooks } from '../contracts.js'
import { host, override } from '../host.js'
import { isEnding, watchOtherEndings, willUnload } from './abrupt-exits.js'
import { handleSignals } from './signals.js'

const emitter: NodeJS.EventEmitter = host.process
/** With how many more times each may be idle. A save that keeps failing would otherwise revive the process for ever. */
const registered = new Map<ExitHooks, number>()
const MAX_IDLE_CALLS = 3
/** The most that one copy of this library adds. */
const LISTENERS_PER_EVENT = 2
/** The hooks that asked for signals to count as exits, and what stops that. */
const bySignal = new Set<ExitHooks>()
let ignoreSignals: (() => void) | undefined
let ignoreEndings: (() => void) | undefined
let exiting = false
/** Whether the hooks have run at the `exit` event, with none of the program's listeners after them. */
let hasRunLast = false
let restoreEmit: (() => void) | undefined

/**
 * Calls `hooks` as the process or worker ends, after the program's own exit listeners. With `signals`, that includes
 * an end by Ctrl-C and its kin. Returns what removes them.
 */
export function onExit(hooks: ExitHooks, signals = false): () => void {
  if (registered.size === 0) listen()
  registered.set(hooks, MAX_IDLE_CALLS)
  if (signals) {
    bySignal.add(hooks)
    ignoreSignals ??= handleSignals({ handled: saveSoon, beforeFatal: saveFirst, fatal: runHooks })
  }
  return () => {
    if (bySignal.delete(hooks) && bySignal.size === 0) {
      ignoreSignals?.()
      ignoreSignals = undefined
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
  emitter.on('beforeExit', runIdle).on('exit', runExit).on('newListener', noticeListener)
  emitter.on('uncaughtExceptionMonitor', moveLast)
  ignoreEndings = watchOtherEndings(() => hasRunLast || runHooks())
}

function stopListening(): void {
  emitter.off('beforeExit', runIdle).off('exit', runExit).off('newListener', noticeListener)
  emitter.off('uncaughtExceptionMonitor', moveLast)
  ignoreEndings?.()
  restoreEmit?.()
  allowListeners(-LISTENERS_PER_EVENT)
}

/** Each of Jest's test files has a copy of this library, and Node would warn of the eleventh that leaves a shelf open. */
function allowListeners(more: number): void {
  const limit = emitter.getMaxListeners()
  if (host !== globalThis && limit > 0) emitter.setMaxListeners(limit + more)
}

function saveSoon(): void {
  for (const hooks of [...bySignal]) hooks.idle()
}

function saveFirst(): Promise<unknown> | undefined {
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
 * Keeps our listener behind one that the program is about to add. That can only be done once it has been added, and
 * `process.exit()` may come before any microtask does, so until then `emit` is wrapped to make the move in time.
 * Bun does not call `emit`, so there the hooks run again as the process ends.
 */
function noticeListener(event: string | symbol, listener: { name: string }): void {
  // Going by name leaves out other copies of this library too, which would otherwise leapfrog with us for ever.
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
