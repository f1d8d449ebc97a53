import type { Codec, Handling } from '../codec/index.js'
import { createLabels } from './label.js'
import { Owners } from './owners.js'
import type { LiveRecord, Replacement } from './record.js'

/** By raw object and by proxy. An entry is what lets any one part keep its whole record in memory. */
const parts = createLabels<Part>()

/** Makes what the program gets in place of a part's raw object, or gives `undefined` if nothing can stand in for it. */
export type Disguise = (part: Part) => object | undefined

/** What the parts of one shelf's records have in common. */
export interface Family {
  readonly codec: Codec
  readonly disguise: Disguise
}

/** One object inside live records, with the records to tell when it changes. */
export class Part {
  readonly raw: object
  readonly handling: Handling
  readonly family: Family
  /** Whether a property may be frozen, which forbids a proxy to give anything but its very value. */
  rigid: boolean
  /** What the program was given for `raw`. */
  face: object | undefined
  #owner: LiveRecord
  #otherOwners: Owners | undefined

  constructor(raw: object, handling: Handling, family: Family, owner: LiveRecord) {
    this.raw = raw
    this.handling = handling
    this.family = family
    this.rigid = !Object.isExtensible(raw)
    this.#owner = owner
    parts.add(raw, this)
  }

  /** The live form of the value of a record. */
  static rootOf(record: LiveRecord, family: Family): object {
    const part = parts.get(record.root) ?? Part.#create(record.root, family, record)
    // A class's `decode` may give one object for several records.
    if (part && !part.#isIn(record)) part.#share(record.root, [record])
    if (!part) record.tracker?.unguarded(record)
    return part?.show() ?? record.root
  }

  static #create(raw: object, family: Family, owner: LiveRecord): Part | undefined {
    const handling = family.codec.handling(raw)
    return handling === 'constant' || handling === 'foreign' ? undefined : new Part(raw, handling, family, owner)
  }

  /** The live form of a value that was read from this part. */
  child(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value
    const known = parts.get(value)
    const part = known ?? Part.#create(value, this.family, this.#owner)
    if (!part) {
      this.unguarded()
      return value
    }
    // What is inside the program's own object can be frozen behind our back too.
    if (!known) part.rigid ||= this.rigid
    if (!part.#isIn(this.#owner) || (this.#otherOwners && !part.#isIn(this.#otherOwners.newest))) {
      this.#share(value, this.#owners())
    }
    return part.show()
  }

  /** Takes in a value that is being put into this part, and gives the form to keep. */
  adopt<T>(value: T): T {
    if (typeof value !== 'object' || value === null) return value
    this.#share(value, this.#owners())
    return unwrap(value) as T
  }

  edited(): void {
    if (this.#owner.attached && !this.#otherOwners) {
      this.#owner.tracker?.markUnsaved(this.#owner)
      return
    }
    const owners = this.#owners()
    for (const owner of owners) owner.tracker?.markUnsaved(owner)
    if (owners.length === 0) this.#replacement?.edited()
  }

  /** Says that the program could now change something in here unseen, if it tried. */
  unguarded(): void {
    for (const owner of this.#owners()) owner.tracker?.unguarded(owner)
  }

  /** Says that the program can now change something in here unseen. */
  exposed(): void {
    const owners = this.#owners()
    for (const owner of owners) owner.tracker?.exposed(owner)
    if (owners.length === 0) this.#replacement?.exposed()
  }

  show(): object {
    if (this.face) return this.face
    const face = this.family.disguise(this)
    if (!face) this.exposed()
    else if (face === this.raw) this.unguarded()
    else parts.add(face, this)
    this.face = face
    return face ?? this.raw
  }

  get #replacement(): Replacement | undefined {
    return this.#otherOwners?.newest.replacement ?? this.#owner.replacement
  }

  #owners(): LiveRecord[] {
    const others = this.#otherOwners?.attached() ?? []
    return this.#owner.attached ? [this.#owner, ...others] : others
  }

  #isIn(record: LiveRecord): boolean {
    return record === this.#owner || (this.#otherOwners?.has(record) ?? false)
  }

  /** Makes everything in `value` report to `owners`, at once: the program may hold any piece of it. */
  #share(value: object, owners: readonly LiveRecord[]): void {
    for (const owner of owners) {
      const stack = [value]
      for (let next = stack.pop(); next; next = stack.pop()) {
        const known = parts.get(next)
        if (known && !known.#join(owner)) continue
        const part = known ?? Part.#create(next, this.family, owner)
        // What was taken out of it for its other records is not known here.
        owner.tracker?.unguarded(owner)
        if (!part) continue
        if (part.handling === 'opaque') owner.tracker?.exposed(owner)
        else if (!known || known.rigid) owner.tracker?.aliased(owner)
        if (!known) part.rigid = true
        part.#pushChildren(stack)
      }
    }
  }

  /** Says whether `owner` is a new one. */
  #join(owner: LiveRecord): boolean {
    if (this.#isIn(owner)) return false
    if (this.#otherOwners) this.#otherOwners.add(owner)
    else this.#otherOwners = new Owners(owner)
    return true
  }

  #pushChildren(stack: object[]): void {
    const push = (value: unknown): void => {
      if (typeof value === 'object' && value !== null) stack.push(value)
    }
    if (this.handling === 'Set') Set.prototype.forEach.call(this.raw, push)
    if (this.handling === 'Map') for (const entry of Map.prototype.entries.call(this.raw)) entry.forEach(push)
    if (this.handling !== 'fields') return
    for (const name of Object.keys(this.raw)) {
      if (!this.family.codec.omits(this.raw, name)) push(Object.getOwnPropertyDescriptor(this.raw, name)?.value)
    }
  }
}

export function partOf(value: unknown): Part | undefined {
  return parts.get(value)
}

/** The raw object behind an autosave proxy, or else the object itself. */
export function unwrap(object: object): object {
  return parts.get(object)?.raw ?? object
}
