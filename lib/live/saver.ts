// The one way in which edits to live values are stored, whatever asked for it.

import type { Search, Serializer } from '../codec/index.js'
import { isShelfError, quote, reasonOf, ShelfError } from '../errors.js'
import type { Awaitable } from '../ordering/awaitable.js'
import type { CallQueue } from '../ordering/call-queue.js'
import { isExiting, now } from '../platform/index.js'
import type { Change, KeyChange } from '../store/change.js'
import { type Content, isPaged } from '../store/page.js'
import type { Cache } from './cache.js'
import type { LiveRecord } from './live-record.js'

/** What live values need from their shelf. */
export interface LiveDependencies {
  readonly serializer: Serializer
  readonly queue: Pick<CallQueue, 'run'>
  readonly status: { assertWritable(key: string): void }
  readonly schema: {
    appliesTo(id: string): boolean
    /** Goes on with those of `changes` that are refused, and why. */
    check<T>(
      changes: readonly Change[],
      next: (refusals: ReadonlyMap<Change, unknown>) => Awaitable<T>,
      atExit: boolean,
    ): Awaitable<T>
  }
  commit(changes: readonly Change[]): Promise<void> | undefined
  /** For a failure that has no caller to go to. */
  report(error: unknown): void
}

/** The records that could not be saved, and why. */
export type Failures = Map<LiveRecord, unknown>

/** The change that stores the content of a live record. */
export interface Save extends KeyChange {
  readonly saves: LiveRecord
  readonly content: Content
}

const MAX_LISTED = 10

export function isSave(change: Change): change is Save {
  return 'saves' in change
}

export class Saver {
  readonly #cache: Cache
  readonly #with: LiveDependencies

  constructor(cache: Cache, dependencies: LiveDependencies) {
    this.#cache = cache
    this.#with = dependencies
  }

  /**
   * Within a step of the call queue: commits, as one batch, those of `records` whose content has changed, and goes on
   * with `next`. One that cannot be saved is reported and stays unsaved, and does not hold back the others.
   */
  save<T>(
    records: readonly LiveRecord[],
    next: (failures: Failures, written: Promise<void> | undefined) => Awaitable<T>,
    search: Search = 'all',
  ): Awaitable<T> {
    const cache = this.#cache
    const start = now()
    const failures: Failures = new Map()
    const saves: Save[] = []
    for (const record of records) {
      const wasMarked = cache.markSaved(record)
      try {
        const change = this.#draft(record, search)
        if (change) saves.push(change)
        else record.failure = undefined
        if (change && !wasMarked) cache.foundChanged(record)
      } catch (error) {
        failures.set(record, error)
      }
    }

    const commit = (refusals?: ReadonlyMap<Change, unknown>): Awaitable<T> => {
      for (const [change, error] of refusals ?? []) failures.set((change as Save).saves, error)
      const accepted = saves.filter((change) => change.saves.attached && !refusals?.has(change))
      const written = accepted.length > 0 ? this.#write(accepted) : undefined
      for (const [record, error] of failures) {
        if (record.attached) cache.markUnsaved(record, Number.POSITIVE_INFINITY)
        if (noteFailure(record, error)) this.#with.report(error)
      }
      const stored = records.some(({ large }) => large) ? new Set(accepted.map((change) => change.saves)) : undefined
      for (const record of records) {
        if (record.large) cache.took(record, now() - start, search, stored?.has(record) || failures.has(record))
      }
      return next(failures, written)
    }
    return saves.length > 0 ? this.#with.schema.check(saves, commit, isExiting()) : commit()
  }

  /** Saves, in a step of its own, the records that are `due` by then. */
  saveInBackground(due: () => LiveRecord[], search?: Search): void {
    const saving = this.#with.queue.run(() => this.save(due(), () => {}, search))
    if (saving instanceof Promise) saving.catch(this.#with.report)
  }

  #draft(saves: LiveRecord, search: Search): Save | undefined {
    const { serializer, status, schema } = this.#with
    const { id, key, expiry } = saves
    // A validator would refuse half of an edit, and takes time for the whole value anyway.
    const wider = search === 'reported' && saves.large && schema.appliesTo(id) ? 'own' : search
    const changed = expiry && expiry <= Date.now() ? undefined : this.#cache.changes(saves, wider)
    if (!changed) return undefined
    const record = serializer.seal(id, changed, expiry)
    const content = isPaged(changed) || changed.blobs.length === 0 ? changed : serializer.unseal(id, record)
    saves.offered = content
    status.assertWritable(key)
    return { id, record, saves, content }
  }

  #write(changes: readonly Save[]): Promise<void> {
    const records = changes.map(({ saves }) => saves)
    for (const { saves, content } of changes) {
      saves.baseline = content
      saves.offered = undefined
    }
    const written = Promise.resolve(this.#with.commit(changes)).then(
      () => {
        for (const record of records) record.failure = undefined
      },
      (error) => Promise.reject(unwritten(records, error)),
    )
    // Not every save has a caller, and a failed write is reported as it is undone.
    written.catch(() => {})
    return written
  }
}

/** The error of a write that failed, naming the records whose edits were in it. */
export function unwritten(records: readonly LiveRecord[], error: unknown): unknown {
  if (!isShelfError(error)) return error
  const message = `the edits to ${listOf(records)} were not saved: ${reasonOf(error)}`
  return new ShelfError(error.code, message, { key: records[0].key, cause: error.cause })
}

/** Remembers why a record was not saved, and says whether that is news. */
export function noteFailure(record: LiveRecord, error: unknown): boolean {
  const before = record.failure
  record.failure = reasonOf(error)
  return record.failure !== before
}

/** One error for all of `failures`, if there are any. */
export function summary(failures: Failures): unknown {
  const [first, ...others] = failures.values()
  if (others.length === 0 || !isShelfError(first)) return first
  const message = `${reasonOf(first)}\nAlso not saved: ${listOf([...failures.keys()].slice(1))}`
  return new ShelfError(first.code, message, { ...first, cause: new AggregateError(failures.values()) })
}

function listOf(records: readonly LiveRecord[]): string {
  const keys = records.slice(0, MAX_LISTED).map(({ key }) => quote(key))
  return keys.join(', ') + (records.length > MAX_LISTED ? ` and ${records.length - MAX_LISTED} more` : '')
}
