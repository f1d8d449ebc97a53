// What an object's prototype chain says about it, whatever the program has registered.

import { host } from '../../platform/host.js'
import { BUFFER } from '../built-ins/binary.js'
import { type Kind, prototypeOf } from '../built-ins/kind.js'
import { KINDS, NULL_OBJECT, OBJECT } from '../built-ins/kinds.js'
import { PORTABLE } from '../built-ins/portable-kind.js'
import { TEMPORAL_KINDS } from '../built-ins/temporal-kinds.js'
import { CREATE } from '../text/portable.js'
import { hasPrivateMembers, sourceOf } from './private-members.js'

export interface ClassInfo {
  /** The nearest built-in class that is stored. */
  readonly kind: Kind
  /** Whether the prototype is that of the built-in itself, in any realm. */
  readonly isBuiltIn: boolean
  /** The name of the class, or `''`. */
  readonly name: string
  /** Describes any state that the own properties do not show. The text follows "which" in an error message. */
  readonly hidden?: string
}

const NO_PROTOTYPE: ClassInfo = { kind: NULL_OBJECT, isBuiltIn: true, name: '' }
const PORTABLE_FUNCTION: ClassInfo = { kind: PORTABLE, isBuiltIn: true, name: 'PortableFunction' }
const known = new WeakMap<object, ClassInfo>()
for (const kind of KINDS.values()) {
  for (const prototype of [kind.prototype, prototypeOf(kind.name, host)]) {
    // Where there is no Buffer, it shares its prototype with Uint8Array, which comes first.
    if (prototype && !known.has(prototype)) known.set(prototype, { kind, isBuiltIn: true, name: kind.name })
  }
}

export function classInfoOf(prototype: object | null): ClassInfo {
  if (prototype === null) return NO_PROTOTYPE
  let classInfo = known.get(prototype)
  if (!classInfo) {
    classInfo = trace(prototype)
    known.set(prototype, classInfo)
  }
  return classInfo
}

function trace(prototype: object): ClassInfo {
  const descriptor = Object.getOwnPropertyDescriptor(prototype, 'constructor')
  const Class = descriptor?.value?.prototype === prototype ? descriptor?.value : undefined
  if (typeof Class === 'function' && Object.hasOwn(Class, CREATE)) return PORTABLE_FUNCTION
  const nativeName = nativeNameOf(Class)
  const kind = temporalKindOf(prototype, nativeName) ?? (nativeName === undefined ? undefined : KINDS.get(nativeName))
  if (kind && kind !== BUFFER && kind !== NULL_OBJECT) return { kind, isBuiltIn: true, name: kind.name }

  const parent = classInfoOf(Object.getPrototypeOf(prototype))
  // Newer versions of Node throw errors of unnamed subclasses that pass for their built-in parent.
  if (descriptor?.get && parent.isBuiltIn && parent.name.endsWith('Error')) return parent
  if (parent.isBuiltIn && parent.name === 'Error' && isNodeError(Class)) return parent
  // Fake timers put a subclass in the place of Date. Those of Jest, Vitest and Sinon mark it, and its dates outlast
  // them.
  if (parent.isBuiltIn && parent.name === 'Date' && (prototype === Date.prototype || isFake(Class))) return parent

  const ownName: unknown = Class && Object.getOwnPropertyDescriptor(Class, 'name')?.value
  const name = typeof ownName === 'string' ? ownName : ''
  let { hidden } = parent
  if (nativeName !== undefined || isPlatformClass(prototype, name)) hidden = 'keeps its state inside the platform'
  else if (!hidden && hasPrivateMembers(prototype, Class)) hidden = 'has #private fields or methods'
  return { kind: parent.kind === NULL_OBJECT ? OBJECT : parent.kind, isBuiltIn: false, name, hidden }
}

/**
 * Node does not export these classes, so no program can register them. They are known by the names from Node's
 * internals in their source, which a class that is merely named alike does not have.
 */
function isNodeError(Class: unknown): boolean {
  const source = sourceOf(Class)
  if (source.startsWith('class SystemError extends Error {')) return source.includes('[kIsNodeError]')
  if (source.startsWith('class NodeError extends SystemError {')) return source.includes('super(key, ctx)')
  return source.startsWith('class AbortError extends Error {') && source.includes('new codes.ERR_INVALID_ARG_TYPE(')
}

/**
 * The kind of a prototype from the global `Temporal`, even if that is a polyfill, or from the `Temporal` of another
 * realm.
 */
function temporalKindOf(prototype: object, nativeName: string | undefined): Kind | undefined {
  const name: unknown = Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag)?.value
  const kind = TEMPORAL_KINDS.find((candidate) => candidate.name === name)
  return kind?.prototype === prototype || (kind?.prototype && nativeName !== undefined) ? kind : undefined
}

function isFake(Class: object | undefined): boolean {
  return Class !== undefined && Object.getOwnPropertyDescriptor(Class, 'isFake')?.value === true
}

function nativeNameOf(value: unknown): string | undefined {
  return /^function (\w*)\(\) \{\s*\[native code\]\s*\}$/.exec(sourceOf(value))?.[1]
}

/**
 * Recognises the platform's classes that have no native constructor: iterators, and web classes such as EventTarget,
 * which Node writes in JavaScript with their state under symbols.
 */
function isPlatformClass(prototype: object, name: string): boolean {
  if (!Object.hasOwn(prototype, Symbol.toStringTag)) return false
  if (nativeNameOf(Object.getOwnPropertyDescriptor(prototype, 'next')?.value) === 'next') return true
  return prototypeOf(name) === prototype
}
