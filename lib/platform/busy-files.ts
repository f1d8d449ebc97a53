// Windows refuses to rename, replace or remove a file that anyone has open: another opener, a reader or a virus
// scanner. Nor can a file be opened while it is being replaced. That soon passes, so the call is repeated. Elsewhere it
// runs once.

import { codeOf } from '../errors.js'
import { now, sleep, sleepSync } from './clock.js'
import { backoff } from './retry.js'

const PATIENCE_MS = 10_000
/** Waiting synchronously stops the whole program, which may itself be what has the file open. */
const SYNC_PATIENCE_MS = 2000
const LONGEST_PAUSE_MS = 50

function isBusy(error: unknown): boolean {
  return ['EPERM', 'EBUSY', 'EACCES', 'ENOTEMPTY'].includes(codeOf(error) as string)
}

/** Runs `action` until it no longer fails for a file that is in use. `isTransient` recognises that failure. */
export async function retryIfBusy<T>(action: () => T | Promise<T>, isTransient = isBusy): Promise<T> {
  const [deadline, nextPause] = [now() + PATIENCE_MS, backoff(LONGEST_PAUSE_MS)]
  for (;;) {
    try {
      return await action()
    } catch (error) {
      if (process.platform !== 'win32' || !isTransient(error) || now() > deadline) throw error
    }
    await sleep(nextPause(), true)
  }
}

/** As `retryIfBusy`, for a synchronous method or an exit. */
export function retryIfBusySync<T>(action: () => T): T {
  const [deadline, nextPause] = [now() + SYNC_PATIENCE_MS, backoff(LONGEST_PAUSE_MS)]
  for (;;) {
    try {
      return action()
    } catch (error) {
      if (process.platform !== 'win32' || !isBusy(error) || now() > deadline) throw error
    }
    sleepSync(nextPause())
  }
}
