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

type Lack = Lacks | typeof UNSTORED

/** Which of an object's properties are not stored, and the same for the plain objects in it. */
type Lacks = Map<string, Lack>

/** A default, or a property of one at any depth. */
interface Part {
  readonly payload: Payload
  readonly branch: Branch | undefined
}

/** A default, or a property of one, that is a plain object. */
interface Branch {
  readonly parts: ReadonlyMap<string, Part>
  /** For each object that was filled from this default, the properties that are not stored. */
  readonly lacks: WeakMap<object, Lacks>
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
interface Survey {
  readonly key: string
  readonly fills: boolean
  readonly shared: ReadonlySet<object>
  hasFilled: boolean
  hasUnstored: boolean
}

export class MergedDefaults {
  readonly #codec: Codec
  readonly #byId = new Map<string, Branch>()

  /** `defaults` has the default of each key of the root shelf. Only those that are plain objects are merged. */
  constructor(codec: Codec, defaults: Plain = {}) {
    this.#codec = codec
    for (const [key, value] of Object.entries(defaults)) {
      const { branch } = this.#partOf(value, key, [])
      if (branch) this.#byId.set(idOf({ segments: [], key }), branch)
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
    return object ? this.#match(object, this.#byId.get(id) as Branch, noMatches()) : false
  }

  /** Gives a key's value the properties that it lacks, and says whether there were any. */
  fill(id: string, key: string, value: unknown): boolean {
    return this.#survey(id, key, value, true)?.hasFilled ?? false
  }

  /** What to encode for a key's value: itself, or a copy without the properties that were filled in and not changed. */
  toStore(id: string, key: string, value: unknown): unknown {
    const survey = this.#survey(id, key, value, false)
    if (!survey?.hasUnstored) return value
    // The whole value is copied. If only the objects that lose properties were, other parts of the value would still
    // refer to the originals.
    const copy = this.#codec.decode(this.#codec.encode(value, key), key)
    omit(copy as Plain, survey.lacks)
    return copy
  }

  /**
   * Treats `to` as an edited version of `from`: the properties that were filled into `from` are left out of `to` too,
   * unless they have changed.
   */
  passOn(id: string, from: unknown, to: unknown): void {
    const branch = this.#byId.get(id)
    const [source, target] = branch ? [this.#plain(from), this.#plain(to)] : []
    const lacks = source && branch?.lacks.get(source)
    if (lacks && target) branch?.lacks.set(target, lacks)
  }

  #survey(id: string, key: string, value: unknown, fills: boolean): (Survey & { lacks: Lacks }) | undefined {
    const object = this.appliesTo(id) && this.#plain(value)
    if (!object) return undefined
    const [branch, matches] = [this.#byId.get(id) as Branch, noMatches()]
    const isIncomplete = this.#match(object, branch, matches)
    if (fills && isIncomplete) this.#separate(object, branch, matches.incomplete, new Set())
    if (fills) matches.shared.clear()
    if (matches.shared.has(object)) return undefined
    const survey = { key, fills, shared: matches.shared, hasFilled: false, hasUnstored: false }
    return Object.assign(survey, { lacks: this.#lacksOf(object, branch, undefined, survey) })
  }

  /** Adds `object` and those in it to `matches`, and says whether it is incomplete. */
  #match(object: Plain, { parts }: Branch, matches: Matches): boolean {
    matches[matches.all.has(object) ? 'shared' : 'all'].add(object)
    let isIncomplete = false
    for (const [name, { branch }] of parts) {
      const isMissing = !Object.hasOwn(object, name)
      const inner = branch && !isMissing && this.#plain(object[name])
      if (inner ? this.#match(inner, branch, matches) : isMissing) isIncomplete = true
    }
    if (isIncomplete) matches.incomplete.add(object)
    return isIncomplete
  }

  /**
   * Replaces with a copy each incomplete object that cannot be filled in place, because it is not extensible or is also
   * at an earlier path.
   */
  #separate(object: Plain, { parts }: Branch, incomplete: Set<object>, placed: Set<object>): void {
    placed.add(object)
    for (const [name, { branch }] of parts) {
      let inner = branch && Object.hasOwn(object, name) && this.#plain(object[name])
      if (!branch || !inner) continue
      if (incomplete.has(inner) && (placed.has(inner) || !Object.isExtensible(inner))) {
        inner = Object.setPrototypeOf({ ...inner }, Object.getPrototypeOf(inner)) as Plain
        incomplete.add(inner)
        define(object, name, inner)
      }
      this.#separate(inner, branch, incomplete, placed)
    }
  }

  /**
   * Works out which properties of `object` are not stored, and fills in the missing ones if the pass `fills`.
   * `inherited` is the last such result for this path, whose object may have been replaced since.
   */
  #lacksOf(object: Plain, branch: Branch, inherited: Lack | undefined, survey: Survey): Lacks {
    const before = inherited ?? branch.lacks.get(object)
    const lacks: Lacks = new Map()
    for (const [name, part] of branch.parts) {
      let was = before === UNSTORED ? before : before?.get(name)
      if (!Object.hasOwn(object, name)) {
        was = UNSTORED
        if (!survey.fills || !define(object, name, this.#codec.decode(part.payload, survey.key))) {
          lacks.set(name, UNSTORED)
          continue
        }
        survey.hasFilled = true
      }
      const now = this.#lackOf(object, name, part, was, survey)
      if (now) lacks.set(name, now)
      survey.hasUnstored ||= now === UNSTORED
    }
    if (before || survey.fills) branch.lacks.set(object, lacks)
    return lacks
  }

  #lackOf(
    object: Plain,
    name: string,
    { payload, branch }: Part,
    was: Lack | undefined,
    survey: Survey,
  ): Lack | undefined {
    const inner = branch && this.#plain(object[name])
    if (!branch || !inner) {
      const now = was === UNSTORED ? this.#codec.tryEncode(object[name], survey.key) : undefined
      return now && haveSamePages(now, payload) ? UNSTORED : undefined
    }
    if (survey.shared.has(inner)) return undefined
    const lacks = this.#lacksOf(inner, branch, was, survey)
    const isUnchanged = was === UNSTORED && Reflect.ownKeys(inner).every((own) => lacks.get(own as string) === UNSTORED)
    return isUnchanged ? UNSTORED : lacks
  }

  #partOf(value: unknown, key: string, around: readonly object[]): Part {
    const payload = owned(this.#codec.encode(value, key))
    const object = this.#plain(value)
    if (!object || around.includes(object)) return { payload, branch: undefined }
    const parts = Object.keys(object).map(
      (name) => [name, this.#partOf(object[name], key, [...around, object])] as const,
    )
    return { payload, branch: { parts: new Map(parts), lacks: new WeakMap() } }
  }

  /** The object behind any proxy, if it is a plain one and not a singleton of the `named` option. */
  #plain(value: unknown): Plain | undefined {
    if (typeof value !== 'object' || value === null) return undefined
    const object = this.#codec.unwrap?.(value) ?? value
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

function omit(object: Plain, lacks: Lacks): void {
  for (const [name, lack] of lacks) {
    if (lack === UNSTORED) delete object[name]
    else if (Object.hasOwn(object, name)) omit(object[name] as Plain, lack)
  }
}
