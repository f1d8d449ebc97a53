// What an import of YAML refuses. An export keeps to the same limits, or reports that it cannot.

/** A file is read whole. */
export const MAX_BYTES = 64 * 2 ** 20

/** The parser calls itself for each level. */
export const MAX_DEPTH = 500

/** The parser holds a tree of a whole document, which takes some 250 bytes for each token. */
export const MAX_TOKENS = 8_000_000

/** What each value adds to the size that `maxRepeated` limits, beside the characters of its text. */
export const VALUE_SIZE = 16

/** The most that aliases may repeat, in a text of this length. */
export function maxRepeated(length: number): number {
  return 2 ** 26 + 100 * length
}
