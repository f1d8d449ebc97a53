// All that needs Node. A bundle for browsers has browser.ts in its place, with the same exports.

import type { Database } from './contracts.js'

export { crc32 } from './checksum.js'
export { now, poll, startTimer } from './clock.js'
export type * from './contracts.js'
export { createCipher, restoreCipher, sha256 } from './crypto.js'
export { buildDirectory } from './disk/build.js'
export { isHeldByAnother } from './disk/database.js'
export { filesOfDatabase } from './disk/given.js'
export { openDirectory } from './disk/open.js'
export { openRemains } from './disk/remains.js'
export { onExit } from './exit.js'
export * from './failures.js'
export { FORMAT } from './format.js'
export { createScope, nextTurn, warn } from './process.js'
export { hearsSignals } from './signals.js'
export { hasExtraProperties } from './views.js'

/** The database that a location stands for where there are no directories. */
export function databaseAt(_location: string | URL): Database | undefined {
  return undefined
}

/**
 * Keeps other threads and processes from writing under `prefix` in a database, and gives what lets them again, or
 * `undefined` if one is writing. In Node that is left to the database.
 */
export async function tryLockDatabase(_root: Database, _prefix: string): Promise<(() => unknown) | undefined> {
  return () => {}
}
