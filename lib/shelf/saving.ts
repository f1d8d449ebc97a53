// The one way in which edits to live values are stored, whatever asked for it.

import { isShelfError, quote, reasonOf, ShelfError } from '../errors.js'
import type { Cache } from '../live/cache.js'
import type { LiveRecord } from '../live/record.js'
import type { Bounds } from '../store/ids.js'
import { type Payload, seal, unseal } from '../store/record.js'
import type { KeyChange } from './change.js'
import type { Core } from './core.js'
import { andThen, type Later } from './later.js'
import type { Refusals } from './schema.js'

/** The records that could not be saved, and why. */
type Failures = Map<LiveRecord, unknown>

interface Save extends KeyChange {
  readonly saves: LiveRecord
  readonly payload: Payload
}

const MAX_LISTED = 10

/**
 * Within a step of the gate: commits, as one batch, those of `records` whose content has changed, and goes on with
 * `next`. One that cannot be saved is reported and stays unsaved, and does not hold back the others.
 */
export function save<T>(
  core: Core,
  records: readonly LiveRecord[],
  next: (failures: Failures, written: Promise<void> | undefined) => Later<T>,
): Later<T> {
  const cache = core.tracking?.cache
  const failures: Failures = new Map()
  if (!cache) return next(failures, undefined)

  const saves: Save[] = []
  for (const record of records) {
    const wasMarked = cache.markSaved(record)
    try {
      const change = draft(core, cache, record)
      if (change) saves.push(change)
      else record.failure = undefined
      if (change && !wasMarked) cache.foundChanged(record)
    } catch (error) {
      failures.set(record, error)
    }
  }

  const commit = (refusals?: Refusals): Later<T> => {
    for (const [change, error] of refusals ?? []) failures.set((change as Save).saves, error)
    const accepted = saves.filter((change) => change.saves.attached && !refusals?.has(change))
    const written = accepted.length > 0 ? write(core, accepted) : undefined
    for (const [record, error] of failures) {
      if (record.attached) cache.markUnsaved(record, Number.POSITIVE_INFINITY)
      if (noteFailure(record, error)) core.report(error)
    }
    return next(failures, written)
  }
  return core.schema && saves.length > 0 ? core.schema.check(core, saves, commit) : commit()
}

function write(core: Core, changes: readonly Save[]): Promise<void> {
  const records = changes.map(({ saves }) => saves)
  for (const { saves, payload } of changes) {
    saves.baseline = payload
    saves.offered = undefined
  }
  const written = Promise.resolve(core.commit(changes, 'derived')).then(
    () => {
      for (const record of records) record.failure = undefined
    },
    (error) => Promise.reject(unwritten(records, error)),
  )
  // Not every save has a caller, and a failed write is reported as it is undone.
  written.catch(() => {})
  return written
}

function draft(core: Core, cache: Cache, saves: LiveRecord): Save | undefined {
  const { id, key, expiry } = saves
  const content = expiry && expiry <= Date.now() ? undefined : cache.changes(saves)
  if (!content) return undefined
  const record = seal(id, content, expiry, core.cipher)
  const payload = content.blobs.length > 0 ? unseal(id, record, core.cipher) : content
  saves.offered = payload
  core.assertWritable(key)
  return { id, record, saves, payload }
}

export function saveInBackground(core: Core, due: () => LiveRecord[]): void {
  const saving = core.gate.run(() => save(core, due(), () => {}))
  if (saving instanceof Promise) saving.catch((error) => core.report(error))
}

/** Saves every edit and waits for every earlier write. With `release`, saves only what is within it, and forgets that. */
export function sync(core: Core, release?: Bounds): Later<void> {
  const cache = core.tracking?.cache
  core.tracking?.reportLostEdits(release !== undefined)
  return save(core, (release ? cache?.all(release) : cache?.suspects()) ?? [], (failures, written) => {
    if (release) core.tracking?.forget(release, failures)
    else cache?.synced()
    const flushed = core.store.flush()
    flushed?.catch(() => {})
    return andThen(written ? written.then(() => flushed) : flushed, () => {
      core.store.backend.assertInPlace(true)
      if (failures.size > 0) throw summary(failures)
    })
  })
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

function summary(failures: Failures): unknown {
  const [first, ...others] = failures.values()
  if (others.length === 0 || !isShelfError(first)) return first
  const message = `${reasonOf(first)}\nAlso not saved: ${listOf([...failures.keys()].slice(1))}`
  return new ShelfError(first.code, message, { ...first, cause: new AggregateError(failures.values()) })
}

function listOf(records: readonly LiveRecord[]): string {
  const keys = records.slice(0, MAX_LISTED).map(({ key }) => quote(key))
  return keys.join(', ') + (records.length > MAX_LISTED ? ` and ${records.length - MAX_LISTED} more` : '')
}
