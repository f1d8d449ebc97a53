// The ends of a process at which its `exit` event is not emitted, or does not reach our listener.

import { deno, host, override } from '../host.js'

const { process } = host
const emitter: NodeJS.EventEmitter = process
let isUnloading = false

/** Whether the `exit` event, or Deno's `unload`, has begun. */
export function isEnding(): boolean {
  return isUnloading || (process as { _exiting?: boolean })._exiting === true
}

/** Whether `process.exit()` is emitting `exit` in Deno, which goes on to `unload`. A worker thread may not. */
export function willUnload(): boolean {
  return deno !== undefined && !isUnloading && isMainThread()
}

/** Deno says so of a web worker too. */
export function isMainThread(): boolean {
  return process.getBuiltinModule('node:worker_threads').isMainThread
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
  const unloaded = (): void => end()
  const stopListening = (): void => host.removeEventListener('unload', unloaded)
  let isWatching = true
  host.addEventListener('unload', unloaded)

  const restoreExit = override(runtime, 'exit', (exit) => (code) => {
    // Called by a listener of `unload`, it skips the others.
    if (isUnloading) end()
    else if (isWatching) {
      isUnloading = true
      stopListening()
      host.addEventListener('unload', unloaded)
    }
    return exit(code)
  })

  // A listener would not do, as one that comes after it may edit a value, or cancel the error.
  const restoreDispatch = override(host, 'dispatchEvent', (dispatch) => (event) => {
    isUnloading ||= event?.type === 'unload'
    const isUnhandled = dispatch.call(host, event) && event.cancelable
    if (isUnhandled && event.type === 'error') end()
    if (isUnhandled && event.type === 'unhandledrejection') rejected()
    return !event.defaultPrevented
  })

  // A worker that closes itself has no event at all.
  const isWorker = 'WorkerGlobalScope' in host || !isMainThread()
  const restoreClose = isWorker
    ? override(host, 'close', (close) => () => {
        end()
        close.call(host)
      })
    : undefined

  return () => {
    isWatching = false
    restoreClose?.()
    stopListening()
    restoreExit()
    restoreDispatch()
  }
}
