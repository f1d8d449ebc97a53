// A shortcut past the Encoder for a modest tree of plain data, Dates, Maps, Sets and simple instances. It writes the
// same text or none, and leaves every refusal to the Encoder.

import type { Utf8Text } from '../../store/record.js'
import { writeTime } from '../built-ins/iso-time.js'
import { OBJECT } from '../built-ins/kinds.js'
import type { Registry } from '../classes/registry.js'
import { type Fields, WRITE_DEPTH } from '../text/tags.js'
import type { Unwrap } from './encoder.js'
import { JsonWriter } from './json-writer.js'
import { SeenObjects } from './seen-objects.js'

/** Bounds the size of the text, and the work that is lost when the shortcut gives up. A value costs 1. */
const BUDGET = 2 ** 14
/** How many characters of a string cost as much as a value. */
const CHARACTERS = 256

const [COMMA, COLON, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Array.from(',:[]{}', (mark) =>
  mark.charCodeAt(0),
)
const { getTime } = Date.prototype
const isOwn = Object.prototype.hasOwnProperty

/** Absent while it is in use, as a getter may store another value meanwhile. */
let spare: JsonWriter | undefined

/** The text for `value`, or `undefined` if it takes the Encoder. */
export function tryFastText(value: unknown, registry: Registry, unwrap: Unwrap | undefined): string | undefined {
  return write(value, registry, unwrap, true)?.toText()
}

/** As `tryFastText`, with no string in between. The bytes are valid until the next call of either. */
export function tryFastBytes(value: unknown, registry: Registry, unwrap: Unwrap | undefined): Utf8Text | undefined {
  return write(value, registry, unwrap, false)
}

function write(
  value: unknown,
  registry: Registry,
  unwrap: Unwrap | undefined,
  forText: boolean,
): JsonWriter | undefined {
  const out = spare ?? new JsonWriter()
  spare = undefined
  out.start(forText)
  try {
    return new Walk(out, registry, unwrap).value(value) ? out : undefined
  } catch {
    return undefined
  } finally {
    if (!out.isLarge) spare = out
  }
}

/** Each method says whether it could write what it was given. The budget also shows whether a list has an item yet. */
class Walk {
  #budget = BUDGET
  #depth = 0
  readonly #seen = new SeenObjects()
  readonly #out: JsonWriter
  readonly #registry: Registry
  readonly #unwrap: Unwrap | undefined

  constructor(out: JsonWriter, registry: Registry, unwrap: Unwrap | undefined) {
    this.#out = out
    this.#registry = registry
    this.#unwrap = unwrap
  }

  value(value: unknown): boolean {
    if (--this.#budget < 0) return false
    if (typeof value === 'string') return this.#string(value)
    if (typeof value === 'number') {
      if (!Number.isFinite(value) || Object.is(value, -0)) return false
      this.#out.number(value)
      return true
    }
    if (typeof value === 'boolean') return this.#ascii(value ? 'true' : 'false')
    if (typeof value !== 'object') return value === undefined && this.#ascii('{"$":"undefined"}')
    if (value === null) return this.#ascii('null')
    const written = ++this.#depth < WRITE_DEPTH && this.#object(value)
    this.#depth--
    return written
  }

  #ascii(text: string): true {
    this.#out.ascii(text)
    return true
  }

  #string(text: string): boolean {
    this.#budget -= (text.length / CHARACTERS) | 0
    if (this.#budget < 0) return false
    this.#out.string(text)
    return true
  }

  #object(value: object): boolean {
    const object = this.#unwrap ? this.#unwrap(value) : value
    const { namesByValue } = this.#registry
    if (this.#seen.get(object)) return false
    this.#seen.add(object, object)
    if (namesByValue.size > 0 && namesByValue.has(object)) return false

    const prototype = Object.getPrototypeOf(object)
    if (Array.isArray(object)) return prototype === Array.prototype && this.#array(object)
    if (prototype === Object.prototype) return this.#fields(object as Fields, undefined)
    if (prototype === Date.prototype) return !hasFields(object) && this.#date(object)
    if (prototype === Map.prototype) return !hasFields(object) && this.#map(object)
    if (prototype === Set.prototype) return !hasFields(object) && this.#set(object)
    return this.#instance(object, prototype)
  }

  #array(array: unknown[]): boolean {
    const { length } = array
    if (length > this.#budget || Object.values(array).length !== length) return false
    const out = this.#out
    out.code(OPEN_LIST)
    for (let index = 0; index < length; index++) {
      if (index > 0) out.code(COMMA)
      const item = array[index]
      if (item === undefined || !this.value(item)) return false
    }
    out.code(CLOSE_LIST)
    return true
  }

  #fields(fields: Fields, omit: ReadonlySet<string> | undefined): boolean {
    const out = this.#out
    out.code(OPEN_OBJECT)
    const budgetAtStart = this.#budget
    for (const name in fields) {
      // Within `for…in`, the engine answers this form for nothing, and not `Object.hasOwn`.
      if (!isOwn.call(fields, name) || omit?.has(name)) continue
      if (this.#budget < budgetAtStart) out.code(COMMA)
      if (name === '$' || !this.#string(name)) return false
      out.code(COLON)
      if (!this.value(fields[name])) return false
    }
    out.code(CLOSE_OBJECT)
    return true
  }

  #date(date: object): boolean {
    const time = getTime.call(date)
    return !Number.isNaN(time) && this.#ascii('{"$":"Date","v":"') && this.#ascii(writeTime(time)) && this.#ascii('"}')
  }

  #map(map: object): boolean {
    const out = this.#out
    out.ascii('{"$":"Map","v":[')
    const budgetAtStart = this.#budget
    for (const entry of Map.prototype.entries.call(map)) {
      out.ascii(this.#budget < budgetAtStart ? ',[' : '[')
      if (!(this.value(entry[0]) && this.#ascii(',') && this.value(entry[1]))) return false
      out.code(CLOSE_LIST)
    }
    return this.#ascii(']}')
  }

  #set(set: object): boolean {
    const out = this.#out
    out.ascii('{"$":"Set","v":[')
    const budgetAtStart = this.#budget
    for (const member of Set.prototype.values.call(set)) {
      if (this.#budget < budgetAtStart) out.code(COMMA)
      if (!this.value(member)) return false
    }
    return this.#ascii(']}')
  }

  #instance(object: object, prototype: object | null): boolean {
    const type = this.#registry.typesByPrototype.get(prototype)
    if (!type || type.encode || type.classInfo.hidden || type.classInfo.kind !== OBJECT) return false
    if (type.audit?.concerns(object)) return false
    const out = this.#out
    out.ascii('{"$":"Object","props":')
    const budgetAtStart = this.#budget
    if (!this.#fields(object as Fields, type.omit) || this.#budget === budgetAtStart) return false
    out.ascii(',"class":')
    out.string(type.name)
    return this.#ascii(type.version > 1 ? `,"version":${type.version}}` : '}')
  }
}

function hasFields(object: object): boolean {
  for (const _ in object) return true
  return false
}
