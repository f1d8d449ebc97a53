// Records what each object of a value holds, one level deep, so that an edit can be traced to the object that it was
// made in. Children are compared by identity. Comparing encodings would not say which object was edited, and the
// merge's graph would keep a node and a Map in memory for each object, where this keeps one array.

import { type Codec, summaryOf } from '../codec/index.js'
import { bestEffort } from '../errors.js'
import { sameItems } from '../same-items.js'
import { contentsOf, pushObjects } from './proxies/children.js'
import { unwrap } from './proxies/unwrap.js'

export type ShallowContents = readonly unknown[]

/** Gives each editable object in `roots` with what it holds now. If `descends` is false, it gives only the roots. */
export function objectsIn(roots: readonly object[], codec: Codec, descends = true): Map<object, ShallowContents> {
  const found = new Map<object, ShallowContents>()
  const stack = [...roots]
  for (let next = stack.pop(); next; next = stack.pop()) {
    const object = unwrap(next)
    const contents = found.has(object) ? undefined : shallowContentsOf(object, codec)
    if (!contents) continue
    found.set(object, contents)
    if (descends) pushObjects(stack, contents)
  }
  return found
}

export function hasChanged(object: object, before: ShallowContents, codec: Codec): boolean {
  return !sameItems(shallowContentsOf(object, codec) ?? [], before)
}

/** Gives `undefined` for an object that never changes or cannot be stored. */
function shallowContentsOf(object: object, codec: Codec): ShallowContents | undefined {
  const handling = codec.handling(object)
  if (handling === 'constant' || handling === 'foreign') return undefined
  if (handling === 'opaque') return bestEffort(() => summaryOf(codec.encode([object], ''))) ?? []
  // Listing the names of an array's elements would make a string for each index.
  if (handling === 'fields' && Array.isArray(object)) return [object.length as unknown].concat(Object.values(object))
  return contentsOf(object, handling, codec)
}
