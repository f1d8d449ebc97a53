// The shape that a schema `S` and defaults `V` give to a shelf. Each is `unknown` if its option is left out.

import type { Validator } from '../commit/schema.js'
import type { AnyShape, Fillable, FromSchema } from './shape.js'

/** The options that `S` and `V` are inferred from. Options that give no usable shape go to another overload. */
export type ShapeSources<S, V> = (
  | { schema: S; defaults: V }
  | { schema: S; defaults?: undefined }
  | { schema?: undefined; defaults: V }
) &
  NoInfer<Certain<S> & Certain<V> & Concrete<Inputs<S>> & Concrete<V>>

/** Nothing fits this if `X` is `any`, or if its option may or may not be there. */
type Certain<X> = 0 extends 1 & X ? never : [Extract<X, undefined>] extends [never] ? unknown : never

/** Nothing fits this while a property of `X` is generic. The shape would stay unresolved, and take no value. */
type Concrete<X> = { [K in keyof X]-?: [X[K]] extends [infer _] ? true : false }[keyof X] extends true ? unknown : never

export type InferredShape<S, V> = unknown extends V
  ? Validated<S, never>
  : unknown extends S
    ? Extract<Filled<V>, object>
    : Defaulted<V, Inputs<S>> & (keyof Inputs<S> extends keyof V ? unknown : Validated<S, keyof V>)

/** What a validator accepts. A schema does not transform, so that is also what is stored. */
type Input<S> = S extends { readonly '~standard': { readonly types?: { readonly input: infer I } | undefined } }
  ? I
  : unknown

/** What the schema accepts for each key. */
type Inputs<S> = [S] extends [Validator] ? Record<string, Input<S>> : { -readonly [K in keyof S]: Input<S[K]> }

/** The shape by the schema alone, without the keys `Except`. A key that it does not name takes any value. */
type Validated<S, Except> = unknown extends S
  ? AnyShape
  : [S] extends [Validator]
    ? Record<string, Input<S>> & FromSchema
    : { -readonly [K in keyof S as Exclude<K, Except>]: Input<S[K]> } & AnyShape & FromSchema

/** The keys that have a default, given the inputs `I` of their validators. */
type Defaulted<V, I> = { [K in keyof V]: K extends keyof I ? Agreed<V[K], I[K]> : Filled<V[K]> }

/** What a validator accepts of the kind of value that its default is. If that says nothing, the default's type. */
type Agreed<Default, I> = unknown extends I
  ? Filled<Default>
  : [Default] extends [null | undefined]
    ? Default | Exclude<I, undefined>
    : [Extract<I, Kind<Default>>] extends [never]
      ? Filled<Default>
      : Extract<I, Kind<Default>>

/** The values that are like a default. A `null` or an empty array in it stands for what is yet to come. */
type Kind<V> = V extends null | undefined
  ? unknown
  : V extends never[]
    ? readonly unknown[]
    : V extends AnyShape
      ? { [K in keyof V]: Kind<V[K]> }
      : V

// biome-ignore lint/suspicious/noExplicitAny: an empty array must both take any item and pass for a list of any type
type Filled<V> = [Fillable<V>] extends [V] ? V : Fillable<V, any>
