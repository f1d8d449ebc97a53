import type { Codec } from '../codec/index.js'
import type { LiveRecord } from './live-record.js'
import { objectsIn } from './shallow-contents.js'

/** The objects of one record, as they were at one time. */
interface Scan {
  readonly id: string
  isCurrent: boolean
}

/**
 * Finds the objects that are in several records, for write-back mode, where no proxy sees them being put there. It
 * scans records only when it is asked.
 */
export class ObjectOwners {
  readonly #codec: Codec
  readonly #unscanned: Set<LiveRecord>
  readonly #latest = new WeakMap<LiveRecord, Scan>()
  readonly #scans = new WeakMap<object, Scan[]>()

  constructor(codec: Codec, records: readonly LiveRecord[]) {
    this.#unscanned = new Set(records)
    this.#codec = codec
  }

  /** Says that a record may have other objects than before. */
  changed(record: LiveRecord): void {
    this.#unscanned.add(record)
  }

  remove(record: LiveRecord): void {
    this.#unscanned.delete(record)
    const scan = this.#latest.get(record)
    if (scan) scan.isCurrent = false
  }

  /** Gives a function that tells whether an object is in any record other than `record`. */
  elsewhere(record: LiveRecord): (object: object) => boolean {
    for (const other of this.#unscanned) if (other !== record) this.#scan(other)
    return (object) => this.#scans.get(object)?.some(({ id, isCurrent }) => isCurrent && id !== record.id) === true
  }

  #scan(record: LiveRecord): void {
    this.remove(record)
    const scan = { id: record.id, isCurrent: true }
    this.#latest.set(record, scan)
    for (const object of objectsIn([record.root], this.#codec).keys()) {
      const earlier = this.#scans.get(object)?.filter(({ isCurrent }) => isCurrent) ?? []
      // One object can be in any number of records. The last eight are enough to tell that it is in more than one.
      this.#scans.set(object, [...earlier.slice(-7), scan])
    }
  }
}
