// Looks for state that an object keeps outside its own enumerable fields: under symbols, in properties that are not
// enumerable, or in a WeakMap. Also tests whether a copy without that state still behaves the same.

import { ignore } from '../../errors.js'
import { hasExtraProperties } from '../../platform/index.js'
import { HIDDEN_IN_ERRORS } from '../built-ins/error-kinds.js'
import type { Kind } from '../built-ins/kind.js'
import { OBJECT } from '../built-ins/kinds.js'
import { isObject } from '../text/tags.js'
import type { ClassInfo } from './class-info.js'
import { type Accessor, traitsOf } from './traits.js'

/** The own properties that are not enumerable, and are stored all the same. */
const STORED: Record<string, readonly PropertyKey[]> = { Array: ['length'], String: ['length'], RegExp: ['lastIndex'] }
/** Node writes these in JavaScript, and some versions keep their content under symbols. */
const READ_BY_METHODS = ['URL', 'URLSearchParams', 'DOMException']

const NONE: readonly PropertyKey[] = []

/** The own properties of `object` that storing it leaves out, other than those in `omit`. */
export function unstoredKeys(
  object: object,
  { kind, isBuiltIn }: ClassInfo,
  omit?: ReadonlySet<string>,
): readonly PropertyKey[] {
  if (kind === OBJECT && hasOnlyFields(object)) return NONE
  if (READ_BY_METHODS.includes(kind.name)) return NONE
  const keys = kind.isIndexed && isBuiltIn ? Object.getOwnPropertySymbols(object) : Reflect.ownKeys(object)
  const isError = kind.name.endsWith('Error')
  const stored: readonly PropertyKey[] = isError ? HIDDEN_IN_ERRORS : (STORED[kind.name] ?? [])
  return keys.filter((key) => {
    if (omit?.has(key as string)) return false
    if (Object.prototype.propertyIsEnumerable.call(object, key)) return typeof key === 'symbol'
    if (stored.includes(key)) return false
    // Node marks its errors with symbols.
    if (isError && isBuiltIn && typeof key === 'symbol') return false
    // A method that is bound or overridden is no state.
    const isMethod = typeof Object.getOwnPropertyDescriptor(object, key)?.value === 'function'
    return !(isMethod && key in (Object.getPrototypeOf(object) ?? {}))
  })
}

/** A shortcut past `Reflect.ownKeys`. Without it, encoding a small instance takes 1.35 times as long. */
function hasOnlyFields(object: object): boolean {
  return (
    Object.getOwnPropertySymbols(object).length === 0 &&
    Object.getOwnPropertyNames(object).length === Object.keys(object).length
  )
}

/** The state that storing `object` leaves out, in words that follow "keeps state", if there is a sign of any. */
export function hiddenStateOf(object: object, classInfo: ClassInfo, omit?: ReadonlySet<string>): string | undefined {
  const [key] = unstoredKeys(object, classInfo, omit)
  if (typeof key === 'symbol') return `under ${String(key)}`
  if (key !== undefined) return `in the non-enumerable property ${JSON.stringify(key)}`
  if (classInfo.isBuiltIn) {
    return classInfo.kind.isIndexed && hasExtraProperties(object as ArrayBufferView)
      ? 'in properties beside its elements'
      : undefined
  }
  const { keepsStateInMap, constructorPassesThis } = traitsOf(Object.getPrototypeOf(object))
  const isBare = constructorPassesThis && classInfo.kind === OBJECT && Object.keys(object).length === 0
  return keepsStateInMap || isBare ? OUTSIDE : undefined
}

export const OUTSIDE = 'outside its properties, as in a WeakMap'

/** A shallow copy of `object` that has its fields, including those in `omit`, and none of its hidden state. */
export function withFieldsOnly(object: object, kind: Kind, omit?: ReadonlySet<string>): object {
  const tag = kind.write(object)
  const copy = Object.setPrototypeOf(kind.create(tag, tag.bytes as Uint8Array), Object.getPrototypeOf(object))
  kind.fill?.(copy, tag)
  for (const name of [...Object.keys(object), ...(omit ?? [])]) {
    const descriptor = Object.getOwnPropertyDescriptor(object, name)
    if (descriptor) Reflect.defineProperty(copy, name, descriptor)
  }
  return copy
}

/**
 * The accessors that give another answer for `copy` than for `object`. One whose answer changes from call to call, such
 * as a clock, does not count.
 */
export function differences(object: object, copy: object, accessors: readonly Accessor[]): Accessor[] {
  return accessors.filter((accessor) => {
    const answer = answerOf(accessor, object)
    return !Object.is(answer, answerOf(accessor, copy)) && Object.is(answer, answerOf(accessor, object))
  })
}

/** Whether `accessor` throws for `object`, or gives `undefined` or NaN. */
export function failsOn(accessor: Accessor, object: object): boolean {
  const answer = answerOf(accessor, object)
  return answer === THROWS || answer === undefined || Number.isNaN(answer)
}

const THROWS = Symbol('throws')
const AN_OBJECT = Symbol('an object')

/**
 * Calls an accessor. All answers that are objects count as equal, since two equivalent objects can differ in any
 * detail.
 */
function answerOf({ read }: Accessor, object: object): unknown {
  try {
    const answer = read.call(object)
    if (answer instanceof Promise) answer.catch(ignore)
    return isObject(answer) || typeof answer === 'function' ? AN_OBJECT : answer
  } catch {
    return THROWS
  }
}
