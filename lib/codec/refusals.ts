// Why a value cannot be stored, and what to do about it. Each text continues a sentence that starts with the path.

import { reasonOf } from '../errors.js'
import { isGenuine } from './kind.js'
import type { Lineage } from './lineage.js'
import type { Registration } from './registry.js'

/** The reason to refuse `object`, or `undefined` if it can be stored. */
export function objection(object: object, lineage: Lineage, type: Registration | undefined): string | undefined {
  if (type?.encode) return undefined
  const { kind, hidden } = lineage
  if (lineage.isBuiltIn || (type && !hidden)) {
    if (isGenuine(kind, object)) return undefined
    if (Array.isArray(object)) return 'is an array with the prototype of something else. Store a plain array'
    return `inherits from ${kind.name} but is not one: it may be a proxy. Store the real ${kind.name}`
  }
  if (object === (globalThis as { process?: { env?: object } }).process?.env) {
    return 'is process.env. Store a copy: { ...process.env }'
  }
  if (!lineage.name && !type) {
    const what: unknown = (object as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag]
    const described = typeof what === 'string' ? `of type ${what}` : 'with a prototype that is not registered'
    return `is an object ${described}. Store plain data, or register its class: Shelf.open(location, { types })`
  }
  const name = type?.name ?? lineage.name
  if (!hidden) return `is an instance of ${name}. Register it: Shelf.open(location, { types: { ${name} } })`
  const entry = `{ types: { ${name}: { class: ${lineage.name || name}, encode, decode } } }`
  return `is an instance of ${name}, which ${hidden}. Leave it out, or give it encode and decode: ${entry}`
}

export function unnamed(value: unknown): string {
  const given: unknown = typeof value === 'symbol' ? value.description : (value as () => void).name
  const name = typeof given === 'string' && /^[A-Za-z_$][\w$]*$/.test(given) ? given : 'name'
  return `is a ${typeof value}. Leave it out, or register it: Shelf.open(location, { named: { ${name} } })`
}

export function unreadable(error: unknown): string {
  return `could not be read: ${reasonOf(error)}. Repair it or leave it out`
}

export function brokenCycle(name: string): string {
  const remedy = 'Leave the back reference out of what encode returns, and restore it in decode'
  return `is an instance of ${name} in a cycle that its encode and decode cannot rebuild. ${remedy}`
}
