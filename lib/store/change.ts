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
  /** Whether this removes an expired record, which for the program is gone already. */
  readonly sweeps?: boolean
  /** Whether this is the result of a computation that has left a marker in a shared store. */
  readonly isComputed?: boolean
}

/** One item of a commit. */
export type Change = KeyChange | { readonly clear: Bounds }
