// What the two major versions of Keyv mean by the same calls to a store.

export interface Conventions {
  /** What to put before a key from Keyv, so that it is stored as `namespace:key`. */
  keyPrefix(namespace: string): string
  /** The property that has the expiry of an entry for `setMany`. */
  readonly expiryProperty: 'ttl' | 'expires'
  /** The time at which an entry expires, given the third argument of `set`. */
  expiresAt(given: unknown): number
  /** The result of `deleteMany`, given whether each key existed. */
  deleted(existed: boolean[]): boolean | boolean[]
  /** Whether Keyv reports a `get` that fails as a miss, with no `error` event. */
  readonly hidesFailedGet: boolean
}

export const NEVER = Number.POSITIVE_INFINITY

const isNumber = (value: unknown): value is number => typeof value === 'number' && !Number.isNaN(value)

/** Keyv 5 adds the prefix itself, and gives a duration. */
export const KEYV_5: Conventions = {
  keyPrefix: () => '',
  expiryProperty: 'ttl',
  expiresAt: (ttl) => (isNumber(ttl) && ttl !== 0 ? Date.now() + ttl : NEVER),
  deleted: (existed) => existed.every(Boolean),
  hidesFailedGet: true,
}

/** Keyv 6 gives bare keys, and a time. */
export const KEYV_6: Conventions = {
  keyPrefix: (namespace) => `${namespace}:`,
  expiryProperty: 'expires',
  expiresAt: (expires) => (isNumber(expires) ? expires : NEVER),
  deleted: (existed) => existed,
  hidesFailedGet: false,
}
