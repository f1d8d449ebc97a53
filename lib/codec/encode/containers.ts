// Reads the entries of an array, an object, a Map or a Set, without any method of its own.

export type ContainerKind = 'array' | 'fields' | 'map' | 'set'

/** An object whose entries can be read again, a few at a time. */
export interface Container {
  readonly kind: ContainerKind
  readonly source: object
  readonly omit: ReadonlySet<string> | undefined
}

/**
 * Object.values shows holes and extra properties without making a string for each index, as Object.keys would.
 * As many of the one as of the other may pass, and are found as the items are written.
 */
export function isDense(array: unknown[]): boolean {
  const values = Object.values(array)
  const last = array.length - 1
  return values.length === array.length && (last < 0 || Object.is(values[last], array[last]))
}

export function isEnumerable(object: object, name: string): boolean {
  return Object.prototype.propertyIsEnumerable.call(object, name)
}
