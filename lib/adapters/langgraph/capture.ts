// A value as it was at one moment. A write is stored later than its call, and may be tried again, while the graph goes
// on editing its state. A capture also shows cheaply that a value is still the same, which its identity does not.

import { type Kind, kindOf } from './kinds.js'

/** One object as it was. The objects in it are the originals, each of which has a part too unless it is opaque. */
export interface Part {
  readonly kind: Kind
  readonly prototype: unknown
  readonly keys: readonly string[]
  readonly values: readonly unknown[]
  readonly contents: readonly unknown[]
  /** Set for a list whose items are stored apart. The part is then that of an empty array. */
  readonly pieces?: readonly Piece[]
}

export interface Capture {
  readonly root: unknown
  readonly parts: ReadonlyMap<unknown, Part>
}

/** A stretch of a list, which has either its items or smaller pieces. Equal digests mean equal content. */
export type Piece = { readonly digest: string } & (
  | { readonly items: readonly Capture[] }
  | { readonly pieces: readonly Piece[] }
)

/** Gives the pieces of an array, or `undefined` to have it stored whole. */
export type Cut = (list: unknown[]) => Piece[] | undefined

const NONE: readonly never[] = []
const NO_PARTS = new Map<unknown, Part>()

export const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null

export function capture(root: unknown, cut?: Cut): Capture {
  if (!isObject(root)) return { root, parts: NO_PARTS }
  const parts = new Map<unknown, Part>()
  // A Set's loop also visits what is added during it, so depth takes no stack.
  const found = new Set([root])
  for (const object of found) {
    const kind = kindOf(object)
    if (!kind) continue
    const pieces = kind.name === 'Array' ? cut?.(object as unknown[]) : undefined
    const part = pieces ? { ...partOf([], kind), pieces } : partOf(object, kind)
    parts.set(object, part)
    addChildren(part, found)
  }
  return { root, parts }
}

function partOf(object: object, kind: Kind): Part {
  const keys = kind.hasNoFields ? NONE : Object.keys(object)
  const values = keys.length === 0 ? NONE : Object.values(object)
  return { kind, prototype: Object.getPrototypeOf(object), keys, values, contents: kind.contents?.(object) ?? NONE }
}

function addChildren({ values, contents }: Part, found: Set<object>): void {
  for (const value of values) if (isObject(value)) found.add(value)
  for (const value of contents) if (isObject(value)) found.add(value)
}

/** Whether nothing has been edited since the capture, which must be of whole lists. Opaque objects are not looked at. */
export function isCurrent({ parts }: Capture): boolean {
  for (const [object, { kind, prototype, keys, values, contents }] of parts as Map<object, Part>) {
    if (Object.getPrototypeOf(object) !== prototype) return false
    if (kind.contents && !areSame(kind.contents(object), contents)) return false
    if (kind.hasNoFields) continue
    let at = 0
    // Unlike Object.keys, this allocates nothing. It runs on every message of a thread at each step.
    for (const key in object) {
      if (key !== keys[at] || !Object.is((object as Record<string, unknown>)[key], values[at++])) {
        // The loop also gives what an old-style class has on its prototype.
        if (Object.hasOwn(object, key)) return false
      }
    }
    if (at !== keys.length) return false
  }
  return true
}

function areSame(a: readonly unknown[], b: readonly unknown[]): boolean {
  if (a.length !== b.length) return false
  for (let at = 0; at < a.length; at++) if (!Object.is(a[at], b[at])) return false
  return true
}

/** The objects that instances of the program's classes lead to. Their `encode` and `decode` will see these. */
export function heldByOwnClasses({ parts }: Capture): Set<object> {
  const held = new Set<object>()
  for (const part of parts.values()) if (part.kind.isOwnClass) addChildren(part, held)
  for (const object of held) {
    const part = parts.get(object)
    if (part) addChildren(part, held)
  }
  return held
}

/**
 * A text that two captures have in common only if they are equal, in which objects are shared too.
 * `opaque` gives the text for an opaque object, a function or a symbol. `scope` is added to the names of own classes.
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
    const name = kind.isOwnClass ? kind.name + scope : kind.name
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
