// Reads the keys and the size of an array, an object, a Map or a Set, without calling any method that it overrides.

import { type Container, isEnumerable } from '../encode/containers.js'

/** The keys or members of a container. The list is empty for an array. */
export function keysOf({ kind, source, omit }: Container): unknown[] {
  if (kind === 'array') return []
  if (kind === 'map') return [...Map.prototype.keys.call(source)]
  if (kind === 'set') return [...Set.prototype.values.call(source)]
  return omit ? Object.keys(source).filter((name) => !omit.has(name)) : Object.keys(source)
}

/**
 * The array index that a property name stands for, or Infinity for any other name. Objects list their keys in this
 * order.
 */
export function rankOf(name: unknown): number {
  const index = typeof name === 'string' ? Number(name) >>> 0 : -1
  return index < 2 ** 32 - 1 && `${index}` === name ? index : Number.POSITIVE_INFINITY
}

/** The number of entries. It is `undefined` for an object, whose keys would have to be listed. */
export function sizeOf({ kind, source }: Container): number | undefined {
  if (kind === 'fields') return undefined
  return kind === 'array'
    ? (source as unknown[]).length
    : Reflect.get(kind === 'map' ? Map.prototype : Set.prototype, 'size', source)
}

export function hasEntry({ kind, source, omit }: Container, key: unknown): boolean {
  if (kind === 'map') return Map.prototype.has.call(source, key)
  if (kind === 'set') return Set.prototype.has.call(source, key)
  return typeof key === 'string' && isEnumerable(source, key) && !omit?.has(key)
}

export function hasAll(array: unknown[], first: number, count: number): boolean {
  for (let index = first; index < first + count; index++) if (!(index in array)) return false
  return true
}
