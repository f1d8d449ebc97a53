// The option `unregistered: 'plain'`: an instance is stored as its built-in kind would be, if that loses only its
// class.

import { defineField, fieldsOf } from '../built-ins/kind.js'
import type { Fields, Tag } from '../text/tags.js'
import { Audit } from './audit.js'
import type { ClassInfo } from './class-info.js'
import { hiddenStateOf } from './hidden-state.js'

/**
 * Signs that an instance has state outside its fields. `state` describes it, and follows "which" in an error message.
 * `isBroken` says that a copy without that state was seen to fail.
 */
export interface Signs {
  readonly state: string
  readonly isBroken: boolean
}

export function signsOfState(
  object: object,
  classInfo: ClassInfo,
  ignored?: readonly PropertyKey[],
): Signs | undefined {
  const audit = new Audit(Object.getPrototypeOf(object), classInfo, ignored as string[] | undefined)
  const difference = audit.mayHaveHiddenState(object) ? audit.difference(object) : undefined
  if (!difference && !hiddenStateOf(object, classInfo, ignored && new Set(ignored as string[]))) return undefined
  return { state: `keeps state ${audit.describe(object)}`, isBroken: difference?.isBroken === true }
}

/** Whether the plain form of an instance has all its state. */
export function hasPlainForm(object: object, classInfo: ClassInfo): boolean {
  const { kind } = classInfo
  if (kind.isIndexed && fieldsOf(object, kind)) return false
  // Some libraries mark their errors with a symbol for `instanceof`, as undici does those of `fetch`. Such a mark
  // stands for the class, and is not state.
  const brands = isError(classInfo) ? Object.getOwnPropertySymbols(object) : []
  return !signsOfState(
    object,
    classInfo,
    brands.filter((key) => Object.getOwnPropertyDescriptor(object, key)?.value === true),
  )
}

/** Gives the tag of an instance the data that it has from its prototypes, which its plain form will not inherit. */
export function addInherited(tag: Tag, object: object, classInfo: ClassInfo): void {
  const isInherited = (name: string): boolean => !Object.hasOwn(object, name)
  const hidden = isError(classInfo) ? ['name', 'message'].filter(isInherited) : []
  for (const name of hidden) {
    const value = (object as Fields)[name]
    if (value !== (classInfo.kind.prototype as Fields)[name]) (tag.v as Fields)[name] = value
  }
  if (classInfo.kind.name !== 'Object' && !isError(classInfo)) return
  for (const name in object) {
    const value = isInherited(name) && !hidden.includes(name) ? (object as Fields)[name] : undefined
    if (value === undefined || typeof value === 'function') continue
    tag.props ??= {}
    defineField(tag.props, name, value)
  }
}

function isError({ kind }: ClassInfo): boolean {
  return kind.name.endsWith('Error')
}
