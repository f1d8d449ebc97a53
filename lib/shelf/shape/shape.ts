// The types by which a shelf's keys and values follow its shape `T`.

/** The shape of a shelf that was opened without one. */
export type AnyShape = Record<string, unknown>

export type Key<T> = keyof T & string

export type Value<T> = T[Key<T>]

/** A key with the kind of value that belongs to it. */
export type Pair<T> = { [K in Key<T>]: [key: K, value: T[K]] }[Key<T>]

/** What reading `K` gives. It can be `undefined` unless `K` is among the keys `D` that have a default. */
export type Found<T, D, K extends keyof T> = K extends D ? T[K] : T[K] | undefined

/** What reading `K` gives with a fallback of type `F`. */
export type FoundOr<T, D, K extends keyof T, F> = K extends D ? T[K] : T[K] | F

/** The keys that a shape names one by one. */
export type NamedKey<T> = keyof {
  [K in keyof T as Record<never, never> extends Record<K, unknown> ? never : K]: unknown
} &
  keyof T

/** `V` with room in its empty arrays, which are inferred as `never[]`. */
export type Fillable<V, Item = unknown> = V extends never[]
  ? Item[]
  : V extends AnyShape
    ? { [K in keyof V]: Fillable<V[K], Item> }
    : V

/** Marks a shape that was inferred from a schema. It adds no key, and needs no name in a program's own declarations. */
export type FromSchema = Record<symbol, never>

/** The `this` of a method that only a shelf with such a shape has. */
export type IfFromSchema<T> = symbol extends keyof T ? unknown : never

/** Any type. As a constraint, it keeps that of a literal from being widened. */
// biome-ignore lint/complexity/noBannedTypes: with null and undefined, it is all that `unknown` is
export type Anything = string | number | {} | null | undefined

/** `Given`, if it is wider or narrower than the type of its key, and so may be accepted by the schema. */
export type Unchecked<Given, Declared> = Given &
  NoInfer<[Declared] extends [Given] ? unknown : [Given] extends [Declared] ? unknown : never>
