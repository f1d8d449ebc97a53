// The objects inside a value, read with none of the program's code.

import { type Codec, type Handling, isObjectLike } from '../../codec/index.js'

/** Adds to `stack` the objects that `raw` holds, one level deep, unless it can only be compared. */
export function pushChildren(stack: object[], raw: object, handling: Handling, codec: Codec): void {
  const push = (value: unknown): void => {
    if (isObjectLike(value)) stack.push(value)
  }
  if (handling === 'Set') Set.prototype.forEach.call(raw, push)
  if (handling === 'Map') for (const entry of Map.prototype.entries.call(raw)) entry.forEach(push)
  if (handling !== 'fields') return
  for (const name of Object.keys(raw)) {
    if (!codec.omits(raw, name)) push(Object.getOwnPropertyDescriptor(raw, name)?.value)
  }
}

/** `root` and all the objects in it, never as proxies. */
export function objectsUnder(root: object, codec: Codec): Set<object> {
  const found = new Set<object>()
  const stack = [root]
  for (let next = stack.pop(); next; next = stack.pop()) {
    const raw = codec.unwrap?.(next) ?? next
    if (found.size < found.add(raw).size) pushChildren(stack, raw, codec.handling(raw), codec)
  }
  return found
}
