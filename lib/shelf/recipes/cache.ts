import { optionsOf } from '../../arguments.js'
import type { Context } from '../context/context.js'
import type { SetOptions } from '../expiry/ttl.js'
import { CACHE_OPTIONS, CacheOperations } from './cache-operations.js'

/** The limits of a cache. Without any, nothing is evicted. */
export interface CacheOptions {
  /** How many keys it may have. */
  maxEntries?: number
  /** How many bytes its keys and their stored values may take. */
  maxBytes?: number
  /** In how many ms from its write a key expires, unless the write says otherwise. A read does not renew that. */
  ttl?: number
}

/** Keys that may be evicted, the least recently used first. Values are copied in and out, in every mode. */
export interface Cache<V = unknown> {
  /** Resolves to the value of a key, which counts as a use of it, or to `undefined`. */
  get(key: string): Promise<V | undefined>
  /** Resolves to whether a key exists. That does not count as a use. */
  has(key: string): Promise<boolean>
  /** Stores the value as it is now, and evicts other keys to make room. A value larger than `maxBytes` is refused. */
  set(key: string, value: V, options?: SetOptions): Promise<void>
  /** Deletes a key, and resolves to whether it existed. */
  delete(key: string): Promise<boolean>
  /** Deletes all its keys. */
  clear(): Promise<void>
  /** Resolves to the number of its keys. */
  count(): Promise<number>
  /** Resolves to the value of a key, which `compute` gives if it is missing. Concurrent callers share one run. */
  getOrInsertComputed<W extends V>(
    key: string,
    compute: (key: string) => W | PromiseLike<W>,
    options?: SetOptions,
  ): Promise<unknown extends V ? W : V>
}

export function cache<V>(outer: Context, name: string, options: unknown): Cache<V> {
  const limits = optionsOf(options, 'the options of a cache', CACHE_OPTIONS)
  const operations = new CacheOperations(outer, { kind: 'cache', name }, limits)
  const run = async <T>(work: () => unknown): Promise<T> => operations.run(work) as T
  return {
    get: (key) => run(() => operations.get(key)),
    has: (key) => run(() => operations.has(key)),
    set: (key, value, given) => run(() => operations.set(key, value, given)),
    delete: (key) => run(() => operations.delete(key)),
    clear: () => run(() => operations.clear()),
    count: () => run(() => operations.count()),
    getOrInsertComputed: (key, compute, given) => run(() => operations.getOrInsertComputed(key, compute, given)),
  }
}
