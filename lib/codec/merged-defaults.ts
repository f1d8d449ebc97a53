// The option `mergeDefaults`. The value that a program gets has all the properties of its default, but they are not
// stored until they are changed. So this module fills them in after decoding, remembers which it filled in, and leaves
// those out before encoding.

import { idOf } from '../store/ids.js'
import type { Payload } from '../store/record.js'
import type { Codec } from './codec.js'
import { haveSamePages, owned } from './payload.js'

type Plain = Record<string, unknown>

/** A property that is not stored, with all that is in it. */
const UNSTORED = 'unstored'

type Unstored = UnstoredProperties | typeof UNSTORED

/** Which of an object's properties are not stored, and the same for the plain objects in it. */
type UnstoredProperties = Map<string, Unstored>

/** A default, or a property of one at any depth. */
interface DefaultPart {
  readonly payload: Payload
  readonly nested: DefaultObject | undefined
}

/** A default, or a property of one, that is a plain object. */
interface DefaultObject {
  readonly parts: ReadonlyMap<string, DefaultPart>
  /** For each object that was filled from this default, the properties that are not stored. */
  readonly unstored: WeakMap<object, UnstoredProperties>
}

/** The objects of a value that are at a path where the default has a plain object. */
interface Matches {
  readonly all: Set<object>
  /**
   * The objects that are at several such paths. Filling or omitting a property at one path would change the others too.
   */
  readonly shared: Set<object>
  /** The objects that lack a property of the default, at any depth. */
  readonly incomplete: Set<object>
}

/** One pass over a value. */
interface Pass {
  readonly key: string
  readonly fills: boolean
  readonly shared: ReadonlySet<object>
  hasFilled: boolean
  hasUnstored: boolean
}

export class MergedDefaults {
  readonly #codec: Codec
  readonly #byId = new Map<string, DefaultObject>()

  /** `defaults` has the default of each key of the root shelf. Only those that are plain objects are merged. */
  constructor(codec: Codec, defaults: Plain = {}) {
    this.#codec = codec
    for (const [key, value] of Object.entries(defaults)) {
      const { nested } = this.#partOf(value, key, [])
      if (nested) this.#byId.set(idOf({ segments: [], key }), nested)
    }
  }

  appliesTo(id: string): boolean {
    return this.#byId.size > 0 && this.#byId.has(id)
  }

  /**
   * The value to store for a key's default: an empty object if the default is merged, since reading fills it in, and
   * otherwise `value`.
   */
  emptied(key: string, value: unknown): unknown {
    return this.appliesTo(idOf({ segments: [], key })) ? Object.create(Object.getPrototypeOf(value)) : value
  }

  /** Whether `fill` would change the value. */
  isIncomplete(id: string, value: unknown): boolean {
    const object = this.appliesTo(id) && this.#plain(value)
    return object ? this.#match(object, this.#byId.get(id) as DefaultObject, noMatches()) : false
  }

  /** Gives a key's value the properties that it lacks, and says whether there were any. */
  fill(id: string, key: string, value: unknown): boolean {
    return this.#runPass(id, key, value, true)?.hasFilled ?? false
  }

  /** What to encode for a key's value: itself, or a copy without the properties that were filled in and not changed. */
  toStore(id: string, key: string, value: unknown): unknown {
    const pass = this.#runPass(id, key, value, false)
    if (!pass?.hasUnstored) return value
    // The whole value is copied. If only the objects that lose properties were, other parts of the value would still
    // refer to the originals.
    const copy = this.#codec.decode(this.#codec.encode(value, key), key)
    omit(copy as Plain, pass.unstored)
    return copy
  }

  /**
   * Treats `to` as an edited version of `from`: the properties that were filled into `from` are left out of `to` too,
   * unless they have changed.
   */
  passOn(id: string, from: unknown, to: unknown): void {
    const nested = this.#byId.get(id)
    const [source, target] = nested ? [this.#plain(from), this.#plain(to)] : []
    const unstored = source && nested?.unstored.get(source)
    if (unstored && target) nested?.unstored.set(target, unstored)
  }

  #runPass(
    id: string,
    key: string,
    value: unknown,
    fills: boolean,
  ): (Pass & { unstored: UnstoredProperties }) | undefined {
    const object = this.appliesTo(id) && this.#plain(value)
    if (!object) return undefined
    const [nested, matches] = [this.#byId.get(id) as DefaultObject, noMatches()]
    const isIncomplete = this.#match(object, nested, matches)
    if (fills && isIncomplete) this.#separate(object, nested, matches.incomplete, new Set())
    if (fills) matches.shared.clear()
    if (matches.shared.has(object)) return undefined
    const pass = { key, fills, shared: matches.shared, hasFilled: false, hasUnstored: false }
    return Object.assign(pass, { unstored: this.#unstoredIn(object, nested, undefined, pass) })
  }

  /** Adds `object` and those in it to `matches`, and says whether it is incomplete. */
  #match(object: Plain, { parts }: DefaultObject, matches: Matches): boolean {
    matches[matches.all.has(object) ? 'shared' : 'all'].add(object)
    let isIncomplete = false
    for (const [name, { nested }] of parts) {
      const isMissing = !Object.hasOwn(object, name)
      const inner = nested && !isMissing && this.#plain(object[name])
      if (inner ? this.#match(inner, nested, matches) : isMissing) isIncomplete = true
    }
    if (isIncomplete) matches.incomplete.add(object)
    return isIncomplete
  }

  /**
   * Replaces with a copy each incomplete object that cannot be filled in place, because it is not extensible or is also
   * at an earlier path.
   */
  #separate(object: Plain, { parts }: DefaultObject, incomplete: Set<object>, placed: Set<object>): void {
    placed.add(object)
    for (const [name, { nested }] of parts) {
      let inner = nested && Object.hasOwn(object, name) && this.#plain(object[name])
      if (!nested || !inner) continue
      if (incomplete.has(inner) && (placed.has(inner) || !Object.isExtensible(inner))) {
        inner = Object.setPrototypeOf({ ...inner }, Object.getPrototypeOf(inner)) as Plain
        incomplete.add(inner)
        define(object, name, inner)
      }
      this.#separate(inner, nested, incomplete, placed)
    }
  }

  /**
   * Works out which properties of `object` are not stored, and fills in the missing ones if the pass `fills`.
   * `inherited` is the last such result for this path, whose object may have been replaced since.
   */
  #unstoredIn(object: Plain, nested: DefaultObject, inherited: Unstored | undefined, pass: Pass): UnstoredProperties {
    const before = inherited ?? nested.unstored.get(object)
    const unstored: UnstoredProperties = new Map()
    for (const [name, part] of nested.parts) {
      let was = before === UNSTORED ? before : before?.get(name)
      if (!Object.hasOwn(object, name)) {
        was = UNSTORED
        if (!pass.fills || !define(object, name, this.#codec.decode(part.payload, pass.key))) {
          unstored.set(name, UNSTORED)
          continue
        }
        pass.hasFilled = true
      }
      const now = this.#unstoredAt(object, name, part, was, pass)
      if (now) unstored.set(name, now)
      pass.hasUnstored ||= now === UNSTORED
    }
    if (before || pass.fills) nested.unstored.set(object, unstored)
    return unstored
  }

  #unstoredAt(
    object: Plain,
    name: string,
    { payload, nested }: DefaultPart,
    was: Unstored | undefined,
    pass: Pass,
  ): Unstored | undefined {
    const inner = nested && this.#plain(object[name])
    if (!nested || !inner) {
      const now = was === UNSTORED ? this.#codec.tryEncode(object[name], pass.key) : undefined
      return now && haveSamePages(now, payload) ? UNSTORED : undefined
    }
    if (pass.shared.has(inner)) return undefined
    const unstored = this.#unstoredIn(inner, nested, was, pass)
    const isUnchanged =
      was === UNSTORED && Reflect.ownKeys(inner).every((own) => unstored.get(own as string) === UNSTORED)
    return isUnchanged ? UNSTORED : unstored
  }

  #partOf(value: unknown, key: string, ancestors: readonly object[]): DefaultPart {
    const payload = owned(this.#codec.encode(value, key))
    const object = this.#plain(value)
    if (!object || ancestors.includes(object)) return { payload, nested: undefined }
    const parts = Object.keys(object).map(
      (name) => [name, this.#partOf(object[name], key, [...ancestors, object])] as const,
    )
    return { payload, nested: { parts: new Map(parts), unstored: new WeakMap() } }
  }

  /** The object behind any proxy, if it is a plain one and not a singleton of the `named` option. */
  #plain(value: unknown): Plain | undefined {
    if (typeof value !== 'object' || value === null) return undefined
    const object = this.#codec.unwrap(value)
    const prototype = Object.getPrototypeOf(object)
    const isPlain = prototype === null || Object.getPrototypeOf(prototype) === null
    return isPlain && this.#codec.handling(object) === 'fields' ? (object as Plain) : undefined
  }
}

function noMatches(): Matches {
  return { all: new Set(), shared: new Set(), incomplete: new Set() }
}

/** Returns whether the property could be defined. An assignment would go wrong for `__proto__`. */
function define(object: object, name: string, value: unknown): boolean {
  return Reflect.defineProperty(object, name, { value, writable: true, enumerable: true, configurable: true })
}

function omit(object: Plain, unstored: UnstoredProperties): void {
  for (const [name, inner] of unstored) {
    if (inner === UNSTORED) delete object[name]
    else if (Object.hasOwn(object, name)) omit(object[name] as Plain, inner)
  }
}
