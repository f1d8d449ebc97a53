// How a shelf ends: by `close`, or by the end of its process.

import { bestEffort, ignore, isShelfError, ShelfError } from '../errors.js'
import { type ExitHooks, isMainThread, onExit, startTimer } from '../platform/index.js'
import { EVERYTHING } from '../store/ids.js'
import type { Store } from '../store/store.js'
import type { Context } from './context/context.js'
import type { Status } from './context/status.js'
import { saveAll } from './operations/save-all.js'

/** Docker kills a process ten seconds after its signal. */
const SIGNAL_WAIT_MS = 5000

/** The root's context, with what only opening and closing may use. */
export interface RootContext extends Context {
  readonly status: Status
  readonly store: Store
}

/** Gives the shelf's `close`. Only its first call reports a failure. Later calls wait for the first to end. */
export function closer(root: RootContext, cancelExitSave: (() => void) | undefined): () => Promise<void> {
  let closing: Promise<void> | undefined
  return () => {
    // The first call may be waiting for the very callback that makes this one.
    if (closing) return root.tasks.current() ? Promise.resolve() : closing.catch(ignore)
    closing = shutDown(root).finally(cancelExitSave)
    return closing
  }
}

async function shutDown(root: RootContext): Promise<void> {
  const { status, queue, tasks, store, expiry, watchers, live } = root
  status.moveTo('closing')
  expiry.stop()
  live?.refresher.stop()
  await tasks.finished()
  let conflict: unknown
  if (watchers.hasListeners) {
    // Listeners hear of the last edits while they can still read them. Any failure but a conflict comes up again below.
    const [synced] = await Promise.allSettled([queue.run(async () => saveAll(root))])
    if (synced.status === 'rejected' && isShelfError(synced.reason, 'SHELF_CONFLICT')) conflict = synced.reason
    await watchers.delivered
    await tasks.finished()
  }
  try {
    await queue.run(() => saveAll(root, EVERYTHING))
    if (conflict) throw conflict
  } catch (error) {
    // If this fails too, the first error already says why.
    if (isShelfError(error, 'SHELF_IO') || isShelfError(error, 'SHELF_LOCKED')) bestEffort(() => keepUnsaved(root))
    throw error
  } finally {
    await watchers.delivered
    status.moveTo('closed')
    root.eviction.stop()
    live?.forget(EVERYTHING)
    await store.flush()?.catch(ignore)
    await store.close()
  }
}

/** Has the shelf saved at exit. Returns the function that cancels that. */
export function saveAtExit(root: RootContext, saveOnSignal: boolean): () => void {
  const { queue, store, live, eviction, report } = root
  const hooks: ExitHooks = {
    idle(): void {
      live?.saveInBackground()
      eviction.saveHitsInBackground()
      store.flush()?.catch(ignore)
    },
    exit(): void {
      try {
        if (!queue.force()) report(unfinished())
        else if (store.writesSync) eviction.saveHitsInBackground()
        keepUnsaved(root)
      } catch (error) {
        report(error)
      }
    },
    beforeSignal: () => (store.backend.losesAtExit ? saveInTime(root) : undefined),
    needsExit: () => !store.sharing.isAlone,
  }
  if (!saveOnSignal || isMainThread()) return onExit(hooks, saveOnSignal)
  const message =
    'saveOnSignal has no effect in a worker, which gets no signals. Have the main thread tell it to close the shelf'
  report(new ShelfError('SHELF_UNSUPPORTED', message))
  return onExit(hooks)
}

function saveInTime(root: RootContext): Promise<void> {
  return new Promise((resolve) => {
    startTimer(resolve, SIGNAL_WAIT_MS, true)
    Promise.resolve(root.queue.run(async () => saveAll(root)))
      .catch(root.report)
      .then(resolve)
  })
}

/** Synchronously stores all that is unsaved or unwritten. */
function keepUnsaved({ live, store }: RootContext): void {
  try {
    live?.saveLast()
  } finally {
    store.flushAtExit()
  }
}

function unfinished(): ShelfError {
  const message =
    'the process exited while a call was waiting, as for an async validator or the holder of a shared shelf, so it and ' +
    'the calls after it may not have been stored. Await close() before exiting'
  return new ShelfError('SHELF_CLOSED', message)
}
