// A deep copy that needs no registrations and refuses nothing.

import { defineFields, fieldsOf, isGenuine, type Kind } from './built-ins/kind.js'
import { classInfoOf } from './classes/class-info.js'
import type { Unwrap } from './encode/node-factory.js'
import { CREATE, DEFINITION, isObjectLike, isPortable, type Portable, type PortableClass } from './text/portable.js'
import { mapTag, type Tag } from './text/tags.js'

/** Instances keep their prototype and own fields. What cannot be copied is kept by reference. */
export function deepCopy<T>(root: T, unwrap: Unwrap): T {
  const copies = new Map<object, object>()
  const unfilled: { copy: object; kind: Kind; tag: Tag }[] = []

  function copyOf(value: unknown): unknown {
    if (!isObjectLike(value)) return value
    const object = unwrap(value)
    const known = copies.get(object)
    if (known) return known
    const prototype = Object.getPrototypeOf(object)
    const { kind, isBuiltIn, hidden } = classInfoOf(prototype)
    if (hidden || !isGenuine(kind, object) || (!isBuiltIn && isHandle(object))) return object

    const tag = kind.write(object)
    tag.props = kind.isIndexed && isBuiltIn ? undefined : fieldsOf(object, kind)
    const copy = isPortable(object) ? copyOfPortable(object) : kind.create(tag, tag.bytes as Uint8Array)
    if (!isBuiltIn) Object.setPrototypeOf(copy, prototype)
    copies.set(object, copy)
    unfilled.push({ copy, kind, tag })
    return copy
  }

  const result = copyOf(root)
  for (let next = unfilled.pop(); next; next = unfilled.pop()) {
    const { copy, kind, tag } = next
    mapTag(tag, copyOf)
    if (tag.props) defineFields(copy, tag.props)
    kind.fill?.(copy, tag)
  }
  return result as T
}

function copyOfPortable(portable: Portable): object {
  return (portable.constructor as object as PortableClass)[CREATE]({ ...portable[DEFINITION] })
}

/** Sockets, streams, timers and open files are ordinary classes, known only by the methods that manage them. */
function isHandle(object: object): boolean {
  if ('unref' in object || ('pipe' in object && 'destroy' in object)) return true
  return [Symbol.dispose, Symbol.asyncDispose].some((symbol) => symbol !== undefined && symbol in object)
}
