// The classes, functions and singletons that one shelf knows by name.

import { advice } from '../../error-advice.js'
import { describe, quote } from '../../errors.js'
import { isGenuine } from '../built-ins/kind.js'
import { PORTABLE } from '../built-ins/portable-kind.js'
import { TEMPORAL_KINDS } from '../built-ins/temporal-kinds.js'
import type { PortableClass } from '../text/portable.js'
import { isFields, isObject } from '../text/tags.js'
import { Audit } from './audit.js'
import { type ClassInfo, classInfoOf } from './class-info.js'

// biome-ignore lint/suspicious/noExplicitAny: a table of classes cannot type each entry's callbacks by its class.
type Untyped = any

/** A class, by its prototype alone, so that its constructor may be private. */
interface Class<Instance> {
  readonly prototype: Instance
}

/** How the instances of one class are stored. */
export interface TypeOptions<Instance = Untyped, State = Untyped> {
  /** The class. A subclass needs an entry of its own. */
  class: Class<Instance>
  /**
   * Properties that are left out, and so are missing when the instance is read. Any list, even `[]`, also turns off
   * the warning that hidden state is left out.
   */
  omit?: readonly string[]
  /** Names that the class was registered under before. They are read, and never written. */
  aliases?: readonly string[]
  /** A positive integer, 1 by default. State from a later version is refused with `SHELF_TOO_NEW`. */
  version?: number
  /**
   * Upgrades state that was stored by the earlier version `from`, each time it is read. The state is a plain object
   * of the instance's fields, or what `encode` returned. Return the new state, or edit it and return nothing.
   */
  migrate?: (state: Untyped, from: number) => unknown
  /** Gives the state to store in place of the instance's fields: any value that can be stored. Needs `decode`. */
  encode?: (instance: Instance) => State
  /** Makes an instance from the state that `encode` gave. */
  decode?: (state: State) => Instance
}

/** The program's classes, each under the name that its instances are stored with. */
export type Types = Readonly<Record<string, Class<Untyped> | TypeOptions>>

/** Functions, symbols and singletons, each stored as its name and read back as the very same value. */
export type Named = Readonly<Record<string, object | symbol>>

/** A checked entry of `types`. */
export interface Registration extends Pick<TypeOptions, 'migrate' | 'encode' | 'decode'> {
  readonly name: string
  readonly Class: new () => object
  readonly prototype: object
  readonly classInfo: ClassInfo
  readonly version: number
  readonly omit: ReadonlySet<string> | undefined
  /** Absent for a class with `encode`, which decides for itself what its state is. */
  readonly audit: Audit | undefined
}

const OPTIONS = ['class', 'omit', 'aliases', 'version', 'migrate', 'encode', 'decode']

export class Registry {
  readonly typesByName = new Map<string, Registration>()
  readonly typesByPrototype = new Map<object | null, Registration>()
  readonly valuesByName = new Map<string, unknown>()
  readonly namesByValue = new Map<unknown, string>()
  /** Whether reading may run the program's code. */
  readonly hasHooks: boolean
  readonly #hasSecret: boolean
  readonly #storesPlain: boolean
  #PortableFunction: PortableClass | undefined

  /** Throws a `TypeError` for a bad registration. */
  constructor(types?: unknown, named?: unknown, hasSecret = false, storesPlain = false) {
    this.#storesPlain = storesPlain
    this.#hasSecret = hasSecret
    for (const [name, entry] of entriesOf('types', types, '{ Dog }')) this.#addType(name, entry)
    for (const [name, value] of entriesOf('named', named, '{ tokenize }')) this.#addNamed(name, value)
    this.hasHooks = [...this.typesByName.values()].some(({ decode, migrate }) => decode ?? migrate)
  }

  /** The class that makes portable functions, or `undefined` if this shelf may not store or read them. */
  get PortableFunction(): PortableClass | undefined {
    return this.#hasSecret ? this.#PortableFunction : undefined
  }

  /** Says why this shelf takes no portable functions. The text follows the path in an error message. */
  whyNoFunctions(): string {
    const register =
      "Import PortableFunction from 'level-shelf/functions' and register it: Shelf.open(location, { types: { PortableFunction }, secret })"
    const encrypt = `Only a shelf with a secret can tell that nobody else wrote one. ${advice.createWithSecret}`
    return ['is a portable function', !this.#PortableFunction && register, !this.#hasSecret && encrypt]
      .filter(Boolean)
      .join('. ')
  }

  /**
   * Finds a registration of another class with this name for which `object instanceof Class` holds. Some libraries,
   * such as zod for its errors, keep the real class private and export one that claims its instances through
   * `Symbol.hasInstance`. That registration is used if it has `encode`.
   */
  claimant(object: object, name: string): Registration | undefined {
    const type = this.namesake(name)
    if (!type || Object.prototype.isPrototypeOf.call(type.prototype, object)) return undefined
    return object instanceof type.Class ? type : undefined
  }

  /** The registration of another class that goes by `name`, if there is one. */
  namesake(name: string): Registration | undefined {
    return (
      this.typesByName.get(name) ?? [...this.typesByPrototype.values()].find(({ classInfo }) => classInfo.name === name)
    )
  }

  /** The registration by which `object` is stored, if it has one. */
  typeOf(object: object, prototype: object | null): Registration | undefined {
    const type = this.typesByPrototype.get(prototype)
    if (type || classInfoOf(prototype).isBuiltIn) return type
    const claimant = this.claimant(object, classInfoOf(prototype).name)
    return claimant?.encode ? claimant : undefined
  }

  /**
   * Whether the option `unregistered: 'plain'` is on and applies to `object`. The caller must still check it for hidden
   * state.
   */
  storesPlain(object: object, classInfo: ClassInfo): boolean {
    return this.#storesPlain && this.couldStorePlain(object, classInfo)
  }

  /**
   * Whether `unregistered: 'plain'` would apply to `object`. It does not if a parent class or a class of the same name
   * is registered, as after a hot reload: the program then means to keep the class.
   */
  couldStorePlain(object: object, { isBuiltIn, hidden, kind, name }: ClassInfo): boolean {
    if (isBuiltIn || hidden || kind === PORTABLE || !isGenuine(kind, object) || this.namesake(name)) return false
    return ![...this.typesByPrototype.keys()].some((prototype) =>
      Object.prototype.isPrototypeOf.call(prototype, object),
    )
  }

  #addType(name: string, entry: unknown): void {
    const options = checkOptions(name, typeof entry === 'function' ? { class: entry } : entry)
    const { omit, aliases = [], version = 1, migrate, encode, decode } = options
    const prototype: object = options.class.prototype
    const classInfo = classInfoOf(prototype)
    if (classInfo.kind === PORTABLE) {
      if (Object.keys(options).length > 1) throw badType(name, 'is PortableFunction, which takes no options')
      this.#PortableFunction = options.class as object as PortableClass
      return
    }
    // Programs that have given Temporal's classes hooks of their own need those to read their data.
    const isHookedTemporal = encode && TEMPORAL_KINDS.includes(classInfo.kind)
    if (classInfo.isBuiltIn && !isHookedTemporal)
      throw badType(name, `is the built-in ${classInfo.name}, which is stored without an entry`)
    const twin = this.typesByPrototype.get(prototype)
    if (twin) throw badType(name, `is the same class as ${quote(twin.name)}. Put the older name in aliases`)

    const Class = options.class as new () => object
    const omitted = omit?.length ? new Set(omit) : undefined
    const audit = encode ? undefined : new Audit(prototype, classInfo, omit)
    const type = { name, Class, prototype, classInfo, version, omit: omitted, audit, migrate, encode, decode }
    this.typesByPrototype.set(prototype, type)
    for (const storedName of new Set([name, ...aliases])) {
      const rival = this.typesByName.get(storedName)
      if (rival) throw badType(name, `claims the name ${quote(storedName)}, and so does ${quote(rival.name)}`)
      this.typesByName.set(storedName, type)
    }
  }

  #addNamed(name: string, value: unknown): void {
    if (!isObject(value) && typeof value !== 'function' && typeof value !== 'symbol') {
      throw new TypeError(`named: ${quote(name)} must be a function, a symbol or an object, not ${describe(value)}`)
    }
    this.valuesByName.set(name, value)
    // The first name is written, so a later one serves as an alias.
    if (!this.namesByValue.has(value)) this.namesByValue.set(value, name)
  }
}

function entriesOf(option: string, table: unknown, example: string): [string, unknown][] {
  if (table === undefined) return []
  if (isFields(table) && !(Symbol.iterator in table)) return Object.entries(table)
  throw new TypeError(`${option} must be a plain object of names, such as ${example}, not ${describe(table)}`)
}

function checkOptions(name: string, entry: unknown): TypeOptions {
  if (!isFields(entry)) throw badType(name, `must be a class or { class, … }, not ${describe(entry)}`)
  const unknown = Object.keys(entry).find((option) => !OPTIONS.includes(option))
  if (unknown !== undefined) throw badType(name, `has no option ${quote(unknown)}. It takes ${OPTIONS.join(', ')}`)
  if (typeof entry.class !== 'function' || !isObject(entry.class.prototype)) {
    throw badType(name, `needs a class, not ${describe(entry.class)}. A function to be stored belongs in named`)
  }
  for (const option of ['omit', 'aliases']) {
    const list = entry[option]
    if (list === undefined || (Array.isArray(list) && list.every((item) => typeof item === 'string'))) continue
    throw badType(name, `needs ${option} to be an array of strings`)
  }
  for (const option of ['migrate', 'encode', 'decode']) {
    const hook = entry[option]
    if (hook === undefined) continue
    if (typeof hook !== 'function') throw badType(name, `needs ${option} to be a function, not ${describe(hook)}`)
    if (Object.prototype.toString.call(hook).startsWith('[object Async')) {
      throw badType(name, `cannot have an async ${option}. Do the waiting before the write or after the read`)
    }
  }
  if (entry.version !== undefined && !isVersion(entry.version)) {
    throw badType(name, `needs version to be a positive integer, not ${describe(entry.version)}`)
  }
  if (!entry.encode !== !entry.decode) throw badType(name, 'needs both encode and decode, or neither')
  if (entry.encode && entry.omit) throw badType(name, 'cannot have omit with encode. Leave the members out in encode')
  return entry as unknown as TypeOptions
}

export function isVersion(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 1
}

function badType(name: string, problem: string): TypeError {
  return new TypeError(`types: ${quote(name)} ${problem}`)
}
