import type { Write } from './backend.js'
import type { Bounds } from './ids.js'

/** A write, with what those who observe commits need to know about it. */
export interface KeyChange extends Write {
  /** When the record expires, if it does. */
  readonly expiry?: number
  /** In the live modes, the object that the program passed for this key. */
  readonly value?: object
  /** Whether this changes only the expiry, and so leaves the key's live value and its edits alone. */
  readonly renews?: boolean
  /**
   * Whether this is the shelf's own housekeeping, such as removing an expired record, and no write of the program's.
   */
  readonly isUpkeep?: boolean
  /** For a key of a cache: whether the commit keeps the cache's list up to date. */
  readonly isListed?: boolean
  /** Whether this is the result of a computation that has left a marker in a shared store. */
  readonly isComputed?: boolean
}

/** One item of a commit. */
export type Change = KeyChange | { readonly clear: Bounds }
