// What differs between Node and a browser. A browser's bundle has browser.ts in its place, with the same exports.

export { hasExtraProperties } from './bytes.js'
export { now, startTicker, startTimer, type Ticker } from './clock.js'
export type * from './contracts.js'
export { createCipher, digest, restoreCipher, sha256 } from './crypto.js'
export { isEnding, isMainThread } from './exit/abrupt-exits.js'
export { isExiting, onExit } from './exit/hooks.js'
export { createAsyncContext, nextTurn, warn } from './process.js'
export { crc32, crc32Before } from './zlib-crc.js'
