// What an import is given, whatever the format was.

import { isShelfError, quote, reasonOf, ShelfError, type ShelfErrorCode } from '../errors.js'
import type { Address } from '../store/ids.js'
import type { Payload } from '../store/record.js'

export interface IncomingRecord extends Address {
  /** Without one, it takes back an earlier record of its key. */
  readonly payload: Payload | undefined
  readonly expiry: number
  /** Where it starts, in a format that has lines. */
  readonly line: number | undefined
  /** Hears that it replaces an earlier record of its key. Without this, that is refused. */
  readonly onReplace?: (earlierLine: number | undefined) => void
}

export interface RecordSource {
  /** Of the file, for messages. */
  readonly name?: string
  /** How many migrations the data has had, if it says. That is known by the first record. */
  readonly version?: number
  /** Throws where the file is malformed, which drops the whole import. */
  records(): AsyncIterable<IncomingRecord>
}

/** A place in a file, as far as it is known. */
export interface Place {
  readonly name?: string
  readonly line?: number
}

/** The same error, saying where it is about. */
export function located({ name, line }: Place, error: unknown): unknown {
  if (!isShelfError(error)) return error
  const place = [name, line && `line ${line}`].filter(Boolean).join(', ')
  const message = place ? `${place}: ${reasonOf(error)}` : reasonOf(error)
  return new ShelfError(error.code, message, { ...error, cause: error.cause })
}

export function malformed(reason: string, key?: string): ShelfError {
  return new ShelfError('SHELF_INVALID', reason, { key })
}

export function refusal(place: Place, reason: string, code: ShelfErrorCode = 'SHELF_INVALID'): ShelfError {
  return located(place, new ShelfError(code, reason)) as ShelfError
}

/** A message lists no more of a file's fields or columns than this. */
export const MAX_NAMES = 12

export function someNames(names: readonly string[]): string {
  return names.slice(0, MAX_NAMES).map(quote).join(', ') + (names.length > MAX_NAMES ? ' and more' : '') || 'none'
}
