import type { Shelf, ShelfError } from 'level-shelf'
import { AttachedKeyvs } from './attached-keyvs.js'
import { Records } from './records.js'

/** The namespace of the shelf that holds one namespace for each of Keyv's. It is part of the stored layout. */
const ROOT = 'keyv'

// biome-ignore lint/suspicious/noExplicitAny: nothing narrower fits the declarations of both versions of Keyv
type Untyped = any

/**
 * A store for Keyv 5 and 6 that keeps its entries in a shelf: `new Keyv(new KeyvShelf(shelf))`.
 * Make one for each Keyv. They can all have the same shelf, which stays yours to use and to close.
 *
 * Its members are for Keyv to call, and follow the conventions of the version that it was given to.
 */
export class KeyvShelf {
  readonly #root: Shelf
  readonly #keyvs = new AttachedKeyvs()
  readonly #records = new Map<string, Records>()
  readonly #errorListeners: ((error: Untyped) => void)[] = []

  /** For Keyv 5, which offers iteration only if `dialect` is one that it knows. So that is `'sqlite'`. */
  readonly opts: { readonly dialect: string } = Object.defineProperty({} as { dialect: string }, 'dialect', {
    get: (): string => {
      this.#keyvs.onDialectRead()
      return 'sqlite'
    },
  })

  /** Takes an open shelf in any mode, or a namespace of one. Anything else is a `TypeError`. */
  constructor(shelf: Pick<Shelf, 'namespace'>) {
    requireShelf(shelf)
    // biome-ignore lint/complexity/noArguments: a rest parameter would show in the signature
    if (arguments[1] !== undefined) {
      throw new TypeError('KeyvShelf has no options. Give them to Keyv: new Keyv(new KeyvShelf(shelf), options)')
    }
    this.#root = shelf.namespace(ROOT)
  }

  /** Tells Keyv 6 to give each expiry as a time, not as a duration. */
  get capabilities(): { expires: true } {
    this.#keyvs.onCapabilitiesRead()
    return { expires: true }
  }

  /** The namespace that Keyv has set. None is the same as `'keyv'`. */
  get namespace(): string | undefined {
    return this.#keyvs.namespace
  }

  /** For Keyv to call. */
  set namespace(namespace: string | undefined) {
    this.#keyvs.namespace = namespace
  }

  /** Listens for `'error'`, the only event. It reports a failed `get` to Keyv 5, which takes a rejection for a miss. */
  on(event: string, listener: (error: Untyped) => void): this {
    if (typeof listener !== 'function') throw new TypeError(`the listener must be a function, not ${typeof listener}`)
    if (event === 'error') {
      this.#keyvs.onListenerAdded()
      this.#errorListeners.push(listener)
    }
    return this
  }

  /** Resolves to a copy of what was stored, or to `undefined`. */
  async get(key: string): Promise<Untyped> {
    try {
      const { records, prefix } = this.#locate([key])
      return await records.get(prefix + key)
    } catch (error) {
      if (this.#keyvs.conventions.hidesFailedGet) for (const listener of this.#errorListeners) listener(error)
      throw error
    }
  }

  /** As `get` for each key, all at one moment. */
  async getMany(keys: string[]): Promise<Untyped[]> {
    if (isEmpty(keys)) return []
    const { records, prefix } = this.#locate(keys)
    return records.getMany(keys.map((key) => prefix + key))
  }

  /** Resolves to whether an entry exists and has not expired. */
  async has(key: string): Promise<boolean> {
    const { records, prefix } = this.#locate([key])
    return records.has(prefix + key)
  }

  /** As `has` for each key. */
  async hasMany(keys: string[]): Promise<boolean[]> {
    if (isEmpty(keys)) return []
    const { records, prefix } = this.#locate(keys)
    return Promise.all(keys.map((key) => records.has(prefix + key)))
  }

  /** Stores a value, and resolves to `true`. `expiry` is in ms: from now under Keyv 5, and from 1970 under Keyv 6. */
  async set(key: string, value: unknown, expiry?: number): Promise<boolean> {
    const { records, prefix } = this.#locate([key])
    await records.set({ key: prefix + key, value, expiresAt: this.#keyvs.conventions.expiresAt(expiry) })
    return true
  }

  /** Stores all of the entries or none, each with its own expiry, and resolves to a `true` for each. */
  async setMany(entries: { key: string; value: unknown; ttl?: number; expires?: number }[]): Promise<Untyped> {
    if (isEmpty(entries)) return []
    const { expiresAt, expiryProperty } = this.#keyvs.conventions
    const { records, prefix } = this.#locate(entries.map((entry) => entry?.key))
    await records.setMany(
      entries.map((entry) => ({
        key: prefix + entry.key,
        value: entry.value,
        expiresAt: expiresAt(entry[expiryProperty]),
      })),
    )
    return entries.map(() => true)
  }

  /** Deletes an entry, and resolves to whether it existed. */
  async delete(key: string): Promise<boolean> {
    const { records, prefix } = this.#locate([key])
    return records.delete(prefix + key)
  }

  /** Deletes all of the entries or none. Resolves to whether each existed, or under Keyv 5 to whether all did. */
  async deleteMany(keys: string[]): Promise<Untyped> {
    const { deleted } = this.#keyvs.conventions
    if (isEmpty(keys)) return deleted([])
    const { records, prefix } = this.#locate(keys)
    return deleted(await records.deleteMany(keys.map((key) => prefix + key)))
  }

  /** Deletes the entries of the namespace atomically, and nothing else in the shelf. */
  async clear(): Promise<void> {
    await this.#locate([]).records.clear()
  }

  /** A function that streams the `[key, value]` pairs of the namespace, sorted by key. */
  get iterator(): () => AsyncGenerator<[string, Untyped], void> {
    const findName = this.#keyvs.nameForIteration()
    return () => this.#iterate(findName)
  }

  /** Stores the shelf's pending writes, as its `sync` does. The shelf stays open, and a closed shelf is no error. */
  async disconnect(): Promise<void> {
    try {
      await this.#root.sync()
    } catch (error) {
      if ((error as ShelfError).code !== 'SHELF_CLOSED') throw error
    }
  }

  async *#iterate(findName: () => string): AsyncGenerator<[string, unknown], void> {
    const { records, prefix } = this.#inNamespace(findName())
    for await (const [key, value] of records.entries(prefix)) yield [key.slice(prefix.length), value]
  }

  /** The records that a call with these keys works on, and the prefix that its keys are stored with. */
  #locate(keys: readonly string[]): { records: Records; prefix: string } {
    for (const key of keys) {
      if (typeof key !== 'string') throw new TypeError(`a key must be a string, not ${typeof key}`)
    }
    return this.#inNamespace(this.#keyvs.nameFor(keys))
  }

  #inNamespace(name: string): { records: Records; prefix: string } {
    let records = this.#records.get(name)
    if (!records) {
      records = new Records(this.#root.namespace(name))
      this.#records.set(name, records)
    }
    return { records, prefix: this.#keyvs.conventions.keyPrefix(name) }
  }
}

function isEmpty(batch: readonly unknown[]): boolean {
  if (!Array.isArray(batch)) throw new TypeError(`a batch must be an array, not ${typeof batch}`)
  return batch.length === 0
}

/** Checks the methods and not the class, as the shelf may come from another copy of the package. */
function requireShelf(given: Untyped): void {
  if (typeof given?.namespace === 'function' && typeof given.transaction === 'function') return
  const what = typeof given?.then === 'function' ? 'a promise' : given === null ? 'null' : typeof given
  throw new TypeError(`KeyvShelf needs an open Shelf, not ${what}. Use: new KeyvShelf(await Shelf.open(location))`)
}
