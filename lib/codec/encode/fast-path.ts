// A shortcut past the Encoder for a modest tree of plain data, Dates, Maps, Sets and simple instances. It gives the same
// text or none, and leaves every refusal to the Encoder. Without it, encoding takes 1.3 to 1.6 times as long, `setMany`
// 1.05 to 1.2 times, and a write-back `sync` of unchanged values 1.2 to 1.6 times.

import { writeTime } from '../built-ins/iso-time.js'
import { OBJECT } from '../built-ins/kinds.js'
import type { Registry } from '../classes/registry.js'
import { type Fields, WRITE_DEPTH } from '../text/tags.js'
import type { Unwrap } from './encoder.js'
import { SeenObjects } from './seen-objects.js'

/** Bounds the size of the text, and the work that is lost when the shortcut gives up. A value costs 1. */
const BUDGET = 2 ** 14
/** How many characters of a string cost as much as a value. */
const CHARACTERS = 256

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that JSON escapes.
const NEEDS_ESCAPE = /["\\\u0000-\u001f\ud800-\udfff]/
const { getTime } = Date.prototype

/** The text for `value`, or `undefined` if it takes the Encoder. */
export function tryFastPath(value: unknown, registry: Registry, unwrap: Unwrap | undefined): string | undefined {
  try {
    const text = new TextWriter(registry, unwrap).value(value)
    // Reading a character makes the engine join the pieces, which would take many times the memory while it is held.
    return text?.charCodeAt(0) ? text : undefined
  } catch {
    return undefined
  }
}

class TextWriter {
  #budget = BUDGET
  #depth = 0
  readonly #seen = new SeenObjects()
  readonly #registry: Registry
  readonly #unwrap: Unwrap | undefined

  constructor(registry: Registry, unwrap: Unwrap | undefined) {
    this.#registry = registry
    this.#unwrap = unwrap
  }

  value(value: unknown): string | undefined {
    if (--this.#budget < 0) return undefined
    if (typeof value === 'string') return this.#affords(value) ? quoted(value) : undefined
    if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0) ? `${value}` : undefined
    if (typeof value === 'boolean') return value ? 'true' : 'false'
    if (typeof value !== 'object') return value === undefined ? '{"$":"undefined"}' : undefined
    if (value === null) return 'null'
    const text = ++this.#depth < WRITE_DEPTH ? this.#object(value) : undefined
    this.#depth--
    return text
  }

  #affords(text: string): boolean {
    this.#budget -= (text.length / CHARACTERS) | 0
    return this.#budget >= 0
  }

  #object(value: object): string | undefined {
    const object = this.#unwrap ? this.#unwrap(value) : value
    const { namesByValue } = this.#registry
    if (this.#seen.get(object)) return undefined
    this.#seen.add(object, object)
    if (namesByValue.size > 0 && namesByValue.has(object)) return undefined

    const prototype = Object.getPrototypeOf(object)
    if (Array.isArray(object)) return prototype === Array.prototype ? this.#array(object) : undefined
    if (prototype === Object.prototype) return this.#fields(object as Fields, undefined)
    if (prototype === Date.prototype) return hasFields(object) ? undefined : date(object)
    if (prototype === Map.prototype) return hasFields(object) ? undefined : this.#map(object)
    if (prototype === Set.prototype) return hasFields(object) ? undefined : this.#set(object)
    return this.#instance(object, prototype)
  }

  #array(array: unknown[]): string | undefined {
    const { length } = array
    if (length > this.#budget || Object.values(array).length !== length) return undefined
    let text = '['
    for (let index = 0; index < length; index++) {
      const item = array[index]
      const part = item === undefined ? undefined : this.value(item)
      if (part === undefined) return undefined
      text += index === 0 ? part : `,${part}`
    }
    return `${text}]`
  }

  #fields(fields: Fields, omit: ReadonlySet<string> | undefined): string | undefined {
    let text = ''
    for (const name in fields) {
      if (!Object.hasOwn(fields, name) || omit?.has(name)) continue
      const part = name === '$' || !this.#affords(name) ? undefined : this.value(fields[name])
      if (part === undefined) return undefined
      const label = labelFor(name)
      text += (text === '' ? label.first : label.later) + part
    }
    return text === '' ? '{}' : `${text}}`
  }

  #map(map: object): string | undefined {
    let text = ''
    for (const entry of Map.prototype.entries.call(map)) {
      const key = this.value(entry[0])
      const value = key && this.value(entry[1])
      if (value === undefined) return undefined
      text += `${text === '' ? '[' : ',['}${key},${value}]`
    }
    return `{"$":"Map","v":[${text}]}`
  }

  #set(set: object): string | undefined {
    let text = ''
    for (const member of Set.prototype.values.call(set)) {
      const part = this.value(member)
      if (part === undefined) return undefined
      text += text === '' ? part : `,${part}`
    }
    return `{"$":"Set","v":[${text}]}`
  }

  #instance(object: object, prototype: object | null): string | undefined {
    const type = this.#registry.typesByPrototype.get(prototype)
    if (!type || type.encode || type.classInfo.hidden || type.classInfo.kind !== OBJECT) return undefined
    if (type.audit?.concerns(object)) return undefined
    const props = this.#fields(object as Fields, type.omit)
    if (props === undefined || props === '{}') return undefined
    const version = type.version > 1 ? `,"version":${type.version}` : ''
    return `{"$":"Object","props":${props},"class":${quoted(type.name)}${version}}`
  }
}

function quoted(text: string): string {
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`
}

function hasFields(object: object): boolean {
  for (const _ in object) return true
  return false
}

function date(object: object): string | undefined {
  const time = getTime.call(object)
  return Number.isNaN(time) ? undefined : `{"$":"Date","v":"${writeTime(time)}"}`
}

/** A property name as it is written at the start of an object, and after another property. */
interface Label {
  readonly first: string
  readonly later: string
}

const labels = new Map<string, Label>()

/** Records repeat their property names, so the short ones are kept. */
function labelFor(name: string): Label {
  let label = labels.get(name)
  if (label) return label
  const text = quoted(name)
  // Unlike `+`, join gives a flat string, which is cheaper to copy each time it is used.
  label = { first: ['{', text, ':'].join(''), later: [',', text, ':'].join('') }
  if (labels.size >= 2048) labels.clear()
  if (name.length <= 64) labels.set(name, label)
  return label
}
