// The runtime's own globals. Jest runs each test file in a context with others: there `process` is a copy that emits no
// events, the timers may be fake and end with the file, and under jsdom several of Node's classes are missing.

const getBuiltinModule: unknown = globalThis.process?.getBuiltinModule

/** The global object of the main context. It is `globalThis`, unless this code was loaded into another context. */
export const host: typeof globalThis =
  getBuiltinModule === undefined || getBuiltinModule instanceof Function
    ? globalThis
    : globalThis.process.getBuiltinModule('node:vm').runInThisContext('globalThis')

/** What is used of the `Deno` namespace. */
interface Deno {
  exit(code?: number): never
  readonly internal: unique symbol
  readonly [internal: symbol]: { readonly core: { resources(): Record<number, string> } }
}

export const deno = (host as { Deno?: Deno }).Deno

/** Under jsdom, the global `URL` is not the class that `node:url` gives. */
export function isUrl(value: unknown): value is URL {
  return value instanceof URL || value instanceof host.URL
}

/**
 * Replaces one of the runtime's methods by what `wrap` makes of it. Returns a function that restores the method, unless
 * other code has replaced it since.
 */
export function override<T extends object, Name extends keyof T>(
  object: T,
  name: Name,
  wrap: (original: T[Name]) => T[Name],
): () => void {
  const original = object[name]
  const wasOwn = Object.hasOwn(object, name)
  const wrapper = wrap(original)
  object[name] = wrapper
  return () => {
    if (object[name] !== wrapper) return
    if (wasOwn) object[name] = original
    else Reflect.deleteProperty(object, name)
  }
}
