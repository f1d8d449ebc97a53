// Why a value cannot be stored, and what to do about it. Each text continues a sentence that starts with the path.

import { quote, reasonOf } from '../../errors.js'
import { isGenuine } from '../built-ins/kind.js'
import { isRawJson } from '../built-ins/kinds.js'
import type { ClassInfo } from '../classes/class-info.js'
import type { Registration, Registry } from '../classes/registry.js'
import { hasPlainForm, signsOfState } from '../classes/unregistered.js'
import { IDENTIFIER, snippetFor } from './suggested-hooks.js'

/** Whether `object` is of a kind that can be stored. If not, `whyUnstorable` says why. */
export function isStorable(object: object, classInfo: ClassInfo, type: Registration | undefined): boolean {
  return type?.encode !== undefined || (isKnown(classInfo, type) && isGenuine(classInfo.kind, object))
}

function isKnown(classInfo: ClassInfo, type: Registration | undefined): boolean {
  return classInfo.isBuiltIn || (type !== undefined && !classInfo.hidden)
}

export function whyUnstorable(
  object: object,
  classInfo: ClassInfo,
  type: Registration | undefined,
  registry: Registry,
): string {
  const why = whyNotWithClass(object, classInfo, type, registry)
  const couldBePlain =
    !type && !isEnvironment(object) && registry.couldStorePlain(object, classInfo) && hasPlainForm(object, classInfo)
  return couldBePlain ? `${why}. To store it without its class, give the option unregistered: 'plain'` : why
}

export function isEnvironment(object: object): boolean {
  return object === (globalThis as { process?: { env?: object } }).process?.env
}

function whyNotWithClass(
  object: object,
  classInfo: ClassInfo,
  type: Registration | undefined,
  registry: Registry,
): string {
  const { kind, hidden } = classInfo
  if (isRawJson(object)) return 'is from JSON.rawJSON. Store its text, which is in .rawJSON'
  if (isKnown(classInfo, type)) {
    if (Array.isArray(object)) return 'is an array with the prototype of something else. Store a plain array'
    return `inherits from ${kind.name} but is not one: it may be a proxy. Store the real ${kind.name}`
  }
  if (isEnvironment(object)) return 'is process.env. Store a copy: { ...process.env }'
  if (!classInfo.name && !type) {
    const what: unknown = (object as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag]
    const described = typeof what === 'string' ? `of type ${what}` : 'with a prototype that is not registered'
    return `is an object ${described}. Store plain data, or register its class: Shelf.open(location, { types })`
  }
  const name = type?.name ?? classInfo.name
  const claimant = type ? undefined : registry.claimant(object, name)
  const namesake = type || claimant ? undefined : registry.namesake(name)
  if (namesake) {
    return (
      `is an instance of a different class named ${name} than the one registered as ${quote(namesake.name)}, as happens ` +
      'after a hot reload or with two copies of a package. Open the shelf again with this class, or give it a name of its own in types'
    )
  }
  const signs = hidden ? undefined : signsOfState(object, classInfo)
  const state = hidden ?? signs?.state ?? (claimant && 'is not quite the class that is registered')
  if (!state) return `is an instance of ${name}. Register it: Shelf.open(location, { types: { ${name} } })`
  const without =
    signs?.isBroken === false ? `store it without that state by { class: ${name}, omit: [] } in types, ` : ''
  const hooks = needsHooks(object, classInfo, claimant?.name ?? name)
  return `is an instance of ${name}, which ${state}. Leave it out, ${without}or ${hooks}`
}

function needsHooks(object: object, classInfo: ClassInfo, name: string): string {
  return `give it encode and decode: ${snippetFor(object, classInfo, name)}`
}

/** For an instance whose `member` would give something else after a read. */
export function brokenInstance(
  object: object,
  { name, classInfo }: Registration,
  state: string,
  member: string,
): string {
  const reason = `keeps state ${state}, so its ${member} would not be the same after a read`
  return `is an instance of ${name}, which ${reason}. To store it, ${needsHooks(object, classInfo, name)}`
}

/** The warning for an instance that is stored without some of its state. */
export function partialInstance(object: object, { name, classInfo }: Registration, state: string): string {
  const accept = `If that is as it should be, register it with omit: []`
  return `an instance of ${name} keeps state ${state}, which is not stored. ${accept}. Otherwise ${needsHooks(object, classInfo, name)}`
}

/** For a part of a cache key with state that the key would leave out. */
export function incompleteCacheKey(
  object: object,
  classInfo: ClassInfo,
  type: Registration | undefined,
  state: string,
): string {
  const remedy = type
    ? `Pass plain data, or ${needsHooks(object, classInfo, type.name)}`
    : 'Pass plain data, with string keys'
  return `keeps state ${state}, so it cannot be told from a value that differs only there. ${remedy}`
}

export function unregisteredValue(value: unknown): string {
  const given: unknown = typeof value === 'symbol' ? value.description : (value as () => void).name
  const name = typeof given === 'string' && IDENTIFIER.test(given) ? given : 'name'
  return `is a ${typeof value}. Leave it out, or register it: Shelf.open(location, { named: { ${name} } })`
}

export function failedRead(error: unknown): string {
  return `could not be read: ${reasonOf(error)}. Repair it or leave it out`
}

export function brokenCycle(name: string): string {
  const remedy = 'Leave the back reference out of what encode returns, and restore it in decode'
  return `is an instance of ${name} in a cycle that its encode and decode cannot rebuild. ${remedy}`
}
