import type { SetOptions, Shelf } from 'level-shelf'
import { NEVER } from './conventions.js'

export interface Write {
  readonly key: string
  readonly value: unknown
  readonly expiresAt: number
}

const KEYS_PER_READ = 100

const isObject = (value: unknown): boolean => typeof value === 'object' && value !== null

/**
 * The records of one Keyv namespace, as copies in every mode of the shelf.
 *
 * Keyv's serializer gives strings, which take the plain methods and the read cache. Without it the values are objects,
 * which those methods would make live, so they go through transactions.
 */
export class Records {
  readonly #shelf: Shelf
  #hasObjects = false

  constructor(shelf: Shelf) {
    this.#shelf = shelf
  }

  async get(key: string): Promise<unknown> {
    if (!this.#hasObjects) {
      const value = await this.#shelf.get(key)
      if (!isObject(value)) return value
      this.#hasObjects = true
    }
    return this.#shelf.transaction((tx) => tx.get(key))
  }

  async getMany(keys: readonly string[]): Promise<unknown[]> {
    if (!this.#hasObjects) {
      const values = await this.#shelf.getMany(keys)
      if (!values.some(isObject)) return [...values]
      this.#hasObjects = true
    }
    return this.#shelf.transaction((tx) => Promise.all(keys.map((key) => tx.get(key))))
  }

  has(key: string): Promise<boolean> {
    return this.#shelf.has(key)
  }

  set(write: Write): Promise<unknown> {
    return isObject(write.value) ? this.setMany([write]) : store(this.#shelf, write)
  }

  setMany(writes: readonly Write[]): Promise<unknown> {
    this.#hasObjects ||= writes.some(({ value }) => isObject(value))
    return this.#shelf.transaction((tx) => Promise.all(writes.map((write) => store(tx, write))))
  }

  delete(key: string): Promise<boolean> {
    return this.#shelf.delete(key)
  }

  deleteMany(keys: readonly string[]): Promise<boolean[]> {
    return this.#shelf.transaction((tx) => Promise.all(keys.map((key) => tx.delete(key))))
  }

  clear(): Promise<void> {
    return this.#shelf.clear()
  }

  /** Streams the keys that there are at the start, with their values, which are read a few ahead. */
  async *entries(prefix: string): AsyncGenerator<[string, unknown], void> {
    const keys: string[] = []
    for await (const key of this.#shelf.keys({ prefix })) {
      if (keys.push(key) === KEYS_PER_READ) yield* await this.#present(keys.splice(0))
    }
    yield* await this.#present(keys)
  }

  async #present(keys: readonly string[]): Promise<[string, unknown][]> {
    const values = await this.getMany(keys)
    return keys.flatMap((key, at): [string, unknown][] => (values[at] === undefined ? [] : [[key, values[at]]]))
  }
}

/** An entry that has expired already still replaces the old one. */
function store(target: Pick<Shelf, 'set' | 'delete'>, { key, value, expiresAt }: Write): Promise<unknown> {
  const ttl = expiresAt - Date.now()
  if (ttl <= 0) return target.delete(key)
  const options: SetOptions | undefined = expiresAt === NEVER ? undefined : { ttl }
  return target.set(key, value, options)
}
