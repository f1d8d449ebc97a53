// How large the pages of a value are. Reading depends on none of these sizes, so they can change without a new format.

/** A container, a string or binary data of more bytes than this goes into pages. */
export const LARGE_BYTES = 2 ** 15
/**
 * A value that is otherwise small is stored whole with up to this much binary data. Writing that much is quicker than
 * hashing it for the names of pages.
 */
export const WHOLE_BINARY_BYTES = 2 ** 18
/** A page of entries has at least this many bytes, and then on average `SPREAD_BYTES` more, which is a power of two. */
export const MIN_BYTES = 2 ** 12
export const SPREAD_BYTES = 2 ** 12
/** A page ends, at the latest, with the entry that takes it to this size. */
export const MAX_BYTES = 2 ** 14
/** Binary data is cut at multiples of this. */
export const BINARY_BYTES = 2 ** 15
/** The minimum, the spread and the maximum for a list of pages, counted in pages. */
export const MIN_LIST = 8
export const SPREAD_LIST = 16
export const MAX_LIST = 64
