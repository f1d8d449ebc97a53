// The built-in classes that are stored. Objects are read through the methods of the built-in prototype, so an override
// in a subclass or on the object is never called.

import { bestEffort } from '../../errors.js'
import { host } from '../../platform/host.js'
import {
  expectThat,
  type Fields,
  isFields,
  readBigInt,
  readNumber,
  type Tag,
  Unavailable,
  writeNumber,
} from '../text/tags.js'
import { BINARY_KINDS } from './binary.js'
import { ERROR_KINDS } from './error-kinds.js'
import { readTime, writeTime } from './iso-time.js'
import { intrinsic, type Kind } from './kind.js'
import { PORTABLE } from './portable-kind.js'
import { TEMPORAL_KINDS } from './temporal-kinds.js'

export const OBJECT: Kind = {
  name: 'Object',
  prototype: Object.prototype,
  handling: 'fields',
  brand: (object) => !Array.isArray(object),
  write: () => ({ $: 'Object' }),
  create: () => ({}),
}

export const NULL_OBJECT: Kind = {
  ...OBJECT,
  name: 'NullObject',
  prototype: null,
  brand: (object) => !Array.isArray(object) && !isRawJson(object),
  write: () => ({ $: 'NullObject' }),
  create: () => Object.create(null),
}

/** What `JSON.rawJSON` gives looks like any object without a prototype. */
export function isRawJson(object: object): boolean {
  return (JSON as { isRawJSON?(value: object): boolean }).isRawJSON?.(object) === true
}

export const ARRAY: Kind = {
  name: 'Array',
  prototype: Array.prototype,
  handling: 'fields',
  brand: Array.isArray,
  write: (array: unknown[]) => ({ $: 'Array', length: array.length }),
  create(tag) {
    const length = tag.length as number
    expectThat(typeof length === 'number' && length >>> 0 === length, tag, '"length" to be a length')
    const array: unknown[] = []
    if (length === 0) return array
    // Setting `length` would allocate every slot. A far element makes the engine keep the array sparse.
    array[length - 1] = undefined
    delete array[length - 1]
    return array
  },
  fill(array: unknown[], tag) {
    expectThat(array.length === tag.length, tag, 'its elements to be within "length"')
  },
}

const MAP: Kind = {
  name: 'Map',
  prototype: Map.prototype,
  handling: 'Map',
  brand: intrinsic(Map.prototype, 'size'),
  write(map) {
    // With a spread, encoding a Map takes 1.15 times as long.
    const entries: unknown[] = []
    for (const entry of Map.prototype.entries.call(map)) entries.push(entry)
    return { $: 'Map', v: entries }
  },
  create: () => new Map(),
  fill(map, tag) {
    for (const entry of tag.v as unknown[][]) Map.prototype.set.call(map, entry[0], entry[1])
  },
}

const SET: Kind = {
  name: 'Set',
  prototype: Set.prototype,
  handling: 'Set',
  brand: intrinsic(Set.prototype, 'size'),
  write: (set) => ({ $: 'Set', v: [...Set.prototype.values.call(set)] }),
  create: () => new Set(),
  fill(set, tag) {
    for (const member of tag.v as unknown[]) Set.prototype.add.call(set, member)
  },
}

const { getTime } = Date.prototype

export const DATE: Kind = {
  name: 'Date',
  prototype: Date.prototype,
  handling: 'Date',
  brand: (date) => getTime.call(date),
  write: (date) => ({ $: 'Date', v: Number.isNaN(getTime.call(date)) ? null : writeTime(getTime.call(date)) }),
  create(tag) {
    const time = typeof tag.v === 'string' ? readTime(tag.v) : Number.NaN
    expectThat(tag.v === null || !Number.isNaN(time), tag, '"v" to be an ISO 8601 time with its zone, or null')
    return new Date(time)
  },
}

const REGEXP: Kind = {
  name: 'RegExp',
  prototype: RegExp.prototype,
  handling: 'constant',
  brand: intrinsic(RegExp.prototype, 'source'),
  write(regExp: RegExp) {
    // The constructor takes the source and flags from the internal slots, which no subclass can hide.
    const { source, flags } = new RegExp(regExp)
    const { lastIndex } = regExp
    if (!Number.isSafeInteger(lastIndex)) throw new TypeError('its lastIndex is not an integer')
    return { $: 'RegExp', v: lastIndex === 0 ? { source, flags } : { source, flags, lastIndex } }
  },
  create(tag) {
    const { source, flags = '', lastIndex = 0 }: Fields = isFields(tag.v) ? tag.v : {}
    const isValid = typeof source === 'string' && typeof flags === 'string' && Number.isSafeInteger(lastIndex)
    expectThat(isValid, tag, '"v" to be { source, flags, lastIndex }')
    try {
      return Object.assign(new RegExp(source, flags), { lastIndex })
    } catch {
      expectThat(/^[a-z]*$/.test(flags) && isBalanced(source), tag, '"v" to be a regular expression')
      throw new Unavailable('a RegExp that this platform cannot parse')
    }
  },
}

/**
 * Whether every group and character class is closed. A pattern that is balanced and does not parse probably uses a
 * newer engine's syntax. An unbalanced one is a mistake.
 */
function isBalanced(source: string): boolean {
  const bare = source.replace(/\\./gs, '').replace(/\[[^\]]*(\]?)/g, (_, close) => (close ? '' : '\\'))
  return !bare.includes('\\') && bare.split('(').length === bare.split(')').length
}

function readString(tag: Tag): string {
  expectThat(typeof tag.v === 'string', tag, '"v" to be a string')
  return tag.v
}

function readBoolean(tag: Tag): boolean {
  expectThat(typeof tag.v === 'boolean', tag, '"v" to be true or false')
  return tag.v
}

function boxed<T>(
  name: string,
  prototype: { valueOf(): T },
  write: (value: T) => unknown,
  read: (tag: Tag) => T,
): Kind {
  return {
    name,
    prototype,
    handling: 'constant',
    brand: (box) => prototype.valueOf.call(box) !== undefined,
    write: (box) => ({ $: name, v: write(prototype.valueOf.call(box)) }),
    create: (tag) => Object(read(tag)),
  }
}

function textual(name: 'URL' | 'URLSearchParams'): Kind {
  const Class: new (text: string) => object = globalThis[name]
  // The methods of jsdom's class do not take an instance of Node's.
  const textOf = (object: object): string =>
    (object instanceof Class ? Class : host[name]).prototype.toString.call(object)
  return {
    name,
    prototype: Class.prototype,
    handling: 'opaque',
    brand: textOf,
    write: (object) => ({ $: name, v: textOf(object) }),
    create: (tag) => new Class(readString(tag)),
  }
}

/** Engines differ in what they parse, and a setter can leave a URL in a state that parsing never gives. */
const URL_KIND: Kind = {
  ...textual('URL'),
  whyInexact: ({ v }) =>
    parseUrl(v as string)?.href === v
      ? undefined
      : 'is a URL whose href does not parse back to itself. Store the href as a string',
  create(tag) {
    const text = readString(tag)
    const url = parseUrl(text)
    if (url) return url
    expectThat(/^[a-z][a-z\d+.-]*:/.test(text), tag, '"v" to be an absolute URL')
    throw new Unavailable('a URL that this platform cannot parse')
  },
}

function parseUrl(text: string): URL | undefined {
  return bestEffort(() => new URL(text))
}

/** Every kind of object, by the `$` of its tag. */
export const KINDS: ReadonlyMap<string, Kind> = new Map(
  [
    ...[OBJECT, NULL_OBJECT, ARRAY, MAP, SET, DATE, REGEXP],
    boxed('Number', Number.prototype, writeNumber, readNumber),
    boxed('String', String.prototype, String, readString),
    boxed('Boolean', Boolean.prototype, Boolean, readBoolean),
    boxed('BigInt', BigInt.prototype, String, readBigInt),
    URL_KIND,
    textual('URLSearchParams'),
    ...ERROR_KINDS,
    ...BINARY_KINDS,
    ...TEMPORAL_KINDS,
    PORTABLE,
  ].map((kind) => [kind.name, kind]),
)
