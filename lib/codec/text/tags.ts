// The grammar of the stored text: JSON in which an object with a `$` key is a tag. docs/internals/format.md lists the
// tags.

import type { Step, Via } from './path.js'

export type Fields = Record<string, unknown>

/** A tag stands for a value that plain JSON cannot express. Its members are written in this order. */
export interface Tag {
  /** The kind of value. */
  $: string
  /** What the kind holds. */
  v?: unknown
  /** The length of an `Array`. */
  length?: unknown
  /** The index of an attachment or, in the export form, its base64. */
  bytes?: unknown
  /** Own enumerable properties. The keys are literal, `$` too. */
  props?: Fields
  /** The name that a class is registered under. */
  class?: string
  /** The version of that class, unless it is 1. */
  version?: number
}

/** The `$` of a portable function. */
export const FUNCTION = 'function'

/** Values nested deeper than this are written to the side table. */
export const WRITE_DEPTH = 200
/** Text nested deeper than this is refused. */
export const READ_DEPTH = 1000

/** Thrown for text that breaks the grammar. The caller knows whether that means damage or bad input. */
export class Malformed extends Error {}

/** Thrown for an object that has a `$` key and is no tag that this release knows. */
export class NoTag extends Malformed {}

/** Thrown for a `$` that a later release may have given a meaning. */
export class UnknownKind extends NoTag {}

/** Thrown for a sound value that this platform cannot make. The message names it, and follows "it holds". */
export class Unavailable extends Error {}

export const SELF_MADE = 'a cycle leads to a value that is made from its own state'

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null
}

export function isFields(value: unknown): value is Fields {
  return isObject(value) && !Array.isArray(value)
}

export function isTag(node: object): node is Tag {
  return '$' in node && Object.hasOwn(node, '$')
}

/** False if `text` is certain to be plain JSON. The search starts at `$`, which is rarer than a quote. */
export function mayHaveTags(text: string): boolean {
  return text.includes('$":')
}

export function expectThat(condition: boolean, tag: Tag, what: string): asserts condition {
  if (!condition) throw new Malformed(`a tag of kind ${tag.$} needs ${what}`)
}

/** A number as JSON, or as text if JSON has no way to write it. */
export function writeNumber(value: number): number | string {
  if (Object.is(value, -0)) return '-0'
  return Number.isFinite(value) ? value : String(value)
}

export function readNumber(tag: Tag): number {
  const { v } = tag
  const isSpecial = v === 'NaN' || v === 'Infinity' || v === '-Infinity' || v === '-0'
  expectThat(isSpecial || Number.isFinite(v), tag, '"v" to be a number, "NaN", "Infinity", "-Infinity" or "-0"')
  return Number(v)
}

export function readBigInt(tag: Tag): bigint {
  expectThat(typeof tag.v === 'string' && /^-?\d+$/.test(tag.v), tag, '"v" to be a string of decimal digits')
  return BigInt(tag.v)
}

/** Gives what is to stand in the place of `child`. */
type Visitor = (child: unknown, step: Step, via?: Via) => unknown

/** Replaces, in place and in the order of the text, each value that an array, a plain object or a tag holds. */
export function mapChildren(node: object, visit: Visitor): void {
  if (Array.isArray(node)) mapItems(node, visit)
  else if (isTag(node)) mapTag(node, visit)
  else mapFields(node as Fields, visit)
}

/** `mapChildren` for a node that is known to be a tag. */
export function mapTag(tag: Tag, visit: Visitor): void {
  const { $: kind, v, props } = tag
  if (kind === 'Map' || kind === 'Set' || kind === 'graph') {
    expectThat(Array.isArray(v), tag, '"v" to be an array')
    if (kind === 'Map') mapEntries(tag, v, visit)
    else mapItems(v, visit, 'values')
  } else if (kind === 'encoded') {
    expectThat(Object.hasOwn(tag, 'v'), tag, '"v"')
    tag.v = visit(v, 0, 'state')
  } else if (holdsFields(kind)) {
    expectThat(isFields(v), tag, '"v" to be an object')
    mapFields(v, visit)
  }
  if (props === undefined) return
  expectThat(isFields(props), tag, '"props" to be an object')
  mapFields(props, visit)
}

/** Whether a tag of this kind has an object of values in `v`. */
export function holdsFields(kind: string): boolean {
  return kind.endsWith('Error') || kind === 'DOMException' || kind === FUNCTION
}

function mapItems(items: unknown[], visit: Visitor, via?: Via): void {
  for (let index = 0; index < items.length; index++) items[index] = visit(items[index], index, via)
}

function mapFields(fields: Fields, visit: Visitor): void {
  for (const name of Object.keys(fields)) {
    const child = fields[name]
    const replacement = visit(child, name)
    if (replacement !== child) fields[name] = replacement
  }
}

function mapEntries(tag: Tag, entries: unknown[], visit: Visitor): void {
  for (let index = 0; index < entries.length; index++) {
    const entry = entries[index]
    expectThat(Array.isArray(entry) && entry.length === 2, tag, '"v" to hold [key, value] pairs')
    const key: unknown = entry[0]
    entry[0] = visit(key, index, 'keys')
    const hasName = typeof key === 'string' || typeof key === 'number'
    entry[1] = hasName ? visit(entry[1], key, 'get') : visit(entry[1], index, 'values')
  }
}

/** `JSON.stringify` that calls no inherited `toJSON`. It may change the prototypes in `tree`. */
export function stringify(tree: unknown): string {
  if ('toJSON' in Array.prototype) removePrototypes(tree)
  return JSON.stringify(tree)
}

function removePrototypes(node: unknown): void {
  if (!isObject(node)) return
  Object.setPrototypeOf(node, null)
  for (const child of Object.values(node)) removePrototypes(child)
}
