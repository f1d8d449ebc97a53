// Signs that an object has state beside its own enumerable fields: under symbols, in properties that are not
// enumerable, or in a WeakMap. And the means to see whether a copy without that state still behaves the same.

import { hasExtraProperties } from '../platform/index.js'
import { OBJECT } from './built-ins.js'
import { HIDDEN_IN_ERRORS } from './error-kinds.js'
import type { Kind } from './kind.js'
import { type Lineage, lineageOf } from './lineage.js'
import { sourceOf } from './private-members.js'
import { isObject } from './tags.js'

/** A getter, or a method that needs no arguments, whose source shows no sign of changing anything. */
export interface Accessor {
  /** As code would write it, such as `year` or `isFile()`. */
  readonly name: string
  readonly read: (this: object) => unknown
}

/** What the source of a class and its parents shows. */
export interface Traits {
  /** Whether it looks its instances up in a map. */
  readonly looksUp: boolean
  /** Whether it hands its instances to other code, which may do that for it. */
  readonly handsOut: boolean
  /** Whether its constructor does. */
  readonly handsOutNew: boolean
  readonly accessors: readonly Accessor[]
}

const LOOKS_UP = /\.get\(\s*this\s*\)/
const HANDS_OUT = /(?<!\.(?:bind|call|apply)|\b(?:Object|Reflect|JSON|Error)\.\w+|\b(?:of|in|if))[(,]\s*this\s*[,)]/g
const CHANGES = /(?:\.[\w$]+|\])\s*(?:\?\?|\|\||&&|[-+*/|&])?=(?![=>])|\+\+|--|\bdelete\b|\bdefineProperty\b/
const CHANGES_BY_CALL = /\.(?:push|pop|shift|unshift|splice|sort|reverse|set|add|clear|next)\(/
/** A method that returns one expression, with no call in it once `LOOKS_UP` is taken out. */
const ONLY_RETURNS = /^[\w$\s]*\(\)\s*\{\s*return\b(?!.*(?:[\w$\])]\s*[(`]|\bnew\b))[^;{}]*;?\s*\}$/s
const CONVERSIONS = ['toString', 'toJSON', 'valueOf']

/** The own properties that are not enumerable, and are stored all the same. */
const STORED: Record<string, readonly PropertyKey[]> = { Array: ['length'], String: ['length'], RegExp: ['lastIndex'] }
/** Node writes these in JavaScript, and some versions keep their content under symbols. */
const READ_BY_METHODS = ['URL', 'URLSearchParams', 'DOMException']

const NONE: readonly PropertyKey[] = []
const traitsByPrototype = new WeakMap<object, Traits>()

/** The own properties of `object` that storing it leaves out, other than those in `omit`. */
export function unstoredKeys(
  object: object,
  { kind, isBuiltIn }: Lineage,
  omit?: ReadonlySet<string>,
): readonly PropertyKey[] {
  if (kind === OBJECT && hasOnlyFields(object)) return NONE
  if (READ_BY_METHODS.includes(kind.name)) return NONE
  const keys = kind.isIndexed && isBuiltIn ? Object.getOwnPropertySymbols(object) : Reflect.ownKeys(object)
  const isError = kind.name.endsWith('Error')
  const stored: readonly PropertyKey[] = isError ? HIDDEN_IN_ERRORS : (STORED[kind.name] ?? [])
  return keys.filter((key) => {
    if (Object.prototype.propertyIsEnumerable.call(object, key)) return typeof key === 'symbol'
    if (stored.includes(key) || omit?.has(key as string)) return false
    // Node marks its errors with symbols.
    if (isError && isBuiltIn && typeof key === 'symbol') return false
    // A method that is bound or overridden is no state.
    const isMethod = typeof Object.getOwnPropertyDescriptor(object, key)?.value === 'function'
    return !(isMethod && key in (Object.getPrototypeOf(object) ?? {}))
  })
}

/** Several times faster than `Reflect.ownKeys`, and asked of every instance that is stored. */
function hasOnlyFields(object: object): boolean {
  return (
    Object.getOwnPropertySymbols(object).length === 0 &&
    Object.getOwnPropertyNames(object).length === Object.keys(object).length
  )
}

/** The state that storing `object` leaves out, in words that follow "keeps state", if there is a sign of any. */
export function hiddenStateOf(object: object, lineage: Lineage, omit?: ReadonlySet<string>): string | undefined {
  const [key] = unstoredKeys(object, lineage, omit)
  if (typeof key === 'symbol') return `under ${String(key)}`
  if (key !== undefined) return `in the non-enumerable property ${JSON.stringify(key)}`
  if (lineage.isBuiltIn) {
    return lineage.kind.isIndexed && hasExtraProperties(object as ArrayBufferView)
      ? 'in properties beside its elements'
      : undefined
  }
  const { looksUp, handsOutNew } = traitsOf(Object.getPrototypeOf(object))
  const isBare = handsOutNew && lineage.kind === OBJECT && Object.keys(object).length === 0
  return looksUp || isBare ? OUTSIDE : undefined
}

export const OUTSIDE = 'outside its properties, as in a WeakMap'

export function traitsOf(prototype: object): Traits {
  let traits = traitsByPrototype.get(prototype)
  if (!traits) {
    traits = readTraits(prototype)
    traitsByPrototype.set(prototype, traits)
  }
  return traits
}

function readTraits(prototype: object): Traits {
  const count = (source: string): number => source.match(HANDS_OUT)?.length ?? 0
  const traits = { looksUp: false, handsOut: false, handsOutNew: false, accessors: [] as Accessor[] }
  const overridden = new Set<PropertyKey>()
  for (let at = prototype; !lineageOf(at).isBuiltIn; at = Object.getPrototypeOf(at)) {
    let ofClass = ''
    let ofMembers = ''
    for (const key of Reflect.ownKeys(at)) {
      const { value, get, set } = Object.getOwnPropertyDescriptor(at, key) as PropertyDescriptor
      if (key === 'constructor') ofClass = sourceOf(value)
      else ofMembers += [value, get, set].map(sourceOf).join('\n')
      const accessor = typeof key === 'string' && !overridden.has(key) && accessorOf(key, get, value)
      if (accessor) traits.accessors.push(accessor)
      overridden.add(key)
    }
    traits.looksUp ||= LOOKS_UP.test(ofClass + ofMembers)
    traits.handsOut ||= count(ofClass + ofMembers) > 0
    // The source of a class has its members in it, and that of a function does not.
    traits.handsOutNew ||= count(ofClass) > (/^class\b/.test(ofClass) ? count(ofMembers) : 0)
  }
  return traits
}

function accessorOf(name: string, get: (() => unknown) | undefined, method: unknown): Accessor | undefined {
  const source = sourceOf(get ?? method)
  if (name === 'constructor' || source === '' || CHANGES.test(source) || CHANGES_BY_CALL.test(source)) return undefined
  if (get) return { name, read: get }
  const onlyReads = CONVERSIONS.includes(name) || ONLY_RETURNS.test(source.replace(new RegExp(LOOKS_UP, 'g'), ''))
  return onlyReads ? { name: `${name}()`, read: method as () => unknown } : undefined
}

/** An object like `object`, with the very same fields, those in `omit` too, and none of its hidden state. */
export function withFieldsOnly(object: object, kind: Kind, omit?: ReadonlySet<string>): object {
  const tag = kind.write(object)
  const copy = Object.setPrototypeOf(kind.create(tag, tag.bytes as Uint8Array), Object.getPrototypeOf(object))
  kind.fill?.(copy, tag)
  for (const name of [...Object.keys(object), ...(omit ?? [])]) {
    const descriptor = Object.getOwnPropertyDescriptor(object, name)
    if (descriptor) Reflect.defineProperty(copy, name, descriptor)
  }
  return copy
}

/** Those of `accessors` that give one thing for `object`, twice over, and another for `copy`. */
export function differences(object: object, copy: object, accessors: readonly Accessor[]): Accessor[] {
  return accessors.filter((accessor) => {
    const answer = answerOf(accessor, object)
    return !Object.is(answer, answerOf(accessor, copy)) && Object.is(answer, answerOf(accessor, object))
  })
}

const THROWS = Symbol('throws')
const AN_OBJECT = Symbol('an object')

/** Objects are not compared, as two that are equal in effect can differ in any way. */
function answerOf({ read }: Accessor, object: object): unknown {
  try {
    const answer = read.call(object)
    if (answer instanceof Promise) answer.catch(() => {})
    return isObject(answer) || typeof answer === 'function' ? AN_OBJECT : answer
  } catch {
    return THROWS
  }
}
