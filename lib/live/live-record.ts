import type { Exposure } from '../codec/layout/exposure.js'
import type { LargeValue } from '../codec/layout/large-value.js'
import type { Content } from '../store/page.js'

/** Is told by autosave's proxies what the program does with a record. */
export interface Tracker {
  /** Something in the record was assigned to. */
  markUnsaved(record: LiveRecord): void
  /** The program was given a part of the record that it could change unseen, by unusual means such as `.call`. */
  unguarded(record: LiveRecord): void
  /** The program was given a part of the record whose edits no proxy sees, such as a typed array. */
  exposed(record: LiveRecord): void
  /** The program put an object of its own into the record, and may go on editing it directly. */
  aliased(record: LiveRecord): void
  /** The program has a Map or a Set of objects, and could take them out unseen, as by `Map.prototype.get.call`. */
  leaky(record: LiveRecord): void
}

/** Is told by the proxies what the program does with a record that a write has replaced. */
export interface Replacement {
  edited(): void
  /** The program was given a part whose edits no proxy sees. */
  exposed(): void
  /** The write has failed. */
  undone(): void
}

/** A key's value in memory, in write-back or autosave mode. */
export class LiveRecord {
  readonly id: string
  readonly key: string
  /** The value itself, never a proxy. */
  readonly root: object
  readonly tracker: Tracker | undefined
  #reference: WeakRef<LiveRecord> | undefined
  /** The content to compare with to find edits. `undefined` means that the record must be saved whatever it holds. */
  baseline: Content | undefined
  /** What the key held when last read or written, or its default. A class's migration changes only `baseline`. */
  base: Content
  /** While a commit of the key awaits a shared store's verdict: the value's content when the commit was sent. */
  sent: Content | undefined
  /** Whether another opener has deleted the key, so that whatever it holds now is another value. */
  wasDeleted = false
  /** The content of a save that is being validated or was refused. A timer need not try the same content again. */
  drafted: Content | undefined
  /** Set while the value is large. */
  large: LargeValue | undefined
  /** The lowest exposure of any object in this value. */
  exposure: Exposure = 0
  /** Whether an object in it may have been in two places, or has moved from one to another. */
  hasMoved = false
  /** The highest exposure of a container, such as a Map, from which the program could take objects with no proxy. */
  leakage: Exposure = 0
  /** When the key expires, or 0 for never. */
  expiry: number
  /** Whether this is still the key's value. Edits to a record that is not are never stored. */
  attached = true
  /** Set if the record was detached by a write of another value. */
  replacement: Replacement | undefined
  /** The message of the last failure to save it, so that one fault is reported once. */
  failure: string | undefined

  constructor(id: string, key: string, root: object, baseline: Content, expiry: number, tracker: Tracker | undefined) {
    this.id = id
    this.key = key
    this.root = root
    this.baseline = baseline
    this.base = baseline
    this.expiry = expiry
    this.tracker = tracker
  }

  /** Raises its `leakage`. What the program takes from such a container may also be in other pages. */
  leak(exposure: Exposure): void {
    if (exposure <= this.leakage) return
    this.leakage = exposure
    this.tracker?.unguarded(this)
    if (this.hasMoved) this.large?.tracking?.exposeShared(exposure)
  }

  get reference(): WeakRef<LiveRecord> {
    this.#reference ??= new WeakRef(this)
    return this.#reference
  }
}
