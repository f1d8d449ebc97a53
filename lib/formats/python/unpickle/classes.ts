// The option `classes`, by which a program makes its own objects of instances.

import { ShelfError } from '../../../errors.js'

// biome-ignore lint/suspicious/noExplicitAny: the program knows the fields of its own classes
export type InstanceMaker = ((fields: any) => unknown) | (abstract new (...args: any[]) => unknown)

/**
 * Makes a value from an instance's fields. A function is called with them. A class gets an instance with those fields,
 * and as in Python its constructor is not called.
 */
export function make(maker: InstanceMaker, fields: object): unknown {
  if (!/^class\b/.test(Function.prototype.toString.call(maker))) return (maker as (fields: object) => unknown)(fields)
  return Object.create(maker.prototype, Object.getOwnPropertyDescriptors(fields))
}

/**
 * Repairs the cycles that lead through objects that `make` has made. An instance's members are converted before it is
 * made, so a member that refers back to it was given its object of fields. `made` maps each such object to the
 * instance.
 */
export function closeCycles(root: unknown, made: ReadonlyMap<unknown, unknown>): void {
  const seen = new Set<unknown>([root])
  const linked = (value: unknown) => {
    const target = made.has(value) ? made.get(value) : value
    if (typeof target === 'object') seen.add(target)
    return target
  }
  for (const object of seen) {
    if (typeof object !== 'object' || object === null || ArrayBuffer.isView(object)) continue
    if (object instanceof Map || object instanceof Set) {
      const entries = Array.from(object.entries() as Iterable<[unknown, unknown]>)
      const relinked = entries.map((entry) => entry.map(linked))
      if (entries.some(([key, value]) => made.has(key) || made.has(value))) {
        object.clear()
        for (const [key, value] of relinked) object instanceof Map ? object.set(key, value) : object.add(key)
      }
    }
    for (const key of Reflect.ownKeys(object)) {
      const { value } = Object.getOwnPropertyDescriptor(object, key) ?? {}
      const target = linked(value)
      if (Object.is(target, value) || Reflect.defineProperty(object, key, { value: target })) continue
      const reason = `a cycle leads through the property ${String(key)} of an object that "classes" has frozen`
      throw new ShelfError('SHELF_INVALID', `cannot read the pickle: ${reason}. Freeze it afterwards`)
    }
  }
}
