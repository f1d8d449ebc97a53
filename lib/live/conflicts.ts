import { quote, reasonOf, ShelfError } from '../errors.js'
import type { Conflict } from './merge/merge.js'

const MAX_KEPT = 100

/** The conflicts that have been reported, and that no `sync` has failed with yet. */
export class Conflicts {
  readonly #report: (error: unknown) => void
  #kept: ShelfError[] = []
  #count = 0

  constructor(report: (error: unknown) => void) {
    this.#report = report
  }

  add(key: string, conflict: Conflict, cause?: unknown): void {
    const error = conflictError(key, conflict, cause)
    if (this.#count++ < MAX_KEPT) this.#kept.push(error)
    this.#report(error)
  }

  /** One error for all of them, if there are any. They are then forgotten. */
  take(): ShelfError | undefined {
    const [errors, count] = [this.#kept, this.#count]
    this.#kept = []
    this.#count = 0
    const [first] = errors
    if (count <= 1) return first
    const message = `${reasonOf(first)}\nThere were ${count - 1} more conflicts, each of which has gone to onError`
    return new ShelfError(first.code, message, { ...first, cause: new AggregateError(errors) })
  }
}

export function conflictError(key: string, { path, value, isCompanion }: Conflict, cause?: unknown): ShelfError {
  const what = path ? `an edit to ${path} of ${quote(key)}` : `an edit to ${quote(key)}`
  const why = isCompanion
    ? 'it may be part of a move whose other part was in conflict with another write'
    : `another write had changed it too${cause === undefined ? '' : `, and the two could not be merged: ${reasonOf(cause)}`}`
  const message =
    `${what} was not stored, as ${why}. The stored value stands, and error.value has the one that was lost. ` +
    'Give the objects in an array an id, and use update() for a counter, or for any edit that depends on the value before it'
  return new ShelfError('SHELF_CONFLICT', message, { key, path, value, cause })
}
