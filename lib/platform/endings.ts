// The ends of a process at which its `exit` event is not emitted, or does not reach our listener.

import { deno, host, override } from './host.js'

const { process } = host
const emitter: NodeJS.EventEmitter = process
let isUnloading = false

/** Whether the `exit` event, or Deno's `unload`, has begun. */
export function isEnding(): boolean {
  return isUnloading || (process as { _exiting?: boolean })._exiting === true
}

/** Whether `process.exit()` is emitting `exit` in Deno, which goes on to `unload`. */
export function willUnload(): boolean {
  return deno !== undefined && !isUnloading
}

/** Calls `end` at each of them, perhaps more than once. Returns what stops that. */
export function watchOtherEndings(end: () => void): () => void {
  function noticeError(_: unknown, origin: string): void {
    // An `exit` listener has thrown, which skips those after it.
    if (isEnding()) end()
    else if (emitter.listenerCount('uncaughtException') > 0) endIfListenerThrows('uncaughtException')
    else if (deno && origin === 'unhandledRejection' && !process.hasUncaughtExceptionCaptureCallback()) end()
  }

  /** The runtime is about to emit `event`, and gives up at once if a listener throws. */
  function endIfListenerThrows(event: string): void {
    const restore = override(emitter, 'emit', (original) => (name, ...args) => {
      let hasListeners: boolean | undefined
      try {
        hasListeners = original.call(emitter, name, ...args)
        return hasListeners
      } finally {
        // To catch the error and throw it again would change the line that is shown with it.
        if (name === event) restore()
        if (name === event && hasListeners === undefined) end()
      }
    })
    Promise.resolve().then(restore)
  }

  /** Deno gives a rejection to the listeners of `process` after its own. */
  function rejected(): void {
    if (emitter.listenerCount('unhandledRejection') > 0) endIfListenerThrows('unhandledRejection')
  }

  emitter.on('uncaughtExceptionMonitor', noticeError)
  const stopWatching = deno ? watchDeno(deno, rejected, end) : watchLastStep(end)
  return () => {
    emitter.off('uncaughtExceptionMonitor', noticeError)
    stopWatching()
  }
}

/** `process.exit()` goes straight to this step when an `exit` listener calls it. */
function watchLastStep(end: () => void): () => void {
  const target = process as unknown as { reallyExit(code: number): never }
  return override(target, 'reallyExit', (reallyExit) => (code) => {
    end()
    return reallyExit.call(process, code)
  })
}

/** At `Deno.exit()` and an uncaught error, Deno has only events of the global object. Returns what stops listening. */
function watchDeno(runtime: NonNullable<typeof deno>, rejected: () => void, end: () => void): () => void {
  const failed = (event: Event) => event.cancelable && !event.defaultPrevented && end()
  const last = Object.entries({ unload: () => end(), error: failed })
  const add = host.addEventListener.bind(host)
  let isWatching = true
  // Nothing tells of a new listener, and ours must come after it: it may edit a value, or cancel the error.
  const restore = override(
    host,
    'addEventListener',
    (original) =>
      function (this: unknown, ...args: Parameters<typeof original>): void {
        original.apply(this, args)
        for (const [type, listener] of last) {
          if (!isWatching || type !== args[0]) continue
          host.removeEventListener(type, listener)
          add(type, listener)
        }
      },
  )
  // From an `unload` listener, it skips those that come after.
  const restoreExit = override(runtime, 'exit', (exit) => (code) => {
    if (isUnloading) end()
    return exit(code)
  })
  const all = [...Object.entries({ unload: unloading, unhandledrejection: rejected }), ...last]
  for (const [type, listener] of all) add(type, listener)
  return () => {
    isWatching = false
    restore()
    restoreExit()
    for (const [type, listener] of all) host.removeEventListener(type, listener)
  }
}

function unloading(): void {
  isUnloading = true
}
