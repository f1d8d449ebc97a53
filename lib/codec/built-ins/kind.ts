// What the codec needs to know of a built-in class, and functions that read and write objects without running the
// program's getters, setters or overrides.

import { bestEffort } from '../../errors.js'
import type { Fields, Tag } from '../text/tags.js'

/**
 * How autosave can follow an object: through a proxy (`fields`), as one of three built-ins, only by comparing
 * (`opaque`), or not at all, because it never changes (`constant`) or cannot be stored (`foreign`).
 */
export type Handling = 'fields' | 'Map' | 'Set' | 'Date' | 'opaque' | 'constant' | 'foreign'

/** A built-in class that is stored. Objects are made in two steps, so that what they hold can refer back to them. */
export interface Kind {
  /** The `$` of its tag, which is also the name of its constructor. */
  readonly name: string
  /** Its prototype in this realm, or `undefined` if this platform lacks the class, or the program brings it. */
  readonly prototype: object | null | undefined
  readonly handling: Handling
  /** Whether the tag has `bytes`. */
  readonly isBinary?: boolean
  /**
   * Set for typed arrays. Listing their properties also lists every element, so extra properties are stored only for a
   * registered subclass.
   */
  readonly isIndexed?: boolean
  /** Gives false or throws if `object` only inherits from the class. */
  brand(object: object): unknown
  /** A new tag without `props`. Its children are still the object's own values, and `bytes` a view of its memory. */
  write(object: object): Tag
  /**
   * Says why the tag from `write` would not decode to an equal object, or gives `undefined` if it would. The text
   * follows the path in an error message.
   */
  whyInexact?(tag: Tag): string | undefined
  /**
   * Makes the object, without its children. `bytes` is the attachment of a binary kind. Throws `Malformed` for a bad
   * tag, and `Unavailable` for one that another platform may be able to read.
   */
  create(tag: Tag, bytes: Uint8Array): object
  /** Adds the children in `tag.v` to the object. They have been decoded by now. */
  fill?(object: object, tag: Tag): void
}

export function isGenuine(kind: Kind, object: object): boolean {
  return bestEffort(() => kind.brand(object) !== false) ?? false
}

/** The prototype of a class that not every platform has. */
export function prototypeOf(name: string, scope: unknown = globalThis): object | undefined {
  return (scope as Record<string, { prototype?: object } | undefined> | null)?.[name]?.prototype
}

/** Reads a built-in accessor, whatever a subclass or the object itself has put over it. */
export function intrinsic<T>(prototype: object | undefined, name: PropertyKey): (object: object) => T {
  const get = prototype && Object.getOwnPropertyDescriptor(prototype, name)?.get
  return (object) => get?.call(object)
}

/** Gives `object` these own properties without running a setter. */
export function defineFields(object: object, fields: Fields): void {
  for (const name of Object.keys(fields)) defineField(object, name, fields[name])
}

export function defineField(object: object, name: string, value: unknown): void {
  // Assignment is safe if no prototype has the name. Without it, decoding an instance takes 1.45 times as long.
  if (name in object)
    Object.defineProperty(object, name, { value, writable: true, enumerable: true, configurable: true })
  else (object as Fields)[name] = value
}

/** A copy of the properties that go in `props`. Each getter runs once, and an omitted one never. */
export function fieldsOf(object: object, kind: Kind, omit?: ReadonlySet<string>): Fields | undefined {
  const names = Object.keys(object)
  const first = kind.isIndexed || kind.name === 'String' ? elementCount(object, kind) : 0
  if (first === names.length) return undefined
  if (first === 0 && !omit) return { ...object }
  let fields: Fields | undefined
  for (const name of names.slice(first)) {
    if (omit?.has(name)) continue
    fields ??= {}
    defineField(fields, name, (object as Fields)[name])
  }
  return fields
}

const typedArrayLength = intrinsic<number>(Object.getPrototypeOf(Uint8Array.prototype), 'length')

function elementCount(object: object, kind: Kind): number {
  return kind.isIndexed ? typedArrayLength(object) : String.prototype.valueOf.call(object).length
}
