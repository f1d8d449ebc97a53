// The values that a shelf has handed out, one per key, and what each looked like when it was last stored.
// This is all that write-back mode needs to find edits. Autosave adds proxies that say when to look.

import { type Codec, mayChangeWhenRead, samePayload } from '../codec/index.js'
import { type Bounds, within } from '../store/ids.js'
import type { Payload } from '../store/record.js'
import { LiveRecord, type Tracker } from './live-record.js'

export class Cache {
  protected readonly codec: Codec
  protected readonly tracker: Tracker | undefined
  protected readonly records = new Map<string, { deref(): LiveRecord | undefined }>()

  constructor(codec: Codec) {
    this.codec = codec
  }

  /** The record of a key, unless it has expired. */
  get(id: string): LiveRecord | undefined {
    const record = this.records.get(id)?.deref()
    if (!record?.expiry || record.expiry > Date.now()) return record
    this.detach(record)
    return undefined
  }

  /** The records in memory, or those of them within `bounds`. */
  all(bounds?: Bounds): LiveRecord[] {
    const ids = [...this.records.keys()].filter((id) => !bounds || within(bounds, id))
    return ids.map((id) => this.get(id)).filter((record) => record !== undefined)
  }

  /** The records that may have changed since they were saved. */
  suspects(): LiveRecord[] {
    return this.all()
  }

  /** Tracks `root`, which was just decoded from `payload`. */
  load(id: string, key: string, root: object, payload: Payload, expiry: number): LiveRecord {
    // An alias or a migration makes a value differ from what is stored, and reading alone must rewrite nothing.
    const asItWouldBeSaved = mayChangeWhenRead(payload) ? this.codec.tryEncode(root, key) : undefined
    return this.track(id, key, root, asItWouldBeSaved ?? payload, expiry)
  }

  track(id: string, key: string, root: object, baseline: Payload, expiry: number): LiveRecord {
    const record = new LiveRecord(id, key, root, baseline, expiry, this.tracker)
    this.attach(record)
    return record
  }

  /** A record that is not its key's value, and never was tracked. */
  detached(id: string, key: string, root: object, baseline: Payload): LiveRecord {
    return Object.assign(new LiveRecord(id, key, root, baseline, 0, undefined), { attached: false })
  }

  /** What the program gets for a record. */
  show(record: LiveRecord): object {
    return record.root
  }

  /** The record's content if it needs saving. Throws if it cannot be stored. */
  changes(record: LiveRecord): Payload | undefined {
    const payload = this.codec.encode(record.root, record.key)
    return record.baseline && samePayload(payload, record.baseline) ? undefined : payload
  }

  /** Keeps a record that may need saving in memory, and has it saved in `delay` ms if that is the mode's way. */
  markUnsaved(_record: LiveRecord, _delay?: number): void {}

  /** Says that a record's content has been looked at, and needs nothing more until it changes. Gives whether it was marked unsaved. */
  markSaved(_record: LiveRecord): boolean {
    return false
  }

  /** Says that a record which was not marked unsaved has been found changed. */
  foundChanged(_record: LiveRecord): void {}

  /** Whether only a comparison would show every edit to a record. */
  isUnguarded(_record: LiveRecord): boolean {
    return true
  }

  /** Says that every suspect has just been compared, at the program's request. */
  synced(): void {}

  attach(record: LiveRecord): void {
    record.attached = true
    this.records.set(record.id, { deref: () => record })
  }

  detach(record: LiveRecord): void {
    record.attached = false
    this.records.delete(record.id)
  }
}
