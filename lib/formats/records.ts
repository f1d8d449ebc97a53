// What an import is given, whatever the format was.

import { isShelfError, quote, reasonOf, ShelfError, type ShelfErrorCode } from '../errors.js'
import type { Address } from '../store/ids.js'
import type { Payload } from '../store/record.js'

export interface IncomingRecord extends Address {
  /** `undefined` cancels an earlier record of the same key in this file. */
  readonly payload: Payload | undefined
  readonly expiry: number
  /** Where it starts, in a format that has lines. */
  readonly line: number | undefined
  /** Is called if this record replaces an earlier one of the same key. Without it, a repeated key is refused. */
  readonly onReplace?: (earlierLine: number | undefined) => void
}

export interface RecordSource {
  /** The name of the file, for messages. */
  readonly name?: string
  /** How many migrations the data has had, if the file says. It is known once the first record has been read. */
  readonly version?: number
  /** Throws where the file is malformed, which drops the whole import. */
  records(): AsyncIterable<IncomingRecord>
}

/** A place in a file, as far as it is known. */
export interface Place {
  readonly name?: string
  readonly line?: number
}

/** Gives a `ShelfError` with the file and the line before its message. Any other error is returned as it is. */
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
