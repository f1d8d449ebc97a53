// Reads what the objects of a value hold, without running any of the program's code.

import { type Codec, type Handling, isObjectLike } from '../../codec/index.js'

/**
 * What `raw` holds, one level deep, as a flat list: the names and values of its stored properties, its keys and values,
 * its members, or its time. The list is empty for an object that is not looked into.
 */
export function contentsOf(raw: object, handling: Handling, codec: Codec): unknown[] {
  if (handling === 'Map') return [...Map.prototype.keys.call(raw), ...Map.prototype.values.call(raw)]
  if (handling === 'Set') return [...Set.prototype.values.call(raw)]
  if (handling === 'Date') return [Date.prototype.getTime.call(raw)]
  const contents: unknown[] = []
  for (const name of handling === 'fields' ? Object.keys(raw) : []) {
    if (!codec.omits(raw, name)) contents.push(name, Object.getOwnPropertyDescriptor(raw, name)?.value)
  }
  return contents
}

/** Adds the objects among `contents` to `stack`. */
export function pushObjects(stack: object[], contents: readonly unknown[]): void {
  for (const item of contents) if (isObjectLike(item)) stack.push(item)
}

/** `root` and all the objects in it, as raw objects. */
export function objectsUnder(root: object, codec: Codec): Set<object> {
  const found = new Set<object>()
  const stack = [root]
  for (let next = stack.pop(); next; next = stack.pop()) {
    const raw = codec.unwrap(next)
    if (found.size < found.add(raw).size) pushObjects(stack, contentsOf(raw, codec.handling(raw), codec))
  }
  return found
}
