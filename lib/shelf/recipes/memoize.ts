import { optionsOf, requireFunction } from '../../arguments.js'
import { describe, quote, warning } from '../../errors.js'
import { type Awaitable, andThen, fromProgram } from '../../ordering/awaitable.js'
import { sha256, warn } from '../../platform/index.js'
import type { Context } from '../context/context.js'
import type { CacheOptions } from './cache.js'
import { CACHE_OPTIONS, CacheOperations } from './cache-operations.js'

/** The options of `memoize`. */
export interface MemoizeOptions<This = unknown, Args extends unknown[] = unknown[]> extends CacheOptions {
  /** Gives what tells one call from another, in place of all the arguments. It has the call's `this`. */
  key?: (this: This, ...args: Args) => unknown
  /** Results that were kept under another version are not used. Change it when the function changes. */
  version?: string | number
}

/** A function whose results are kept. */
export interface Memoized<This, Args extends unknown[], Result> {
  (this: This, ...args: Args): Promise<Result>
  /** Deletes the result for these arguments, and resolves to whether there was one. Give it a `this` with `.call`. */
  delete(...args: Args): Promise<boolean>
  /** Deletes all the results under its name, of every version. */
  clear(): Promise<void>
}

type AnyFunction = (this: unknown, ...args: unknown[]) => unknown

/** Each result is a key in a cache of the recipe's own, named by the fingerprint of the call. */
export function memoize(
  outer: Context,
  name: string,
  fn: unknown,
  given: unknown,
): Memoized<unknown, unknown[], unknown> {
  const { key, version, ...limits } = optionsOf(given, 'the options of memoize', [...CACHE_OPTIONS, 'key', 'version'])
  const results = new CacheOperations(outer, { kind: 'memoize', name }, limits)
  requireFunction(fn, 'what is to be memoized')
  if (key !== undefined) requireFunction(key, 'key')
  if (version !== undefined && typeof version !== 'string' && !Number.isFinite(version)) {
    throw new TypeError(`version must be a string or a number, not ${describe(version)}`)
  }
  const salt = (version === undefined ? '' : `version ${JSON.stringify(version)}\n`) + (key ? 'key\n' : '')
  const fingerprint = (parts: unknown[]): Awaitable<string> => {
    const { text, blobs } = outer.serializer.codec.canonical(parts, `the ${key ? 'key' : 'arguments'} of ${name}`)
    return sha256([`${salt}${blobs.map((blob) => blob.length)}\n${text}`, ...blobs])
  }
  const keyOf = (self: unknown, args: unknown[]): Awaitable<string> => {
    if (!key) return fingerprint(args)
    return andThen(fromProgram((key as AnyFunction).apply(self, args)), (part) => {
      if (part !== undefined) return fingerprint([part])
      throw new TypeError(
        `the key function of ${quote(name)} returned undefined. Return what tells one call from another`,
      )
    })
  }
  const noteReceiver = key ? undefined : receiverCheck(name, fn as AnyFunction)

  async function memoized(this: unknown, ...args: unknown[]): Promise<unknown> {
    noteReceiver?.(this)
    const compute = (): unknown => (fn as AnyFunction).apply(this, args)
    // Where it can, `fn` starts before the caller has had a chance to change the arguments.
    return results.run(() => andThen(keyOf(this, args), (found) => results.getOrInsertComputed(found, compute)))
  }
  memoized.clear = async (): Promise<void> => results.run(() => results.clear())
  memoized.delete = async function (this: unknown, ...args: unknown[]): Promise<boolean> {
    return results.run(() =>
      andThen(keyOf(this === memoized ? undefined : this, args), (found) => results.delete(found)),
    )
  }
  return memoized
}

/** Gives a check of each call's `this`, which warns once if `fn` may be giving one object the results of another. */
function receiverCheck(name: string, fn: AnyFunction): ((receiver: unknown) => void) | undefined {
  if (!/\b(this|super)\b|\[native code\]/.test(Function.prototype.toString.call(fn))) return undefined
  let first: WeakRef<object> | undefined
  let hasWarned = false
  return (receiver) => {
    if (hasWarned || Object(receiver) !== receiver || receiver === globalThis) return
    first ??= new WeakRef(receiver as object)
    if (first.deref() === receiver) return
    hasWarned = true
    const message =
      `the memoized method ${quote(name)} was called on a second object. Only its arguments tell calls apart, so the ` +
      "objects get each other's results. Say what counts, as in { key(...args) { return [this.id, args] } }"
    warn(warning('SHELF_SHARED_RESULTS', message))
  }
}
