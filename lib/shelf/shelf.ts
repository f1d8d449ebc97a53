import { requireFunction } from '../arguments.js'
import { repair } from '../backends/index.js'
import { IN_MEMORY } from '../backends/memory/memory-backend.js'
import type { PostgresLocation } from '../backends/postgres/location.js'
import type { Report } from '../store/backend.js'
import { startingWith } from '../store/ids.js'
import { type Context, call, innerContext } from './context/context.js'
import { Namespace } from './context/namespace.js'
import { summaryOf } from './context/summary.js'
import type { SetOptions } from './expiry/ttl.js'
import { open } from './open.js'
import { count } from './operations/count.js'
import type { ShelfIterator } from './operations/iterator.js'
import { forEach, list } from './operations/list.js'
import { compact, verify } from './operations/maintenance.js'
import { boundsOf, type Range } from './operations/range.js'
import { expiresAt, get, getMany, getSync, has, hasSync } from './operations/read.js'
import { saveAll } from './operations/save-all.js'
import { clear, remove, removeMany, set, setMany } from './operations/write.js'
import { removeSync, setSync } from './operations/write-synchronously.js'
import type {
  ContradictingOptions,
  InferringOptions,
  OptionsWithDefaults,
  ShelfLocation,
  ShelfOptions,
} from './options.js'
import { type Cache, type CacheOptions, cache } from './recipes/cache.js'
import { type Checkpoints, checkpoints } from './recipes/checkpoints.js'
import { type Memoized, type MemoizeOptions, memoize } from './recipes/memoize.js'
import type { InferredShape } from './shape/inferred-shape.js'
import type { SchemaContradictsShape } from './shape/schema-mismatch.js'
import type {
  AnyShape,
  Anything,
  Fillable,
  Found,
  FoundOr,
  IfFromSchema,
  Key,
  NamedKey,
  Pair,
  Unchecked,
  Value,
} from './shape/shape.js'
import { getOrInsert, getOrInsertComputed } from './transactions/get-or-insert.js'
import { transact } from './transactions/run-transaction.js'
import { touch } from './transactions/touch.js'
import type { Transaction } from './transactions/transaction.js'
import { update } from './transactions/update.js'
import { backup } from './transfer/backup.js'
import { exportLines } from './transfer/export.js'
import type { ImportOptions } from './transfer/import.js'
import { type ExportSource, importExport } from './transfer/import-call.js'
import type { WatchEvent } from './watch/watchers.js'

/**
 * A persistent dictionary. `T` maps its keys to the types of their values, and `D` is the keys that have a default.
 *
 * In the default mode a read gives a copy, so `(await shelf.get('list')).push(x)` stores nothing:
 * use `update`, or open the shelf with `mode: 'autosave'`.
 *
 * Calls take effect in the order in which they are made, awaited or not. One whose callback waits for anything
 * but `tx` takes effect when that ends. A caller's mistake is a `TypeError`, and any other failure is a `ShelfError`.
 */
export class Shelf<T extends object = AnyShape, D extends keyof T = never> {
  /** Only for the compiler, as in `Transaction`. It must come first. */
  declare readonly '~shape'?: (hasDefault: D) => Required<T>
  readonly #context: Context
  readonly #close: () => Promise<void>

  private constructor(context: Context, close: () => Promise<void>) {
    if (!(context?.namespace instanceof Namespace))
      throw new TypeError('a Shelf is made with await Shelf.open(location)')
    this.#context = context
    this.#close = close
  }

  // The order of these overloads matters, and the third repeats the last on purpose: see shape/contradiction.ts. No
  // shape fits `_Inferred`, so a call that names one skips the first.

  /** Opens a shelf whose shape is inferred from its `schema`, its `defaults`, or both. */
  static open<_Inferred extends never = never, S = unknown, V = unknown, T extends object = InferredShape<S, V>>(
    location: ShelfLocation,
    options: InferringOptions<S, V, T>,
  ): Promise<Shelf<T, NamedKey<V> & keyof T>>
  /** Opens a shelf that has a default for each of its keys. */
  static open<T extends object>(
    location: ShelfLocation,
    options: ShelfOptions<T> & { defaults: T },
  ): Promise<Shelf<T, NamedKey<T>>>
  /**
   * Opens the shelf in a directory, which is created with its parents, on PostgreSQL, or in an abstract-level database.
   * In a browser, a string names an IndexedDB database. Unless the shelf is `shared`, it has one writer at a time, and
   * any number of readers.
   */
  static open<T extends object = AnyShape, D extends keyof T = never>(
    location: ShelfLocation,
    ...options: OptionsWithDefaults<T, D>
  ): Promise<Shelf<T, D>>
  /** A schema that refuses every value of a key's type is a mistake, so the result cannot be awaited. */
  static open<T extends object = AnyShape, _D extends keyof T = never>(
    location: ShelfLocation,
    options: ContradictingOptions<T>,
  ): SchemaContradictsShape
  /**
   * Opens the shelf in a directory, which is created with its parents, on PostgreSQL, or in an abstract-level database.
   * In a browser, a string names an IndexedDB database. Unless the shelf is `shared`, it has one writer at a time, and
   * any number of readers.
   */
  static open<T extends object = AnyShape, D extends keyof T = never>(
    location: ShelfLocation,
    ...options: OptionsWithDefaults<T, D>
  ): Promise<Shelf<T, D>>
  static async open(location: ShelfLocation, options?: unknown): Promise<unknown> {
    const { root, close } = await open(location, options)
    return new Shelf(root, close)
  }

  /** As `open`, in memory alone, for a shelf whose shape is inferred from its `schema`, its `defaults`, or both. */
  static memory<_Inferred extends never = never, S = unknown, V = unknown, T extends object = InferredShape<S, V>>(
    options: InferringOptions<S, V, T>,
  ): Promise<Shelf<T, NamedKey<V> & keyof T>>
  /** As `open`, in memory alone, for a shelf that has a default for each of its keys. */
  static memory<T extends object>(options: ShelfOptions<T> & { defaults: T }): Promise<Shelf<T, NamedKey<T>>>
  /** As `open`, for a new and empty shelf that is kept in memory alone, such as for a unit test. */
  static memory<T extends object = AnyShape, D extends keyof T = never>(
    ...options: OptionsWithDefaults<T, D>
  ): Promise<Shelf<T, D>>
  /** As with `open`, a schema that contradicts the shape is a mistake, so the result cannot be awaited. */
  static memory<T extends object = AnyShape, _D extends keyof T = never>(
    options: ContradictingOptions<T>,
  ): SchemaContradictsShape
  /** As `open`, for a new and empty shelf that is kept in memory alone, such as for a unit test. */
  static memory<T extends object = AnyShape, D extends keyof T = never>(
    ...options: OptionsWithDefaults<T, D>
  ): Promise<Shelf<T, D>>
  static async memory(options?: unknown): Promise<unknown> {
    const { root, close } = await open(IN_MEMORY, options)
    return new Shelf(root, close)
  }

  /** Copies every sound record of a damaged shelf into a new one, and reports the rest. `from` is left alone. */
  static async repair(from: string | URL, to: string | URL): Promise<Report> {
    return repair(from, to)
  }

  /** As `get`, with `fallback` itself for a key that is missing and has no default. That is not stored. */
  get<K extends Key<T>>(key: K, fallback: T[K]): Promise<T[K]>
  /** As `get`, with a `fallback` of another type than the key's, such as `null`. */
  get<K extends Key<T>, F>(key: K, fallback: F): Promise<FoundOr<T, D, K, F>>
  /** Resolves to the value of a key, to its default if it is missing, or else to `undefined`. */
  get<K extends Key<T>>(key: K): Promise<Found<T, D, K>>
  async get(key: string, fallback?: unknown): Promise<unknown> {
    return get(this.#context, key, fallback)
  }

  /** As `getSync`, with `fallback` itself for a key that is missing and has no default. That is not stored. */
  getSync<K extends Key<T>>(key: K, fallback: T[K]): T[K]
  /** As `getSync`, with a `fallback` of another type than the key's, such as `null`. */
  getSync<K extends Key<T>, F>(key: K, fallback: F): FoundOr<T, D, K, F>
  /**
   * As `get`, without waiting, even for a write that an async validator is holding up. It throws `SHELF_UNSUPPORTED` on
   * a shared shelf, and on a database that cannot be read synchronously, such as IndexedDB.
   */
  getSync<K extends Key<T>>(key: K): Found<T, D, K>
  getSync(key: string, fallback?: unknown): unknown {
    return getSync(this.#context, key, fallback)
  }

  /** As `get` for each key, all at one moment. */
  getMany<const Keys extends readonly Key<T>[]>(
    keys: Keys,
  ): Promise<{ -readonly [I in keyof Keys]: Found<T, D, Keys[I]> }>
  /** As `get` for each key, all at one moment. */
  getMany<K extends Key<T>>(keys: Iterable<K>): Promise<Found<T, D, K>[]>
  async getMany(keys: Iterable<string>): Promise<unknown> {
    return getMany(this.#context, keys)
  }

  /** Resolves to whether a key exists. A key that holds `undefined` does, and a key with only a default does not. */
  async has(key: Key<T>): Promise<boolean> {
    return has(this.#context, key)
  }

  /** As `has`, in the way of `getSync`. */
  hasSync(key: Key<T>): boolean {
    return hasSync(this.#context, key)
  }

  /** Resolves to the number of keys, which it counts one by one. */
  async count(range?: Range): Promise<number> {
    return count(this.#context, range)
  }

  /** As `set`, for a value of a wider type, such as `unknown`, on a shelf whose shape comes from its schema. */
  set<K extends Key<T>, V extends Anything>(
    this: IfFromSchema<T>,
    key: K,
    value: Unchecked<V, T[K]>,
    options?: SetOptions,
  ): Promise<void>
  /** Stores the value as it is now, and resolves when it is stored. If it is refused, the old value stays. */
  set<K extends Key<T>>(key: K, value: T[K], options?: SetOptions): Promise<void>
  set(key: string, value: unknown, options?: SetOptions): Promise<void> {
    // Not `async`, whose frame would double the memory of a write that waits. Each caller still gets a promise of its
    // own, so that a failure which one of them ignores is an unhandled rejection.
    try {
      return Promise.resolve(set(this.#context, key, value, options)).then()
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /** As `setSync`, for a value of a wider type, such as `unknown`, on a shelf whose shape comes from its schema. */
  setSync<K extends Key<T>, V extends Anything>(
    this: IfFromSchema<T>,
    key: K,
    value: Unchecked<V, T[K]>,
    options?: SetOptions,
  ): void
  /**
   * As `set`, and stored when it returns, along with all earlier writes. It throws `SHELF_UNSUPPORTED`, and stores
   * nothing, if it would have to wait for an async validator, or if the shelf is shared or is neither in a directory of
   * its own nor in memory.
   */
  setSync<K extends Key<T>>(key: K, value: T[K], options?: SetOptions): void
  setSync(key: string, value: unknown, options?: SetOptions): void {
    setSync(this.#context, key, value, options)
  }

  /** As `set` for each `[key, value]` pair. All are stored, or none. */
  async setMany(entries: Iterable<Readonly<Pair<T>>>, options?: SetOptions): Promise<void> {
    await setMany(this.#context, entries, options)
  }

  /** Gives a key a new expiry, or none, and leaves its value as it is. Resolves to whether the key exists. */
  async touch(key: Key<T>, options: SetOptions): Promise<boolean> {
    return touch(this.#context, key, options)
  }

  /** Resolves to when a key expires, or to `undefined` if it is missing or does not expire. */
  async expiresAt(key: Key<T>): Promise<Date | undefined> {
    return expiresAt(this.#context, key)
  }

  /** Deletes a key, and resolves to whether it existed. */
  async delete(key: Key<T>): Promise<boolean> {
    return remove(this.#context, key)
  }

  /** As `delete`, in the way of `setSync`. */
  deleteSync(key: Key<T>): boolean {
    return removeSync(this.#context, key)
  }

  /** Deletes all of the keys, or none. */
  async deleteMany(keys: Iterable<Key<T>>): Promise<void> {
    await removeMany(this.#context, keys)
  }

  /** Deletes all keys, or those in a range, atomically. Namespaces, caches, memoized results and checkpoints stay. */
  async clear(range?: Range): Promise<void> {
    await clear(this.#context, range)
  }

  /** Stores `value` if the key is missing, and resolves to what `get` then gives. */
  async getOrInsert<K extends Key<T>, V extends T[K]>(
    key: K,
    value: V,
    options?: SetOptions,
  ): Promise<Inserted<T[K], V>> {
    return getOrInsert(this.#context, key, value, options) as Inserted<T[K], V>
  }

  /**
   * Stores what `compute` gives if the key is missing, and resolves to what `get` then gives.
   * Concurrent callers share one run. If the key is set or deleted meanwhile, that stands.
   */
  async getOrInsertComputed<K extends Key<T>, V extends T[K]>(
    key: K,
    compute: (key: K) => V | PromiseLike<V>,
    options?: SetOptions,
  ): Promise<Inserted<T[K], V>> {
    return getOrInsertComputed(this.#context, key, compute as (key: string) => unknown, options) as Inserted<T[K], V>
  }

  /** Streams the keys in code point order. */
  keys(range?: Range): ShelfIterator<Key<T>> {
    return list(this.#context, 'keys', range) as ShelfIterator<Key<T>>
  }

  /** Streams the values in the order of their keys. */
  values(range?: Range): ShelfIterator<Value<T>> {
    return list(this.#context, 'values', range) as ShelfIterator<Value<T>>
  }

  /** Streams `[key, value]` pairs in the order of their keys. */
  entries(range?: Range): ShelfIterator<Pair<T>> {
    return list(this.#context, 'entries', range) as ShelfIterator<Pair<T>>
  }

  /** The same as `entries()`. */
  [Symbol.asyncIterator](): ShelfIterator<Pair<T>> {
    return this.entries()
  }

  /** Calls `visit` for each entry in order, and awaits it before the next. */
  async forEach(visit: (value: Value<T>, key: Key<T>, shelf: this) => unknown): Promise<void> {
    requireFunction(visit, 'the callback of forEach')
    await forEach(this.#context, (value, key) => visit(value as Value<T>, key as Key<T>, this))
  }

  /**
   * Changes a value atomically, and resolves to the stored value. `change` gets a copy, and either returns the new
   * value, or edits the copy and returns nothing. It may run more than once. A key that exists keeps its expiry, and
   * `ttl` is for one that does not.
   */
  async update<K extends Key<T>>(
    key: K,
    // biome-ignore lint/suspicious/noConfusingVoidType: a callback without a return statement gives void
    change: (value: Found<T, D, K>) => T[K] | void | PromiseLike<T[K] | void>,
    options?: SetOptions,
  ): Promise<T[K]> {
    return update(this.#context, key, change as (value: unknown) => unknown, options) as T[K]
  }

  /**
   * Runs `work` as if nothing else ran at the same time, stores all of its writes or none, and resolves to its result.
   * It may run more than once, so it should have no effects but through `tx`.
   */
  async transaction<R>(work: (tx: Transaction<T, D>) => R | PromiseLike<R>): Promise<R> {
    return transact(this.#context, work as (tx: unknown) => unknown) as R
  }

  /** A shelf inside this one, with keys of its own. It has the same mode, and closing either closes both. */
  namespace<U extends object = AnyShape>(name: string): Shelf<U> {
    return new Shelf(innerContext(this.#context, 'namespace', name), this.#close)
  }

  /** Calls `listener` after each commit that changes the key, or a key in the range. Returns what unsubscribes. */
  watch(
    keyOrRange: Key<T> | Omit<Range, 'reverse' | 'limit'>,
    listener: (event: WatchEvent<Key<T>>) => unknown,
  ): () => void {
    const { namespace, status, watchers } = this.#context
    const { prefix } = namespace
    const target = typeof keyOrRange === 'object' ? boundsOf(prefix, keyOrRange) : namespace.idOf(keyOrRange)
    requireFunction(listener, 'the listener')
    status.assertOpen()
    return watchers.add({ target, prefix, listener: listener as (event: unknown) => unknown })
  }

  /** The cache under `name`. It has keys of its own, and evicts the least recently used to stay within `limits`. */
  cache<V = unknown>(name: string, limits?: CacheOptions): Cache<V> {
    return cache(this.#context, name, limits)
  }

  /**
   * Gives `fn` with its results kept under `name`, by the content of its arguments. Each caller gets a copy.
   * Concurrent equal calls share one run, and a rejection is not kept.
   */
  memoize<This, Args extends unknown[], Result>(
    name: string,
    fn: (this: This, ...args: Args) => Result,
    options?: NoInfer<MemoizeOptions<This, Args>>,
  ): Memoized<This, Args, Awaited<Result>> {
    return memoize(this.#context, name, fn, options) as Memoized<This, Args, Awaited<Result>>
  }

  /** The series of checkpoints under `name`. It keeps the newest `keep`, or all of them. */
  checkpoints<State = unknown, Meta = unknown>(name: string, options?: { keep?: number }): Checkpoints<State, Meta> {
    return checkpoints(this.#context, name, options)
  }

  /** Stores all edits and earlier writes, in every namespace. Values stay live. A rejection names what failed. */
  async sync(): Promise<void> {
    await call(this.#context, () => saveAll(this.#context))
  }

  /** Saves and forgets the live values here and in the namespaces inside. Later edits to them are not stored. */
  async release(): Promise<void> {
    await call(this.#context, () => saveAll(this.#context, startingWith(this.#context.namespace.path)))
  }

  /** Waits for running calls, saves all edits, and frees the lock, even if it rejects. It may be called twice. */
  async close(): Promise<void> {
    await this.#close()
  }

  /** The same as `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  /** Streams everything here, namespaces included, as JSON Lines without line ends. It is not encrypted. */
  export(): ShelfIterator<string> {
    return exportLines(this.#context)
  }

  /**
   * Adds all the records of an export or none, from its bytes or its lines, and overwrites keys that exist. Resolves to
   * the number of records.
   */
  async import(source: ExportSource, options?: ImportOptions): Promise<number> {
    return importExport(this.#context, source, options)
  }

  /** Copies the whole shelf, with unsaved edits, into a new or empty directory or shelf on PostgreSQL. */
  async backup(to: string | URL | PostgresLocation): Promise<void> {
    await backup(this.#context, to)
  }

  /** Checks every record and file of the whole shelf, and reports the damage. Needs none of the program's classes. */
  async verify(): Promise<Report> {
    return verify(this.#context)
  }

  /** Gives the space of deleted and overwritten records back to the disk now. That also happens by itself, in time. */
  async compact(): Promise<void> {
    await compact(this.#context)
  }

  /** @internal What `console.log` shows. */
  [Symbol.for('nodejs.util.inspect.custom')](): object {
    // A console calls this on a proxy of the shelf too.
    return #context in this ? summaryOf(this.#context) : this
  }
}

/** The type of a key's values, or of the one given for it if the shelf has no shape. */
type Inserted<Declared, Given> = unknown extends Declared ? Fillable<Given> : Declared
