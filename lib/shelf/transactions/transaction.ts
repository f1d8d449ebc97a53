import { ignore } from '../../errors.js'
import { isPresent } from '../../store/record.js'
import { type Context, innerContext } from '../context/context.js'
import { expiryIn, type SetOptions, ttlOf } from '../expiry/ttl.js'
import { iterate, type ShelfIterator, SKIP } from '../operations/iterator.js'
import { type Listing, picker } from '../operations/list.js'
import { type Range, select } from '../operations/range.js'
import { changeFor } from '../operations/write.js'
import type { AnyShape, Anything, Found, FoundOr, IfFromSchema, Key, Pair, Unchecked, Value } from '../shape/shape.js'
import type { Workspace } from './workspace.js'

/**
 * A shelf as a transaction's callback sees it: unchanged by anyone else, and with the callback's own writes.
 * Values are copies in every mode. Using it after the callback has ended is a `TypeError`.
 */
export interface Transaction<T extends object = AnyShape, D extends keyof T = never> {
  /**
   * Only for the compiler, and never there. It makes a shelf fit where one with fewer defaults or with no shape is
   * expected: `Required` has the two compared member by member, and not by their type arguments alone.
   */
  readonly '~shape'?: (hasDefault: D) => Required<T>
  /** As `get`, with `fallback` for a key that is missing and has no default. */
  get<K extends Key<T>>(key: K, fallback: T[K]): Promise<T[K]>
  /** As `get`, with a `fallback` of another type than the key's, such as `null`. */
  get<K extends Key<T>, F>(key: K, fallback: F): Promise<FoundOr<T, D, K, F>>
  /** Resolves to a copy of the value, of the key's default, or to `undefined`. */
  get<K extends Key<T>>(key: K): Promise<Found<T, D, K>>
  /** Resolves to whether the key exists. */
  has(key: Key<T>): Promise<boolean>
  /** As `set`, for a value of a wider type, such as `unknown`, on a shelf whose shape comes from its schema. */
  set<K extends Key<T>, V extends Anything>(
    this: IfFromSchema<T>,
    key: K,
    value: Unchecked<V, T[K]>,
    options?: SetOptions,
  ): Promise<void>
  /** Stores the value as it is now, if the transaction commits. A refusal that is not awaited fails the transaction. */
  set<K extends Key<T>>(key: K, value: T[K], options?: SetOptions): Promise<void>
  /** Deletes the key, if the transaction commits. Resolves to whether it existed. */
  delete(key: Key<T>): Promise<boolean>
  /** Streams the keys in order. */
  keys(range?: Range): ShelfIterator<Key<T>>
  /** Streams copies of the values in the order of their keys. */
  values(range?: Range): ShelfIterator<Value<T>>
  /** Streams `[key, value]` pairs in order. */
  entries(range?: Range): ShelfIterator<Pair<T>>
  /** A namespace within the same transaction. */
  namespace<U extends object = AnyShape>(name: string): Transaction<U>
}

/** The `tx` that a callback gets. */
export class TransactionHandle implements Transaction {
  readonly #context: Context
  readonly #workspace: Workspace

  constructor(context: Context, workspace: Workspace) {
    this.#context = context
    this.#workspace = workspace
  }

  async get(key: string, fallback?: unknown): Promise<never> {
    const { namespace, serializer } = this.#context
    const record = await this.#read(key)
    const id = namespace.idOf(key)
    if (record) return this.#workspace.decode(id, key, record) as never
    const content = namespace.defaultOf(key)
    return (content ? serializer.valueIn(id, key, content) : fallback) as never
  }

  async has(key: string): Promise<boolean> {
    return (await this.#read(key)) !== undefined
  }

  set(key: string, value: unknown, options?: SetOptions): Promise<void> {
    return this.#write(key, () => {
      const change = changeFor(this.#context, key, value, expiryIn(ttlOf(options)))
      // The object stays the caller's, even in write-back mode, unless it is the key's live value already.
      const staysLive = change.value && this.#context.live?.isLive(change.id, change.value)
      this.#workspace.write(staysLive ? change : { ...change, value: undefined }, value)
      return Promise.resolve()
    })
  }

  delete(key: string): Promise<boolean> {
    return this.#write(key, () => {
      const id = this.#context.namespace.idOf(key)
      const existed = this.has(key)
      this.#workspace.write({ id, record: undefined })
      return existed
    })
  }

  keys(range?: Range): ShelfIterator<string> {
    return this.#list('keys', range)
  }

  values(range?: Range): ShelfIterator<unknown> {
    return this.#list('values', range)
  }

  entries(range?: Range): ShelfIterator<[string, unknown]> {
    return this.#list('entries', range)
  }

  namespace<U extends object>(name: string): Transaction<U> {
    this.#workspace.assertRunning()
    const inner = innerContext(this.#context, 'namespace', name)
    return new TransactionHandle(inner, this.#workspace) as unknown as Transaction<U>
  }

  async #read(key: string): Promise<Uint8Array | undefined> {
    this.#workspace.assertRunning()
    const id = this.#context.namespace.idOf(key)
    const record = await this.#workspace.read(id)
    return this.#context.store.paced(isPresent(id, record) ? record : undefined)
  }

  #write<R>(key: string, write: () => Promise<R>): Promise<R> {
    try {
      this.#workspace.assertRunning()
    } catch (error) {
      return Promise.reject(error)
    }
    try {
      this.#context.status.assertWritable(key)
      return write()
    } catch (error) {
      return refusal(error, this.#workspace.ignoredErrors)
    }
  }

  #list<R>(listing: Listing, range: unknown): ShelfIterator<R> {
    const { namespace } = this.#context
    return iterate(this.#context, () => {
      this.#workspace.assertRunning()
      const { bounds, reverse, limit } = select(namespace.prefix, range)
      const cursor = this.#workspace.scan(bounds, reverse)
      const pick = picker(namespace, listing, (id, key, record) => this.#workspace.decode(id, key, record, SKIP))
      return { cursor, limit, pick, assertUsable: () => this.#workspace.assertRunning(), close: async () => {} }
    }) as ShelfIterator<R>
  }
}

/**
 * A rejected promise whose error stays in `ignoredErrors` until it is awaited. An ignored error fails the transaction,
 * which would otherwise commit without that write.
 */
function refusal(error: unknown, ignoredErrors: Set<unknown>): Promise<never> {
  const rejected = Promise.reject(error)
  rejected.catch(ignore)
  ignoredErrors.add(error)
  // `await` and `then` both look up a promise's constructor first.
  return Object.defineProperty(rejected, 'constructor', {
    get(): PromiseConstructor {
      ignoredErrors.delete(error)
      return Promise
    },
  })
}
