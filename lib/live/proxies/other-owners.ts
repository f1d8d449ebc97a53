import type { LiveRecord } from '../live-record.js'

/**
 * One object can be in any number of records, such as a Date that stamps them all. It keeps at most this many of them
 * from being garbage collected.
 */
const MAX_KEPT = 1000

/** The records that an object is in, beyond its first. */
export class OtherOwners {
  /** The record that was added last. */
  newest: LiveRecord
  readonly #all = new Set<WeakRef<LiveRecord>>()
  readonly #kept = new Set<LiveRecord>()
  #pruneAt = 16

  constructor(first: LiveRecord) {
    this.newest = first
    this.add(first)
  }

  has(record: LiveRecord): boolean {
    return this.#all.has(record.reference)
  }

  add(record: LiveRecord): void {
    if (this.#all.size >= this.#pruneAt) this.#pruneAt = 16 + 2 * this.attached().length
    this.#all.add(record.reference)
    if (this.#kept.size < MAX_KEPT) this.#kept.add(record)
    this.newest = record
  }

  replace(record: LiveRecord, by: LiveRecord): void {
    this.#all.delete(record.reference)
    this.#kept.delete(record)
    this.add(by)
  }

  /** Gives the records that are still their keys' values, and forgets the others. */
  attached(): LiveRecord[] {
    const records: LiveRecord[] = []
    for (const reference of this.#all) {
      const record = reference.deref()
      if (record?.attached) records.push(record)
      else this.#all.delete(reference)
      if (record && !record.attached) this.#kept.delete(record)
    }
    return records
  }
}
