// A container is an array, an object, a Map or a Set, whose entries can be cut into pages.

export type ContainerKind = 'array' | 'fields' | 'map' | 'set'

/** An object whose entries can be read again, a few at a time. */
export interface Container {
  readonly kind: ContainerKind
  readonly source: object
  readonly omit: ReadonlySet<string> | undefined
}

/**
 * Whether an array has no holes and no extra properties. `Object.values` shows both without making a string for each
 * index, as `Object.keys` would. An array with as many holes as extra properties may pass, so the encoder also checks
 * for holes as it writes the items.
 */
export function isDense(array: unknown[]): boolean {
  const values = Object.values(array)
  const last = array.length - 1
  return values.length === array.length && (last < 0 || Object.is(values[last], array[last]))
}

export function isEnumerable(object: object, name: string): boolean {
  return Object.prototype.propertyIsEnumerable.call(object, name)
}
