// All that needs Node. A bundle for browsers has browser.ts in its place, with the same exports.

export { crc32 } from './checksum.js'
export { now, poll, startTimer } from './clock.js'
export type * from './contracts.js'
export { createCipher, restoreCipher, sha256 } from './crypto.js'
export { isExiting, onExit } from './exit.js'
export { createAsyncContext, nextTurn, warn } from './process.js'
export { hearsSignals } from './signals.js'
export { hasExtraProperties } from './views.js'
