// Values to payloads and back. Nothing here does I/O or needs Node.

export { readTime } from './built-ins/iso-time.js'
export type { Handling } from './built-ins/kind.js'
export type { Named, TypeOptions, Types } from './classes/registry.js'
export { Codec } from './codec.js'
export { deepCopy } from './copy.js'
export { fromExportForm, toExportForm } from './export-form.js'
export { mayChangeWhenRead, owned, samePayload } from './payload.js'
export { Serializer } from './serializer.js'
export { formatStep } from './text/path.js'
