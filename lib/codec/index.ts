// Values to payloads and back. Nothing here does I/O or needs Node.
//
// Every program loads what this file exports. It therefore leaves out layout/, which only live values need, and
// export/, which only exports and imports need. Import those two folders directly.

export { readTime } from './built-ins/iso-time.js'
export type { Handling } from './built-ins/kind.js'
export type { Named, TypeOptions, Types } from './classes/registry.js'
export { Codec } from './codec.js'
export type { KeyOf } from './copy-detector.js'
export { deepCopy } from './deep-copy.js'
export { MergedDefaults } from './merged-defaults.js'
export { LARGE_BYTES } from './pages/sizes.js'
export {
  haveSamePages,
  isGraph,
  isLarge,
  mayChangeWhenRead,
  owned,
  payloadIn,
  sameContent,
  summaryOf,
} from './payload.js'
export { Serializer } from './serializer.js'
export { formatStep } from './text/path.js'
export { isObjectLike } from './text/portable.js'
