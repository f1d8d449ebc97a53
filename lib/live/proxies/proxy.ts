import { isObjectLike } from '../../codec/index.js'
import { ARRAY_METHODS } from './array-methods.js'
import { instrument } from './built-ins.js'
import type { TrackedObject } from './tracked-object.js'

/**
 * Makes the object that the program gets: a proxy for a plain object, an array or an instance of a simple class, and
 * the object itself, instrumented, for a Map, Set or Date. Gives `undefined` if its edits cannot be seen.
 */
export function proxyOf(tracked: TrackedObject): object | undefined {
  const { handling, raw } = tracked
  if (handling === 'fields') return new Proxy(raw, new Traps(tracked))
  return handling === 'Map' || handling === 'Set' || handling === 'Date' ? instrument(raw, handling) : undefined
}

class Traps implements ProxyHandler<object> {
  readonly #tracked: TrackedObject
  /** Whether the object has no class, and so neither setters nor omitted members. */
  #plain: boolean

  constructor(tracked: TrackedObject) {
    const prototype = Object.getPrototypeOf(tracked.raw)
    this.#tracked = tracked
    this.#plain = prototype === Object.prototype || prototype === Array.prototype
  }

  get(raw: object, name: string | symbol, receiver: unknown): unknown {
    const value =
      this.#plain && !this.#tracked.mayBeFrozen
        ? (raw as Record<string, unknown>)[name as string]
        : Reflect.get(raw, name, receiver)
    if (typeof value === 'function') {
      if (!Object.hasOwn(raw, name)) return ARRAY_METHODS.get(value) ?? value
      return isObjectLike(value) ? this.#liveChild(raw, name, value) : value
    }
    if (typeof value !== 'object' || value === null || !Object.hasOwn(raw, name)) return value
    return this.#liveChild(raw, name, value)
  }

  getOwnPropertyDescriptor(raw: object, name: string | symbol): PropertyDescriptor | undefined {
    const descriptor = Reflect.getOwnPropertyDescriptor(raw, name)
    // `Object.keys` also calls this trap. Listing keys should not pin the record in memory because of a typed array
    // that the program never reads.
    const value = descriptor?.value
    if (ArrayBuffer.isView(value)) this.#tracked.handedOutUntracked(value, name)
    else if (descriptor && isObjectLike(value)) descriptor.value = this.#liveChild(raw, name, value)
    return descriptor
  }

  set(raw: object, name: string | symbol, value: unknown, receiver: unknown): boolean {
    const tracked = this.#tracked
    // With a receiver, a setter sees the proxy as `this`, and an assignment arrives at defineProperty.
    if (!this.#plain || tracked.mayBeFrozen || receiver !== tracked.proxy || name === '__proto__') {
      return Reflect.set(raw, name, value, receiver)
    }
    if (typeof name !== 'string') return Reflect.set(raw, name, value)
    return this.#changed(name, Reflect.set(raw, name, tracked.adopt(value)))
  }

  defineProperty(raw: object, name: string | symbol, descriptor: PropertyDescriptor): boolean {
    if (!this.#isData(raw, name)) return Reflect.defineProperty(raw, name, descriptor)
    return this.#changed(name, this.#defineData(raw, name, descriptor))
  }

  #defineData(raw: object, name: string | symbol, descriptor: PropertyDescriptor): boolean {
    const tracked = this.#tracked
    const before = Reflect.getOwnPropertyDescriptor(raw, name)
    const after = { configurable: false, writable: false, ...before, ...descriptor }
    const kept = tracked.adopt(descriptor.value)
    // A property that becomes enumerable keeps its old position, while a layout would take it for a new one and put it
    // last.
    if (before && !before.enumerable && after.enumerable) tracked.edited()
    if (after.configurable && !after.get && !after.set) {
      return Reflect.defineProperty(raw, name, 'value' in descriptor ? { ...descriptor, value: kept } : descriptor)
    }
    tracked.mayBeFrozen = true
    tracked.unguarded()
    // A proxy must return the exact value of a frozen property. So a child is stored in its live form as its property
    // is frozen.
    const freezes = !after.writable && before?.writable && !('value' in descriptor || after.get || after.set)
    return Reflect.defineProperty(
      raw,
      name,
      freezes ? { ...descriptor, value: tracked.child(before.value, name) } : descriptor,
    )
  }

  deleteProperty(raw: object, name: string | symbol): boolean {
    return this.#changed(name, Reflect.deleteProperty(raw, name))
  }

  setPrototypeOf(raw: object, prototype: object | null): boolean {
    this.#plain = false
    this.#tracked.edited()
    return Reflect.setPrototypeOf(raw, prototype)
  }

  #changed(name: string | symbol, result: boolean): boolean {
    this.#tracked.changed(name)
    return result
  }

  #isData(raw: object, name: string | symbol): boolean {
    return typeof name === 'string' && (this.#plain || !this.#tracked.factory.codec.omits(raw, name))
  }

  #liveChild(raw: object, name: string | symbol, value: object): unknown {
    if (!this.#isData(raw, name)) return value
    const live = this.#tracked.child(value, name)
    if (live === value || !this.#tracked.mayBeFrozen) return live
    const { configurable, writable } = Reflect.getOwnPropertyDescriptor(raw, name) as PropertyDescriptor
    if (configurable || writable !== false) return live
    this.#tracked.exposed()
    return value
  }
}
