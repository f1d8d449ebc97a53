// How a shelf ends: by `close`, or by the end of its process.

import { bestEffort, isShelfError, ShelfError } from '../errors.js'
import { type ExitHooks, isMainThread, onExit, startTimer } from '../platform/index.js'
import { EVERYTHING } from '../store/ids.js'
import type { Store } from '../store/store.js'
import type { Context } from './context/context.js'
import type { Status } from './context/status.js'
import type { ExpirySweeper } from './expiry/sweeper.js'
import { sync } from './operations/sync.js'
import type { Watchers } from './watch/watchers.js'

/** Docker kills a process ten seconds after its signal. */
const SIGNAL_WAIT_MS = 5000

export interface Closing extends Pick<Context, 'queue' | 'tasks' | 'live' | 'eviction' | 'report'> {
  readonly status: Status
  readonly store: Store
  readonly expiry: Pick<ExpirySweeper, 'stop'>
  readonly watchers: Watchers
}

/**
 * Gives the function that closes a shelf, and then calls `cancelExitSave`.
 * Only the first call of that reports a failure. Later ones wait for it to end.
 */
export function closer(parts: Closing, cancelExitSave: (() => void) | undefined): () => Promise<void> {
  let closing: Promise<void> | undefined
  return () => {
    // The first call may be waiting for the very callback that makes this one.
    if (closing) return parts.tasks.current() ? Promise.resolve() : closing.catch(() => {})
    closing = shutDown(parts).finally(cancelExitSave)
    return closing
  }
}

async function shutDown(parts: Closing): Promise<void> {
  const { status, queue, tasks, store, expiry, watchers, live } = parts
  status.moveTo('closing')
  expiry.stop()
  live?.refresher.stop()
  await tasks.finished()
  let conflict: unknown
  if (watchers.any) {
    // Listeners hear of the last edits while they can still read them. Any failure but a conflict comes up again below.
    const [synced] = await Promise.allSettled([queue.run(async () => sync(parts))])
    if (synced.status === 'rejected' && isShelfError(synced.reason, 'SHELF_CONFLICT')) conflict = synced.reason
    await watchers.delivered
    await tasks.finished()
  }
  try {
    await queue.run(() => sync(parts, EVERYTHING))
    if (conflict) throw conflict
  } catch (error) {
    // If the disk cannot take that either, the first error says so.
    if (isShelfError(error, 'SHELF_IO') || isShelfError(error, 'SHELF_LOCKED')) bestEffort(() => keepUnsaved(parts))
    throw error
  } finally {
    await watchers.delivered
    status.moveTo('closed')
    parts.eviction.stop()
    live?.forget(EVERYTHING)
    await store.flush()?.catch(() => {})
    await store.close()
  }
}

/** Has the shelf saved at exit, and returns the function that calls that off. */
export function saveAtExit(parts: Closing, saveOnSignal: boolean): () => void {
  const { queue, store, live, eviction, report } = parts
  const hooks: ExitHooks = {
    idle(): void {
      live?.saveInBackground()
      eviction.saveHitsInBackground()
      store.flush()?.catch(() => {})
    },
    exit(): void {
      try {
        if (!queue.force()) report(unfinished())
        else if (store.writesSync) eviction.saveHitsInBackground()
        keepUnsaved(parts)
      } catch (error) {
        report(error)
      }
    },
    beforeSignal: () => (store.backend.losesAtExit ? saveInTime(parts) : undefined),
    needsExit: () => !store.sharing.isAlone,
  }
  if (!saveOnSignal || isMainThread()) return onExit(hooks, saveOnSignal)
  const message =
    'saveOnSignal has no effect in a worker, which gets no signals. Have the main thread tell it to close the shelf'
  report(new ShelfError('SHELF_UNSUPPORTED', message))
  return onExit(hooks)
}

function saveInTime(parts: Closing): Promise<void> {
  return new Promise((resolve) => {
    startTimer(resolve, SIGNAL_WAIT_MS, true)
    Promise.resolve(parts.queue.run(async () => sync(parts)))
      .catch(parts.report)
      .then(resolve)
  })
}

/** Synchronously stores all that is unsaved or unwritten. */
function keepUnsaved({ live, store }: Closing): void {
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
