// The change that stores a live value, and the errors for one that could not be stored.

import { isShelfError, quote, reasonOf, ShelfError } from '../errors.js'
import type { Change, KeyChange } from '../store/change.js'
import type { Content } from '../store/page.js'
import type { LiveRecord } from './live-record.js'

/** The records that could not be saved, and why. */
export type Failures = Map<LiveRecord, unknown>

/** The change that stores the content of a live record. */
export interface Save extends KeyChange {
  readonly source: LiveRecord
  readonly content: Content
  /** The `base` of `source` when the save was drafted. */
  readonly base: Content
}

const MAX_LISTED = 10

export function isSave(change: Change): change is Save {
  return 'source' in change
}

/** The error of a write that failed, naming the records whose edits were in it. */
export function unwritten(records: readonly LiveRecord[], error: unknown): unknown {
  if (!isShelfError(error)) return error
  const message = `the edits to ${listOf(records)} were not saved: ${reasonOf(error)}`
  return new ShelfError(error.code, message, { key: records[0].key, cause: error.cause })
}

/** Remembers why a record was not saved. Returns whether the reason differs from the last one. */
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
