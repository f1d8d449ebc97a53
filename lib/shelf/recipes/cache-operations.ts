// The operations behind a cache and a memoized function: keys in their own namespace, written through `Eviction`.

import { requireCount, requireFunction } from '../../arguments.js'
import { bytesOf } from '../../derived/cache-order-list.js'
import { isShelfError, quote, reasonOf, ShelfError, type ShelfErrorCode } from '../../errors.js'
import { type Awaitable, andThen, ensuring, fromProgram, recovering } from '../../ordering/awaitable.js'
import type { Change, KeyChange } from '../../store/change.js'
import { type Segment, startingWith } from '../../store/ids.js'
import { isPresent } from '../../store/record.js'
import type { CommitPlan, Plan } from '../commit/attempt.js'
import { type Context, call, callTogether, innerContext } from '../context/context.js'
import type { Limits } from '../eviction/eviction.js'
import { expiryIn, ttlOf } from '../expiry/ttl.js'
import { count } from '../operations/count.js'
import { get, has } from '../operations/read.js'
import { changeFor, remove } from '../operations/write.js'
import type { ComputationMarker } from '../transactions/computation-marker.js'
import { getOrInsertComputed, type Inserting } from '../transactions/get-or-insert.js'

export const CACHE_OPTIONS = ['maxEntries', 'maxBytes', 'ttl'] as const

const MISSING = Symbol('missing')
const UNLIMITED = Number.POSITIVE_INFINITY
/** The errors which mean that the stored value is at fault, so that reading again would not help. */
const UNREADABLE: readonly ShelfErrorCode[] = [
  'SHELF_CORRUPT',
  'SHELF_UNKNOWN_TYPE',
  'SHELF_TOO_NEW',
  'SHELF_INVALID',
  'SHELF_UNSUPPORTED',
]

/** What the program's callbacks have thrown, which says nothing of a stored value. */
const thrownByProgram = new WeakSet<object>()

export class CacheOperations {
  readonly #outer: Context
  readonly #context: Inserting
  readonly #name: string
  readonly #limits: Limits | undefined
  readonly #ttl: number
  /** By key, the deletions of unreadable values, which concurrent callers share. */
  readonly #discarding = new Map<string, Awaitable<unknown>>()

  constructor(
    outer: Context,
    { kind, name }: Segment,
    { maxEntries = UNLIMITED, maxBytes = UNLIMITED, ttl }: Partial<Record<(typeof CACHE_OPTIONS)[number], unknown>>,
  ) {
    this.#outer = outer
    this.#context = {
      ...innerContext(outer, kind, name),
      insertIfMissing: (change, marker) => this.#insertIfMissing(change, marker),
      notStored: kind === 'memoize' ? (error) => this.#notStored(error) : undefined,
    }
    this.#name = `${kind} ${quote(name)}`
    requireCount(maxEntries, 'maxEntries', 1)
    requireCount(maxBytes, 'maxBytes', 1)
    this.#limits = Math.min(maxEntries, maxBytes) < UNLIMITED ? { maxEntries, maxBytes } : undefined
    this.#ttl = ttlOf({ ttl })
  }

  /** Runs one of the program's calls, which `close` then waits for. The other methods are called within this. */
  run<T>(work: () => Awaitable<T>): Awaitable<T> {
    this.#outer.status.assertOpen()
    return this.#context.tasks.run(work)
  }

  get(key: string): Awaitable<unknown> {
    return recovering(
      () =>
        andThen(get(this.#context, key, MISSING), (value) => (value === MISSING ? undefined : this.#used(key, value))),
      (error) => andThen(this.#discard(key, error), () => undefined),
    )
  }

  has(key: string): Awaitable<boolean> {
    return has(this.#context, key)
  }

  count(): Awaitable<number> {
    return count(this.#context, undefined)
  }

  set(key: string, value: unknown, options: unknown): Awaitable<void> {
    const context = this.#context
    context.status.assertWritable(key)
    const change = changeFor(context, key, value, expiryIn(ttlOf(options) || this.#ttl))
    const tooLarge = this.#tooLarge(change)
    if (tooLarge) throw tooLarge
    context.autosave?.saveBeforeWrite()
    const writeAll = (changes: readonly Change[]): Awaitable<void> => this.#write(() => changes, changes)
    return callTogether(context, this, change, (changes) => andThen(writeAll(changes), () => []))
  }

  delete(key: string): Awaitable<boolean> {
    return remove(this.#context, key, this.#write)
  }

  clear(): Awaitable<void> {
    const { status, namespace } = this.#context
    status.assertWritable()
    this.#context.autosave?.saveBeforeWrite()
    const changes = [{ clear: startingWith(namespace.prefix) }]
    return call(this.#context, () => this.#write(() => changes, changes))
  }

  getOrInsertComputed(key: string, compute: (key: string) => unknown, options?: unknown): Awaitable<unknown> {
    requireFunction(compute, 'the callback of getOrInsertComputed')
    const ttl = ttlOf(options) || this.#ttl || undefined
    let isComputed = false
    const marked = (): Awaitable<unknown> => {
      isComputed = true
      return recovering(
        () => fromProgram(compute(key)),
        (error) => {
          if (isShelfError(error)) thrownByProgram.add(error)
          throw error
        },
      )
    }
    const attempt = (): Awaitable<unknown> =>
      andThen(getOrInsertComputed(this.#context, key, marked, { ttl }), (value) =>
        isComputed ? value : this.#used(key, value),
      )
    return recovering(attempt, (error) => {
      // An error from a callback goes to the caller, whether this call ran the callback or shared another call's run.
      if (isComputed || thrownByProgram.has(error as object) || this.#context.status.isReadOnly) throw error
      return andThen(this.#discard(key, error), attempt)
    })
  }

  readonly #write: CommitPlan = (plan, atExit) =>
    this.#context.eviction.write(this.#context.namespace.prefix, this.#limits, plan, atExit)

  #used(key: string, value: unknown): unknown {
    const { eviction, namespace, status } = this.#context
    if (!status.isReadOnly) eviction.hit(namespace.prefix, namespace.idOf(key), this.#limits)
    return value
  }

  #insertIfMissing(change: KeyChange, marker: ComputationMarker | undefined): Awaitable<boolean> {
    const { store, report } = this.#context
    const tooLarge = this.#tooLarge(change)
    // The caller still gets what was computed.
    if (tooLarge) report(tooLarge)
    if (tooLarge) return true
    let isMissing = false
    const plan: Plan = (reads) =>
      andThen(store.read(change.id), (record) => {
        reads.saw(change.id, record)
        return andThen(marker?.isInPlace(reads) ?? true, (isInPlace) => {
          isMissing = isInPlace && !isPresent(change.id, record)
          return isMissing ? [change] : []
        })
      })
    return andThen(this.#write(plan), () => {
      if (isMissing) marker?.removed()
      return isMissing
    })
  }

  #notStored(error: ShelfError): void {
    const message = `a result of ${this.#name} was given to its caller, but not kept: ${reasonOf(error)}`
    this.#context.report(new ShelfError(error.code, message, { ...error, cause: error }))
  }

  #tooLarge({ id, record }: KeyChange): ShelfError | undefined {
    if (!this.#limits) return undefined
    const { namespace } = this.#context
    const bytes = bytesOf(namespace.prefix, id, record as Uint8Array)
    if (bytes <= this.#limits.maxBytes) return undefined
    const key = namespace.keyOf(id)
    const message = `cannot store ${quote(key)} in ${this.#name}: it takes ${bytes} bytes, and maxBytes is ${this.#limits.maxBytes}`
    return new ShelfError('SHELF_TOO_LARGE', message, { key })
  }

  /** Reports and deletes a value that cannot be read. Any other `error` is thrown. */
  #discard(key: string, error: unknown): Awaitable<unknown> {
    if (!isShelfError(error) || !UNREADABLE.includes(error.code)) throw error
    const running = this.#discarding.get(key)
    if (running) return running
    const { status, report } = this.#context
    const message = `a value in ${this.#name} can no longer be read, and counts as missing: ${reasonOf(error)}`
    report(new ShelfError(error.code, message, { ...error, key, cause: error }))
    if (status.isReadOnly) return undefined
    const deleting = ensuring(
      () => this.delete(key),
      () => this.#discarding.delete(key),
    )
    if (deleting instanceof Promise) this.#discarding.set(key, deleting)
    return deleting
  }
}
