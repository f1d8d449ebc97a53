import { ARRAY_METHODS } from './array-methods.js'
import type { Part } from './part.js'

/** Makes the proxy for a plain object, an array or an instance of a simple class. */
export function proxyFor(part: Part): object {
  return new Proxy(part.raw, new Traps(part))
}

class Traps implements ProxyHandler<object> {
  readonly #part: Part
  /** Whether the object has no class, and so neither setters nor omitted members. */
  #plain: boolean

  constructor(part: Part) {
    const prototype = Object.getPrototypeOf(part.raw)
    this.#part = part
    this.#plain = prototype === Object.prototype || prototype === Array.prototype
  }

  get(raw: object, name: string | symbol, receiver: unknown): unknown {
    const value =
      this.#plain && !this.#part.rigid
        ? (raw as Record<string, unknown>)[name as string]
        : Reflect.get(raw, name, receiver)
    if (typeof value === 'function') return Object.hasOwn(raw, name) ? value : (ARRAY_METHODS.get(value) ?? value)
    if (typeof value !== 'object' || value === null || !Object.hasOwn(raw, name)) return value
    return this.#show(raw, name, value)
  }

  getOwnPropertyDescriptor(raw: object, name: string | symbol): PropertyDescriptor | undefined {
    const descriptor = Reflect.getOwnPropertyDescriptor(raw, name)
    // Listing keys comes this way too, and should not pin a record for the sake of a typed array that it never reads.
    const value = descriptor?.value
    if (ArrayBuffer.isView(value)) this.#part.unguarded()
    else if (descriptor && typeof value === 'object' && value !== null) descriptor.value = this.#show(raw, name, value)
    return descriptor
  }

  set(raw: object, name: string | symbol, value: unknown, receiver: unknown): boolean {
    const part = this.#part
    // With a receiver, a setter sees the proxy as `this`, and an assignment arrives at defineProperty.
    if (!this.#plain || part.rigid || receiver !== part.face || name === '__proto__') {
      return Reflect.set(raw, name, value, receiver)
    }
    part.edited()
    return Reflect.set(raw, name, typeof name === 'string' ? part.adopt(value) : value)
  }

  defineProperty(raw: object, name: string | symbol, descriptor: PropertyDescriptor): boolean {
    const part = this.#part
    if (!this.#isData(raw, name)) return Reflect.defineProperty(raw, name, descriptor)
    part.edited()
    const before = Reflect.getOwnPropertyDescriptor(raw, name)
    const after = { configurable: false, writable: false, ...before, ...descriptor }
    const kept = part.adopt(descriptor.value)
    if (after.configurable && !after.get && !after.set) {
      return Reflect.defineProperty(raw, name, 'value' in descriptor ? { ...descriptor, value: kept } : descriptor)
    }
    part.rigid = true
    part.unguarded()
    // A child that is being frozen in place is kept in its live form, as that is all that can be given out afterwards.
    const freezes = !after.writable && before?.writable && !('value' in descriptor || after.get || after.set)
    return Reflect.defineProperty(raw, name, freezes ? { ...descriptor, value: part.child(before.value) } : descriptor)
  }

  deleteProperty(raw: object, name: string | symbol): boolean {
    this.#part.edited()
    return Reflect.deleteProperty(raw, name)
  }

  setPrototypeOf(raw: object, prototype: object | null): boolean {
    this.#plain = false
    this.#part.edited()
    return Reflect.setPrototypeOf(raw, prototype)
  }

  #isData(raw: object, name: string | symbol): boolean {
    return typeof name === 'string' && (this.#plain || !this.#part.family.codec.omits(raw, name))
  }

  #show(raw: object, name: string | symbol, value: object): unknown {
    if (!this.#isData(raw, name)) return value
    const live = this.#part.child(value)
    if (live === value || !this.#part.rigid) return live
    const { configurable, writable } = Reflect.getOwnPropertyDescriptor(raw, name) as PropertyDescriptor
    if (configurable || writable !== false) return live
    this.#part.exposed()
    return value
  }
}
