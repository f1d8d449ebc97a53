// Refuses, at compile time, a schema that accepts no value of a key's type.
//
// No parameter type can do that: one that admits a validator of `string | number` admits one of `string` too. So an
// overload matches the contradictions instead, and gives a result that cannot be awaited.
//
// That overload must not match `any`. TypeScript tries all overloads by subtype, where `any` fits nothing, and only
// then by assignability. `LooseValidator` keeps the other overloads out of the first round. In the second, the general
// overload comes before this one, and takes the call. It is repeated at the end, as the last overload is the one that
// error messages and `ReturnType` go by.

import type { Validator } from '../commit/schema.js'
import type { AnyShape, Key, NamedKey, Value } from './shape.js'

/** Any validator is assignable to this, but is no subtype of it, as it lacks the optional property. */
export interface LooseValidator extends Validator {
  readonly '~loose'?: unknown
}

/** What opening a shelf gives if its schema contradicts its shape. */
export interface SchemaContradictsShape {
  /** Its `this` is the message of the compiler's error. */
  then(this: 'a shelf whose schema accepts some value of the type of each key', opened: (shelf: unknown) => void): void
}

/** A validator for all values that accepts none of `T`, or validators of which one accepts none for its key. */
export type Contradicting<T> =
  Accepting<Foreign<Value<T>>> | { [K in Key<T>]: { [_ in K]: Accepting<Foreign<T[K]>> } & AnyShape }[Key<T>]

/** A validator that declares its input, and accepts only `I`. */
type Accepting<I> = [I] extends [never]
  ? never
  : { readonly '~standard': { readonly types?: { readonly input: I } | undefined } }

type Primitive = string | number | bigint | boolean | symbol | null | undefined

/** Values that are certainly not a `V`. A `null` or an empty array is a placeholder, which rules nothing out. */
type Foreign<V, Depth extends unknown[] = []> = unknown extends V
  ? never
  : [V] extends [null | undefined]
    ? never
    : Apart<Primitive, V> | ([V] extends [Primitive] ? object : ForeignInside<NonNullable<V>, Depth>)

/** Those of `Kinds` that share no value with `V`. */
type Apart<Kinds, V> = Kinds extends V ? never : [Extract<V, Kinds>] extends [never] ? Kinds : never

/** Arrays of foreign items, or objects with a foreign property, down to a depth that ends a recursive type. */
type ForeignInside<V, Depth extends unknown[]> = Depth['length'] extends 3
  ? never
  : [V] extends [readonly (infer Item)[]]
    ? readonly Foreign<Item, [...Depth, 0]>[]
    : [V] extends [object]
      ? { [K in NamedKey<V>]: { [_ in K]: Foreign<V[K], [...Depth, 0]> } }[NamedKey<V>]
      : never
