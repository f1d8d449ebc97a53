// How large the pages of a value are. A reader depends on none of this.

/** A container, a string or binary data of more bytes than this goes into pages. */
export const LARGE_BYTES = 2 ** 15
/** A value with little else is first stored whole with this much binary data, which is written sooner than it is named. */
export const WHOLE_BINARY_BYTES = 2 ** 18
/** A page of entries has at least this many bytes, and then on average `SPREAD_BYTES` more, which is a power of two. */
export const MIN_BYTES = 2 ** 12
export const SPREAD_BYTES = 2 ** 12
/** It ends with the entry that reaches this. */
export const MAX_BYTES = 2 ** 14
/** Binary data is cut at multiples of this. */
export const BINARY_BYTES = 2 ** 15
/** The same three sizes for a list of pages, in pages. */
export const MIN_LIST = 8
export const SPREAD_LIST = 16
export const MAX_LIST = 64
