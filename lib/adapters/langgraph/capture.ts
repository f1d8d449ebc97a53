// A capture is a value as it was at one moment. A write is stored later than its call, and may be retried, while the
// graph goes on editing its state. A capture also shows cheaply that a value has not been edited since.
//
// live/shallow-contents.ts makes the same test, but reads objects through a shelf's codec. The public API does not
// give the codec out, and the codec does not know LangChain's classes. A capture also keeps enough to build a copy.

import { isObject } from '../../codec/text/tags.js'
import { sameItems, sameValue } from '../../same-items.js'
import { type Kind, kindOf } from './kinds.js'

/**
 * One object as it was when it was captured. Its children are the original objects, each of which has its own entry in
 * `parts` unless it is opaque.
 */
export interface CapturedObject {
  readonly object: object
  readonly kind: Kind
  readonly prototype: unknown
  readonly keys: readonly string[]
  readonly values: readonly unknown[]
  readonly contents: readonly unknown[]
  readonly isDenseArray: boolean
  /** Set for a list whose items are stored separately. The other fields then describe an empty array. */
  readonly pieces?: readonly Piece[]
}

export interface Capture {
  readonly root: unknown
  readonly parts: ReadonlyMap<unknown, CapturedObject>
}

/** A stretch of a list, which has either its items or smaller pieces. Equal digests mean equal content. */
export type Piece = { readonly digest: string } & (
  | { readonly items: readonly Capture[] }
  | { readonly pieces: readonly Piece[] }
)

/** Gives the pieces of an array, or `undefined` to have it stored whole. */
export type ListCutter = (list: unknown[]) => Piece[] | undefined

const NONE: readonly never[] = []
const NO_PARTS = new Map<unknown, CapturedObject>()

export function capture(root: unknown, cut?: ListCutter): Capture {
  if (!isObject(root)) return { root, parts: NO_PARTS }
  const parts = new Map<unknown, CapturedObject>()
  // A Set's loop also visits what is added during it, so depth takes no stack.
  const found = new Set([root])
  for (const object of found) {
    const kind = kindOf(object)
    if (!kind) continue
    const pieces = kind.name === 'Array' ? cut?.(object as unknown[]) : undefined
    const part = pieces ? { ...partOf([], kind), object, pieces } : partOf(object, kind)
    parts.set(object, part)
    addChildren(part, found)
  }
  return { root, parts }
}

function partOf(object: object, kind: Kind): CapturedObject {
  const keys = kind.hasNoFields ? NONE : Object.keys(object)
  const values = keys.length === 0 ? NONE : Object.values(object)
  const contents = kind.contents?.(object) ?? NONE
  const isDenseArray = kind.name === 'Array' && isDense(object as unknown[], keys)
  return { object, kind, prototype: Object.getPrototypeOf(object), keys, values, contents, isDenseArray }
}

/** Whether an array has no holes and no other properties. Indexes come first among the keys. */
export function isDense({ length }: unknown[], keys: readonly string[]): boolean {
  return keys.length === length && (length === 0 || keys[length - 1] === String(length - 1))
}

function addChildren({ values, contents }: CapturedObject, found: Set<object>): void {
  for (const value of values) if (isObject(value)) found.add(value)
  for (const value of contents) if (isObject(value)) found.add(value)
}

/**
 * Whether nothing has been edited since the capture, in which no list may have been cut. Edits inside opaque objects
 * are not seen.
 */
export function isCurrent({ parts }: Capture): boolean {
  for (const part of parts.values()) if (!isUnedited(part)) return false
  return true
}

/** This runs on every object in a thread's messages at each step, so it allocates little. */
function isUnedited({ object, kind, prototype, keys, values, contents, isDenseArray }: CapturedObject): boolean {
  if (Object.getPrototypeOf(object) !== prototype) return false
  if (isDenseArray) return sameItems(object as unknown[], values) && isDense(object as unknown[], Object.keys(object))
  if (kind.contents && !sameItems(kind.contents(object), contents)) return false
  if (kind.hasNoFields) return true
  let at = 0
  for (const key in object) {
    const value = (object as Record<string, unknown>)[key]
    if (key === keys[at] && sameValue(value, values[at])) at++
    // `for…in` also gives the enumerable properties of an old-style class's prototype, which do not count.
    else if (Object.hasOwn(object, key)) return false
  }
  return at === keys.length
}

/**
 * The objects that can be reached from instances of the program's classes. The `encode` and `decode` of those classes
 * will see them.
 */
export function heldByProgramClasses({ parts }: Capture): Set<object> {
  const held = new Set<object>()
  for (const part of parts.values()) if (part.kind.isProgramClass) addChildren(part, held)
  for (const object of held) {
    const part = parts.get(object)
    if (part) addChildren(part, held)
  }
  return held
}

/**
 * A text that is the same for two captures only if they are equal, down to which objects are shared. `opaque` gives the
 * text for an opaque object, a function or a symbol. `scope` is added to the names of the program's classes.
 */
export function textOf({ root, parts }: Capture, opaque: () => string, scope = ''): string {
  const numbers = new Map<unknown, number>()
  for (const object of parts.keys()) numbers.set(object, numbers.size)
  const term = (value: unknown): string => {
    const number = isObject(value) ? numbers.get(value) : undefined
    return number === undefined ? (primitiveText(value) ?? `?${opaque()}`) : `@${number}`
  }
  let text = term(root)
  for (const { kind, keys, values, contents, pieces } of parts.values()) {
    const name = kind.isProgramClass ? kind.name + scope : kind.name
    const digests = pieces?.map(({ digest }) => digest) ?? ''
    text += `\n${name}${JSON.stringify(keys)}${values.map(term)};${contents.map(term)};${digests}`
  }
  return text
}

export function primitiveText(value: unknown): string | undefined {
  // JSON escapes half an emoji, which UTF-8 would turn into another character.
  if (typeof value === 'string') return JSON.stringify(value)
  if (typeof value === 'bigint') return `${value}n`
  if (isObject(value) || typeof value === 'function' || typeof value === 'symbol') return undefined
  return Object.is(value, -0) ? '-0' : String(value)
}
