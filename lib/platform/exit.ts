import type { ExitHooks } from './contracts.js'

const emitter: NodeJS.EventEmitter = process
/** With how many more times each may be idle. A save that keeps failing would otherwise revive the process for ever. */
const registered = new Map<ExitHooks, number>()
const MAX_IDLE_CALLS = 3
let restoreEmit: (() => void) | undefined

/** Calls `hooks` as the process or worker ends, after the program's own exit listeners. Returns what removes them. */
export function onExit(hooks: ExitHooks): () => void {
  if (registered.size === 0) emitter.on('beforeExit', runIdle).on('exit', runExit).on('newListener', noticeListener)
  registered.set(hooks, MAX_IDLE_CALLS)
  return () => {
    if (!registered.delete(hooks) || registered.size > 0) return
    emitter.off('beforeExit', runIdle).off('exit', runExit).off('newListener', noticeListener)
    restoreEmit?.()
  }
}

function runIdle(): void {
  for (const [hooks, calls] of [...registered]) {
    if (calls === 0) continue
    registered.set(hooks, calls - 1)
    hooks.idle()
  }
}

function runExit(): void {
  for (const hooks of [...registered.keys()]) {
    try {
      hooks.exit()
    } catch (error) {
      // A process warning is printed on the next tick, which never comes.
      console.error(error)
    }
  }
}

/**
 * Keeps our listener behind one that the program is about to add. That can only be done once it has been added, and
 * `process.exit()` may come before any microtask does, so until then `emit` is wrapped to make the move in time.
 */
function noticeListener(event: string | symbol, listener: { name: string }): void {
  // Going by name leaves out other copies of this library too, which would otherwise leapfrog with us for ever.
  if (event !== 'exit' || listener.name === runExit.name || restoreEmit) return
  const original = emitter.emit
  const wasOwn = Object.hasOwn(emitter, 'emit')
  const wrapper: typeof original = (name, ...args) => {
    if (name === 'exit') moveLast()
    return original.call(emitter, name, ...args)
  }
  emitter.emit = wrapper
  restoreEmit = () => {
    restoreEmit = undefined
    if (emitter.emit !== wrapper) return
    if (wasOwn) emitter.emit = original
    else Reflect.deleteProperty(emitter, 'emit')
  }
  Promise.resolve().then(moveLast)
}

function moveLast(): void {
  restoreEmit?.()
  if (registered.size > 0) emitter.off('exit', runExit).on('exit', runExit)
}
