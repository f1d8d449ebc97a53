// Values to payloads and back. Nothing here does I/O or needs Node.

export { Codec } from './codec.js'
export { readTime } from './iso-time.js'
export type { Handling } from './kind.js'
export { mayChangeWhenRead, owned, samePayload } from './payload.js'
export { fromPortable, toPortable } from './portable.js'
export type { Named, TypeOptions, Types } from './registry.js'
export { Serializer } from './serializer.js'
