import type { Exposure } from '../codec/layout/exposure.js'
import type { LargeValue } from '../codec/layout/large-value.js'
import type { Content } from '../store/page.js'

/** Hears from the objects of a record that autosave has handed out. */
export interface Tracker {
  /** Something in the record was assigned to. */
  markUnsaved(record: LiveRecord): void
  /** The program was given a part of the record that it could change unseen, by unusual means such as `.call`. */
  unguarded(record: LiveRecord): void
  /** The program was given a part of the record that can change without a word, such as a typed array. */
  exposed(record: LiveRecord): void
  /** The program put an object of its own into the record, and may go on editing it directly. */
  aliased(record: LiveRecord): void
  /** The program has a Map or a Set of objects, and can take those out with no proxy, as by `Map.prototype.get.call`. */
  leaky(record: LiveRecord): void
}

/** Hears from the objects of a record that a write has replaced. */
export interface Replacement {
  edited(): void
  /** The program was given a part that can change without a word. */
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
  /** The content that needs no saving, or `undefined` if any content does. */
  baseline: Content | undefined
  /** What the key held when this last agreed with the store, or its default. Unlike `baseline`, it is as it was read. */
  base: Content
  /** Set while a commit of the key awaits the verdict of a shared store: the content that this had as it was sent. */
  sent: Content | undefined
  /** Whether another opener has deleted the key, so that whatever it holds now is another value. */
  wasDeleted = false
  /** Content that was offered for saving, and is being validated or was refused. A timer need not offer it again. */
  drafted: Content | undefined
  /** Set while the value is large. */
  large: LargeValue | undefined
  /** What every object in it has at least, whatever the program has been given of it. */
  exposure: Exposure = 0
  /** Whether an object in it may have been in two places, or has moved from one to another. */
  hasMoved = false
  /** The greatest exposure of a container in it, such as a Map, from which the program could take objects with no proxy. */
  leakage: Exposure = 0
  /** When the key expires, or 0 for never. */
  expiry: number
  /** Whether this is still the key's value. Edits to a record that is not are never stored. */
  attached = true
  /** Set if it was a write of another value that detached it. */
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
