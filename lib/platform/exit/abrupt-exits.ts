// The ways in which a process can end without emitting `exit`, or without that event reaching our listener.

import { deno, host, override } from '../host.js'

const { process } = host
const emitter: NodeJS.EventEmitter = process
let isUnloading = false

/** Whether the `exit` event, or Deno's `unload`, has begun. */
export function isEnding(): boolean {
  return isUnloading || (process as { _exiting?: boolean })._exiting === true
}

/** Whether Deno will still dispatch `unload` after the present `exit` event. In a worker thread it may not. */
export function willUnload(): boolean {
  return deno !== undefined && !isUnloading && isMainThread()
}

/** In Deno, this is true in a web worker too. */
export function isMainThread(): boolean {
  return process.getBuiltinModule('node:worker_threads').isMainThread
}

/** Calls `end` at each abrupt exit, perhaps more than once. Returns a function that stops watching. */
export function watchAbruptExits(end: () => void): () => void {
  function noticeError(_: unknown, origin: string): void {
    // An `exit` listener has thrown, which skips those after it.
    if (isEnding()) end()
    else if (emitter.listenerCount('uncaughtException') > 0) endIfListenerThrows('uncaughtException')
    else if (deno && origin === 'unhandledRejection' && !process.hasUncaughtExceptionCaptureCallback()) end()
  }

  /** Calls `end` if a listener throws at the coming `event`, after which the runtime ends the process at once. */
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

  /** Deno emits an unhandled rejection on `process` after dispatching it on the global object. */
  function rejected(): void {
    if (emitter.listenerCount('unhandledRejection') > 0) endIfListenerThrows('unhandledRejection')
  }

  emitter.on('uncaughtExceptionMonitor', noticeError)
  const stopWatching = deno ? watchDeno(deno, rejected, end) : watchReallyExit(end)
  return () => {
    emitter.off('uncaughtExceptionMonitor', noticeError)
    stopWatching()
  }
}

/** When an `exit` listener calls `process.exit()`, Node skips the other listeners and calls `reallyExit`. */
function watchReallyExit(end: () => void): () => void {
  const target = process as unknown as { reallyExit(code: number): never }
  return override(target, 'reallyExit', (reallyExit) => (code) => {
    end()
    return reallyExit.call(process, code)
  })
}

/**
 * At `Deno.exit()` and at an uncaught error, Deno dispatches events only on the global object. Returns a function that
 * stops watching.
 */
function watchDeno(runtime: NonNullable<typeof deno>, rejected: () => void, end: () => void): () => void {
  const unloaded = (): void => end()
  const stopListening = (): void => host.removeEventListener('unload', unloaded)
  let isWatching = true
  host.addEventListener('unload', unloaded)

  const restoreExit = override(runtime, 'exit', (exit) => (code) => {
    // When a listener of `unload` calls `Deno.exit()`, the other listeners are skipped.
    if (isUnloading) end()
    else if (isWatching) {
      isUnloading = true
      stopListening()
      host.addEventListener('unload', unloaded)
    }
    return exit(code)
  })

  // `dispatchEvent` is wrapped because a listener of ours could be followed by one that edits a value, or cancels the
  // error.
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
