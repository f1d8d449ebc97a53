// A proxy of a Map, Set or Date is not recognised as one by `structuredClone` or by deep equality. So these stay real
// objects, and get non-enumerable methods of their own that report edits and give out live children.

import { describe } from '../../errors.js'
import { type TrackedObject, trackedOf } from './tracked-object.js'

type AnyMap = Map<unknown, unknown>
type AnySet = Set<unknown>
type Method = (this: never, ...args: never[]) => unknown
type Callback = (value: unknown, key: unknown, collection: unknown) => void

const map = Map.prototype
const set = Set.prototype
// Fake timers may have put a subclass in the place of Date.
const date: object = Object.hasOwn(Date.prototype, 'setTime') ? Date.prototype : Object.getPrototypeOf(Date.prototype)

function trackedAt(object: object): TrackedObject {
  return trackedOf(object) as TrackedObject
}

/** The form, raw or live, in which `collection` holds `key`. */
function keyAsHeld(has: (key: unknown) => boolean, collection: object, key: unknown): unknown {
  const tracked = trackedOf(key)
  if (!tracked) return key
  return tracked.proxy && has.call(collection, tracked.proxy) ? tracked.proxy : tracked.raw
}

function changed<T>(collection: object, key: unknown, result: T): T {
  trackedAt(collection).changed(key)
  return result
}

/**
 * Maps an iterator lazily. A generator inherits the iterator helpers, as the built-in iterators do. Its `return` is
 * removed, because `break` does not end a built-in iterator.
 */
function mapped<From, To>(source: Iterable<From>, transform: (item: From) => To): IterableIterator<To> {
  const iterator = (function* (): Generator<To> {
    for (const item of source) yield transform(item)
  })()
  return Object.defineProperty(iterator, 'return', { value: undefined })
}

const MAP_METHODS = {
  get(this: AnyMap, key: unknown): unknown {
    const heldKey = keyAsHeld(map.has, this, key)
    return trackedAt(this).child(map.get.call(this, heldKey), heldKey)
  },
  has(this: AnyMap, key: unknown): boolean {
    return map.has.call(this, keyAsHeld(map.has, this, key))
  },
  set(this: AnyMap, key: unknown, value: unknown): AnyMap {
    const tracked = trackedAt(this)
    const heldKey = keyAsHeld(map.has, this, tracked.adopt(key))
    return changed(this, heldKey, map.set.call(this, heldKey, tracked.adopt(value)))
  },
  getOrInsert(this: AnyMap, key: unknown, value: unknown): unknown {
    return (this.has(key) ? this : this.set(key, value)).get(key)
  },
  getOrInsertComputed(this: AnyMap, key: unknown, compute: (key: unknown) => unknown): unknown {
    if (typeof compute !== 'function') throw new TypeError(`${describe(compute)} is not a function`)
    return (this.has(key) ? this : this.set(key, compute(key))).get(key)
  },
  delete(this: AnyMap, key: unknown): boolean {
    const heldKey = keyAsHeld(map.has, this, key)
    return changed(this, heldKey, map.delete.call(this, heldKey))
  },
  forEach(this: AnyMap, callback: Callback, thisArg?: unknown): void {
    for (const [key, value] of this) callback.call(thisArg, value, key, this)
  },
  keys(this: AnyMap): IterableIterator<unknown> {
    return mapped(map.keys.call(this), (key) => trackedAt(this).child(key, key))
  },
  values(this: AnyMap): IterableIterator<unknown> {
    return mapped(map.entries.call(this), ([key, value]) => trackedAt(this).child(value, key))
  },
  entries(this: AnyMap): IterableIterator<unknown[]> {
    return mapped(map.entries.call(this), (entry) => entry.map((item) => trackedAt(this).child(item, entry[0])))
  },
}

const SET_METHODS = {
  has(this: AnySet, member: unknown): boolean {
    return set.has.call(this, keyAsHeld(set.has, this, member))
  },
  add(this: AnySet, member: unknown): AnySet {
    const heldMember = keyAsHeld(set.has, this, trackedAt(this).adopt(member))
    return changed(this, heldMember, set.add.call(this, heldMember))
  },
  delete(this: AnySet, member: unknown): boolean {
    const heldMember = keyAsHeld(set.has, this, member)
    return changed(this, heldMember, set.delete.call(this, heldMember))
  },
  forEach(this: AnySet, callback: Callback, thisArg?: unknown): void {
    for (const member of this) callback.call(thisArg, member, member, this)
  },
  values(this: AnySet): IterableIterator<unknown> {
    return mapped(set.values.call(this), (member) => trackedAt(this).child(member, member))
  },
  entries(this: AnySet): IterableIterator<unknown[]> {
    return mapped(this.values(), (member) => [member, member])
  },
}

/** Wraps each method of `prototype` whose name matches, so that it runs on what `receiver` gives for `this`. */
function wrapMethods(prototype: object, names: RegExp, receiver: (object: never) => object): Record<string, Method> {
  const methods: Record<string, Method> = {}
  for (const name of Object.getOwnPropertyNames(prototype).filter((candidate) => names.test(candidate))) {
    const builtIn = Reflect.get(prototype, name)
    methods[name] = function (this: never, ...args: never[]): unknown {
      return builtIn.apply(receiver(this), args)
    }
  }
  return methods
}

function afterReporting(object: object): object {
  trackedAt(object).edited()
  return object
}

function hiddenMethods(
  prototype: object,
  methods: Record<string | symbol, Method>,
): [PropertyKey, PropertyDescriptor][] {
  const names = Reflect.ownKeys(methods).filter((name) => name in prototype)
  return names.map((name) => [name, { value: methods[name], writable: true, configurable: true }])
}

const SET_ALGEBRA = /^(union|intersection|difference|symmetricDifference|is\w+)$/

const OVERRIDES = {
  Map: hiddenMethods(map, {
    ...MAP_METHODS,
    ...wrapMethods(map, /^clear$/, afterReporting),
    [Symbol.iterator]: MAP_METHODS.entries,
  }),
  Set: hiddenMethods(set, {
    ...SET_METHODS,
    ...wrapMethods(set, /^clear$/, afterReporting),
    ...wrapMethods(set, SET_ALGEBRA, (live: AnySet) => new Set(live)),
    keys: SET_METHODS.values,
    [Symbol.iterator]: SET_METHODS.values,
  }),
  Date: hiddenMethods(date, wrapMethods(date, /^set/, afterReporting)),
}

/** Makes a Map, Set or Date report its edits, and gives it back. Gives `undefined` for one that is not extensible. */
export function instrument(raw: object, kind: keyof typeof OVERRIDES): object | undefined {
  if (!Object.isExtensible(raw)) return undefined
  for (const [name, descriptor] of OVERRIDES[kind]) Object.defineProperty(raw, name, descriptor)
  return raw
}
