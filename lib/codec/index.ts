// Values to payloads and back. Nothing here does I/O or needs Node.

export { readTime } from './built-ins/iso-time.js'
export type { Handling } from './built-ins/kind.js'
export type { Named, TypeOptions, Types } from './classes/registry.js'
export { Codec } from './codec.js'
export { deepCopy } from './copy.js'
export { fromExportForm, toExportForm } from './export-form.js'
export { isLarge, LargeValue, type Search, type Tracking } from './large-value.js'
export { ALIASED, EXPOSED, type Exposure, type Exposures, UNGUARDED } from './pages/exposure.js'
export { LARGE_BYTES } from './pages/sizes.js'
export { haveSamePages, isGraph, mayChangeWhenRead, owned, payloadIn, sameContent } from './payload.js'
export { Serializer } from './serializer.js'
export { formatStep } from './text/path.js'
