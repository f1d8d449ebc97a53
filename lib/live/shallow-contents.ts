// What each object of a value holds, one level deep, so that an edit can be traced to the object that it was made in.

import { type Codec, type Handling, isObjectLike } from '../codec/index.js'
import { bestEffort } from '../errors.js'
import { crc32 } from '../platform/index.js'
import { unwrap } from './proxies/unwrap.js'

export type ShallowContents = readonly unknown[]

/** Gives the objects that can be edited in `roots`, each once, with what it holds now. Unless it `descends`, only the roots. */
export function objectsIn(roots: readonly object[], codec: Codec, descends = true): Map<object, ShallowContents> {
  const found = new Map<object, ShallowContents>()
  const stack = [...roots]
  for (let next = stack.pop(); next; next = stack.pop()) {
    const object = unwrap(next)
    const contents = found.has(object) ? undefined : contentsOf(object, codec)
    if (!contents) continue
    found.set(object, contents)
    if (descends) for (const item of contents) if (isObjectLike(item)) stack.push(item)
  }
  return found
}

export function hasChanged(object: object, before: ShallowContents, codec: Codec): boolean {
  const now = contentsOf(object, codec) ?? []
  return now.length !== before.length || now.some((item, at) => !Object.is(item, before[at]))
}

function contentsOf(object: object, codec: Codec): ShallowContents | undefined {
  return READERS[codec.handling(object)]?.(object, codec)
}

const READERS: Partial<Record<Handling, (object: object, codec: Codec) => ShallowContents>> = {
  fields(object, codec) {
    if (Array.isArray(object)) return [object.length as unknown].concat(Object.values(object))
    const contents: unknown[] = []
    for (const name of Object.keys(object)) {
      if (!codec.omits(object, name)) contents.push(name, Object.getOwnPropertyDescriptor(object, name)?.value)
    }
    return contents
  },
  Map: (map) => [...Map.prototype.keys.call(map), ...Map.prototype.values.call(map)],
  Set: (set) => [...Set.prototype.values.call(set)],
  Date: (date) => [Date.prototype.getTime.call(date)],
  opaque(object, codec) {
    const payload = bestEffort(() => codec.encode([object], ''))
    return payload ? [payload.text, ...payload.blobs.flatMap((blob) => [blob.length, crc32(blob)])] : []
  },
}
