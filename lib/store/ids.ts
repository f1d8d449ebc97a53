// An id is the name of an entry in the database: a well-formed string, stored as UTF-8. docs/internals/format.md has
// the layout.

import { quote, ShelfError } from '../errors.js'
import { utf8Length } from '../platform/bytes.js'

/** The ids from `gte` up to, but without, `lt`. */
export interface Bounds {
  readonly gte: string
  readonly lt: string
}

/** One step from a namespace down to one inside it, which is the program's or a recipe's own. */
export interface Segment {
  readonly kind: keyof typeof KIND_LETTERS
  readonly name: string
}

/** Where a record is: its key, and the steps from the root to the namespace that holds it. */
export interface Address {
  readonly segments: readonly Segment[]
  readonly key: string
}

const KIND_LETTERS = { namespace: 'n', memoize: 'm', checkpoints: 'c', cache: 'k' } as const
const KINDS = Object.keys(KIND_LETTERS) as Segment['kind'][]
/** The kinds of namespace that are a recipe's own. None has another inside it. */
export const RECIPES = ['memoize', 'checkpoints', 'cache'] as const

export type Recipe = (typeof RECIPES)[number]

// These are the shelf's own prefixes. Those of derived entries are in lib/derived/.
export const ROOT_NAMESPACE = 'd'
export const HEADER_ID = 'm:header'
export const VERSION_ID = 'm:version'
export const JOURNAL_ID = 'm:journal'
export const IMPORT_ID = 'm:import'
export const STAGING_PREFIX = 's'
/** Before the id of each key that has pages, which lists those keys. */
export const PAGED_PREFIX = 'l'
export const PAGE_PREFIX = 'p'
/** Before the entries by which the openers of a shared shelf work together. They are of no use once all have left. */
export const OPENERS_PREFIX = 'o'
/** Every id that the library writes. */
export const EVERYTHING: Bounds = { gte: ' ', lt: '\x7f' }

const MAX_KEY_BYTES = 64 * 1024
const IN_CACHE = /^d(?:n[^\0]*\0)*[km][^\0]*\0:/
const NEEDS_ESCAPE = /[\ud7ff-\udfff]/
const TO_ESCAPE = /[\ud7ff-\udfff]/gu
const ESCAPED = /\ud7ff(.)/gs
// biome-ignore lint/suspicious/noControlCharactersInRegex: U+0001 is the escape character in names
const ESCAPED_IN_NAME = /\x01./gs

/**
 * Makes any string well-formed without changing its place in code point order. UTF-8 would turn every lone surrogate
 * into U+FFFD, so each becomes a pair that starts with U+D7FF, the code point just below them.
 */
export function escapeKey(key: string): string {
  if (!NEEDS_ESCAPE.test(key)) return key
  return key.replace(TO_ESCAPE, (unit) => `\ud7ff${String.fromCharCode(unit.charCodeAt(0) - 0xd7ff)}`)
}

export function unescapeKey(escaped: string): string {
  if (!escaped.includes('\ud7ff')) return escaped
  return escaped.replace(ESCAPED, (_, offset: string) => String.fromCharCode(0xd7ff + offset.charCodeAt(0)))
}

export function requireStorable(text: string, what: 'key' | 'name'): void {
  if (text.length * 3 <= MAX_KEY_BYTES || (text.length <= MAX_KEY_BYTES && utf8Length(text) <= MAX_KEY_BYTES)) return
  const message = `the ${what} ${quote(text)} is longer than the limit of 64 KiB. Use a hash of it`
  throw new ShelfError('SHELF_TOO_LARGE', message, what === 'key' ? { key: text } : {})
}

/** The start of every id in the namespace that `segment` leads to from `namespace`. */
export function innerNamespace(namespace: string, { kind, name }: Segment): string {
  return `${namespace}${KIND_LETTERS[kind]}${withoutNul(escapeKey(name))}\0`
}

/** Frees U+0000 to end a text, without changing the text's place in order. */
function withoutNul(text: string): string {
  return text.replaceAll('\x01', '\x01\x02').replaceAll('\0', '\x01\x01')
}

function withNul(escaped: string): string {
  return escaped.replace(ESCAPED_IN_NAME, (pair) => (pair[1] === '\x01' ? '\0' : '\x01'))
}

/** The start of the ids of a namespace's own keys, which leaves out the namespaces inside it. */
export function keyPrefix(namespace: string): string {
  return `${namespace}:`
}

export function idOf({ segments, key }: Address): string {
  return keyPrefix(segments.reduce(innerNamespace, ROOT_NAMESPACE)) + escapeKey(key)
}

/** Gives `undefined` for an id that is not that of a user's record. */
export function addressOf(id: string): Address | undefined {
  if (!id.startsWith(ROOT_NAMESPACE)) return undefined
  const segments: Segment[] = []
  let at = ROOT_NAMESPACE.length
  while (id[at] !== ':') {
    const kind = KINDS.find((candidate) => KIND_LETTERS[candidate] === id[at])
    const end = id.indexOf('\0', at)
    if (kind === undefined || end < 0) return undefined
    segments.push({ kind, name: unescapeKey(withNul(id.slice(at + 1, end))) })
    at = end + 1
  }
  return { segments, key: unescapeKey(id.slice(at + 1)) }
}

/** The key prefix of the cache or the memoized function that an id is in, if it is in one. */
export function cachePrefixOf(id: string): string | undefined {
  return IN_CACHE.exec(id)?.[0]
}

/** Whether the pages of a key are its alone. The checkpoints of a series share theirs. */
export function hasOwnPages(id: string): boolean {
  return addressOf(id)?.segments.at(-1)?.kind !== 'checkpoints'
}

/** How the ids of a key's pages start. */
export function pagePrefix(id: string): string {
  const owner = hasOwnPages(id) ? id : id.slice(0, id.length - escapeKey(addressOf(id)?.key as string).length)
  return `${PAGE_PREFIX}${withoutNul(owner)}\0`
}

/** For the id of a page or of its count: that of its key, or how those of its series start. */
export function ownerOfPage(id: string): string {
  return withNul(id.slice(PAGE_PREFIX.length, id.indexOf('\0')))
}

/** The entry with the number of links to a page. */
export function countId(prefix: string, name: string): string {
  return `${prefix}#${name}`
}

/** The pages of the keys within `bounds`, and their counts. */
export function pageBounds({ gte, lt }: Bounds): Bounds {
  return { gte: PAGE_PREFIX + withoutNul(gte), lt: PAGE_PREFIX + withoutNul(lt) }
}

/** Orders ids as their UTF-8 bytes are ordered. JavaScript's `<` differs, by putting emoji before U+E000. */
export function compareIds(a: string, b: string): number {
  const length = Math.min(a.length, b.length)
  for (let index = 0; index < length; index++) {
    const [x, y] = [a.charCodeAt(index), b.charCodeAt(index)]
    if (x !== y) return rank(x) - rank(y)
  }
  return a.length - b.length
}

function rank(unit: number): number {
  return unit >= 0xd800 && unit < 0xe000 ? unit + 0x10000 : unit
}

export function within({ gte, lt }: Bounds, id: string): boolean {
  return compareIds(id, gte) >= 0 && compareIds(id, lt) < 0
}

export function overlap(a: Bounds, b: Bounds): boolean {
  return compareIds(a.gte, b.lt) < 0 && compareIds(b.gte, a.lt) < 0
}

/** The ids that start with `prefix`, which starts with an ASCII letter as every id does. */
export function startingWith(prefix: string): Bounds {
  const points = Array.from(prefix, (character) => character.codePointAt(0) as number)
  let last = points.pop() as number
  while (last === 0x10ffff) last = points.pop() as number
  points.push(last === 0xd7ff ? 0xe000 : last + 1)
  return { gte: prefix, lt: points.map((point) => String.fromCodePoint(point)).join('') }
}
