// The kinds of object whose whole state the adapter can see, and how it reads and copies each. Any other object is
// opaque: it goes to the shelf as it is, to be stored or refused there.

import { classWith, isMessagePrototype, type LangChainClass, PROGRAM_MESSAGE } from './langchain-classes.js'

export interface Kind<T extends object = object> {
  readonly name: string
  /** Set for one of LangChain's classes, whose copy is a plain object, and for a subclass of a message. */
  readonly langChain?: LangChainClass
  /** Set for a class that the program defines. The `name` of such a kind is unique only within this process. */
  readonly isProgramClass?: true
  /** Set if its properties are not data. */
  readonly hasNoFields?: true
  /** What an object holds besides its enumerable properties. */
  contents?(object: T): unknown[]
  /** Makes a copy that has no other object in it yet. */
  create(contents: readonly unknown[]): T
  /** Puts the copied contents into it. */
  fill?(copy: T, contents: readonly unknown[]): void
}

const ERRORS = ['Error', 'EvalError', 'RangeError', 'ReferenceError', 'SyntaxError', 'TypeError', 'URIError']
const TYPED_ARRAY = /^(?:Big)?(?:Int|Uint|Float)\d+(?:Clamped)?Array$/
const NATIVE = /\{\s*\[native code\]\s*\}\s*$/
/**
 * Matches source that may hide state: a private member, or a `this` that is passed on or indexed, as in
 * `weakMap.get(this)`.
 */
const HIDES_STATE = /\.\s*#|\bthis\b(?!\s*\??\.)/

const WITHOUT_PROTOTYPE: Kind = { name: 'null', create: () => Object.create(null) }

const URL_KIND: Kind<URL> = { name: 'URL', contents: (url) => [url.href], create: ([href]) => new URL(href as string) }

const BUILT_INS: Kind[] = [
  { name: 'Object', create: () => ({}) },
  { name: 'Array', contents: (array: unknown[]) => [array.length], create: ([length]) => new Array(length) },
  { name: 'Date', contents: (date: Date) => [date.getTime()], create: ([time]) => new Date(time as number) },
  {
    name: 'RegExp',
    contents: ({ source, flags, lastIndex }: RegExp) => [source, flags, lastIndex],
    create: ([source, flags]) => new RegExp(source as string, flags as string),
    fill: (copy, [, , lastIndex]) => Object.assign(copy, { lastIndex }),
  },
  {
    name: 'Set',
    contents: (set: Set<unknown>) => [...set],
    create: () => new Set(),
    fill(copy: Set<unknown>, members) {
      for (const member of members) copy.add(member)
    },
  },
  {
    name: 'Map',
    contents: (map: Map<unknown, unknown>) => [...map].flat(),
    create: () => new Map(),
    fill(copy: Map<unknown, unknown>, pairs) {
      for (let at = 0; at < pairs.length; at += 2) copy.set(pairs[at], pairs[at + 1])
    },
  },
]

const kinds = new WeakMap<object, Kind | undefined>()
let programClasses = 0

/** Gives `undefined` for an opaque object. */
export function kindOf(object: object): Kind | undefined {
  const prototype = Object.getPrototypeOf(object)
  if (prototype === null) return WITHOUT_PROTOTYPE
  if (prototype === URL.prototype) return parsesBack(object as URL) ? URL_KIND : undefined
  if (!kinds.has(prototype)) kinds.set(prototype, kindWith(prototype))
  const kind = kinds.get(prototype)
  if (!kind?.isProgramClass && !kind?.langChain) return kind

  const hidden = Reflect.ownKeys(object).find(
    (key) =>
      !kind.langChain?.symbols.includes(key as symbol) &&
      (typeof key === 'symbol' || !Object.prototype.propertyIsEnumerable.call(object, key)),
  )
  if (hidden === undefined) return kind
  if (kind.isProgramClass) return undefined
  throw new TypeError(
    `cannot store this ${kind.name}: its property ${String(hidden)} is keyed by a symbol or not enumerable, ` +
      'and would be lost. Keep it in an ordinary property',
  )
}

const parsesBack = ({ href }: URL): boolean => URL.canParse(href) && new URL(href).href === href

function kindWith(prototype: object): Kind | undefined {
  const langChain = classWith(prototype)
  if (langChain) {
    const contents = (instance: object): unknown[] => langChain.symbols.map((symbol) => Reflect.get(instance, symbol))
    return { name: langChain.name, langChain, contents, create: () => ({}) }
  }
  if (prototype === Buffer.prototype) return binary('Buffer', (bytes) => bytes)
  const builtIn = builtInName(prototype)
  if (builtIn === undefined) return programClassKind(prototype)
  if (ERRORS.includes(builtIn) || builtIn === 'AggregateError') return error(builtIn, prototype)
  if (!TYPED_ARRAY.test(builtIn)) return BUILT_INS.find(({ name }) => name === builtIn)
  return binary(builtIn, (bytes) => Reflect.construct(prototype.constructor, [new Uint8Array(bytes).buffer]))
}

/**
 * The name of the built-in class with this prototype, if it is one. Going by name also recognises the built-ins of
 * another realm, such as Jest's.
 */
function builtInName(prototype: object): string | undefined {
  const owner = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value
  return typeof owner === 'function' && NATIVE.test(sourceOf(owner)) ? owner.name : undefined
}

/**
 * The kind for one of the program's classes. Gives `undefined` if the source of the class, or of a parent, suggests
 * state outside its fields.
 */
function programClassKind(prototype: object): Kind | undefined {
  const kind: Kind = { name: `class ${programClasses++}`, isProgramClass: true, create: () => Object.create(prototype) }
  for (let above = prototype; above && Object.hasOwn(above, 'constructor'); above = Object.getPrototypeOf(above)) {
    if (builtInName(above) === 'Object') return kind
    if (isMessagePrototype(above)) return { ...kind, langChain: PROGRAM_MESSAGE, contents: () => [true] }
    const members = Object.values(Object.getOwnPropertyDescriptors(above)).flatMap(({ value, get, set }) => [
      value,
      get,
      set,
    ])
    const sources = members.filter((member) => typeof member === 'function').map(sourceOf)
    if (sources.some((source) => HIDES_STATE.test(source) || NATIVE.test(source))) break
  }
  return undefined
}

const sourceOf = (fn: unknown): string => Function.prototype.toString.call(fn)

function binary(name: string, from: (bytes: Buffer) => object): Kind {
  return {
    name,
    hasNoFields: true,
    contents: (view: Uint8Array) => [Buffer.from(view.buffer, view.byteOffset, view.byteLength).toString('base64')],
    create: ([base64]) => from(Buffer.from(base64 as string, 'base64')),
  }
}

/**
 * The kind for an error. Its contents are the names and values of the properties that are not enumerable, such as
 * `stack` and `cause`.
 */
function error(name: string, prototype: object): Kind {
  return {
    name,
    contents: (thrown) =>
      Object.getOwnPropertyNames(thrown)
        .filter((key) => !Object.prototype.propertyIsEnumerable.call(thrown, key))
        // The shelf does not keep their order.
        .sort()
        .flatMap((key) => [key, Reflect.get(thrown, key)]),
    create() {
      const copy = Object.setPrototypeOf(new Error(), prototype)
      delete copy.stack
      return copy
    },
    fill(copy, pairs) {
      for (let at = 0; at < pairs.length; at += 2) {
        Object.defineProperty(copy, pairs[at] as string, { value: pairs[at + 1], writable: true, configurable: true })
      }
    },
  }
}
