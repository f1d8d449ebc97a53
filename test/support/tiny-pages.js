// Takes the place of lib/codec/pages/sizes.ts in the project "tiny-pages", so that nearly every value is in pages and
// nearly every edit crosses their boundaries.

export const LARGE_BYTES = 24
export const WHOLE_BINARY_BYTES = 24
export const MIN_BYTES = 8
export const SPREAD_BYTES = 16
export const MAX_BYTES = 48
export const BINARY_BYTES = 8
export const MIN_LIST = 2
export const SPREAD_LIST = 2
export const MAX_LIST = 4
