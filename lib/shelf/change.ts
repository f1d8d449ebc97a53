import { owned } from '../codec/index.js'
import type { LiveRecord } from '../live/record.js'
import type { Write } from '../store/backend.js'
import type { Bounds } from '../store/ids.js'
import type { Payload } from '../store/record.js'

/** What a change did to the values in memory, so that it can be undone if the write fails. */
interface Undoable {
  displaced?: { record: LiveRecord; expiry: number }[]
}

/** A write, with what the parts of a shelf that observe commits need to know about it. */
export interface KeyChange extends Write, Undoable {
  /** When the record expires, if it does. */
  readonly expiry?: number
  /** In the live modes, the object that the program passed for this key. */
  readonly value?: object
  /** An equal object that the program gave, if `value` is the key's live one in its place. */
  readonly passedOver?: object
  /** The live record whose content this saves. */
  readonly saves?: LiveRecord
  /** Whether this removes an expired record, which for the program is gone already. */
  readonly sweeps?: boolean
}

export interface RangeChange extends Undoable {
  readonly clear: Bounds
}

export type Change = KeyChange | RangeChange

/** A `blind` commit does not depend on what was there, as with `set`. A `derived` one does, as with `update`. */
export type Origin = 'blind' | 'derived'

/** A value that was encoded earlier than it is stored. */
export class Encoded {
  readonly payload: Payload

  constructor(payload: Payload) {
    this.payload = owned(payload)
  }
}
