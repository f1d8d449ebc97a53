import { notInBrowser } from '../../errors.js'
import type { Runtime } from './connection.js'

/** Keeps the other tabs from writing under `prefix` in a database. */
export const tryWebLock: Runtime['tryLock'] = async (root, prefix) => {
  if (!root.supports.permanence) return () => {}
  const { namePrefix = '', location } = root as { namePrefix?: string; location?: string }
  return tryNamedLock(JSON.stringify(['level-shelf', `${namePrefix}${location}`, prefix]))
}

/** Resolves to the function that releases the lock, or to `undefined` if the lock is taken. */
export function tryNamedLock(name: string): Promise<(() => unknown) | undefined> {
  return new Promise((resolve, reject) => {
    const released: Promise<unknown> = webLocks().request(name, { ifAvailable: true }, (lock) => {
      if (!lock) return resolve(undefined)
      // The lock is held until this settles, or the page goes.
      return new Promise<void>((release) =>
        resolve(() => {
          release()
          return released
        }),
      )
    })
    released.catch(reject)
  })
}

export function webLocks(): LockManager {
  return (
    globalThis.navigator?.locks ??
    notInBrowser('keeping other tabs from writing needs a page served by HTTPS or from localhost')()
  )
}
