// A message is a JSON array and a list of operations with sealed records. docs/internals/format.md has the protocol.

import { ShelfError } from '../../../errors.js'
import { allocate, readUint, readUtf8, writeUint, writeUtf8 } from '../../../platform/bytes.js'
import type { Cipher } from '../../../platform/index.js'
import type { Operation } from '../../../store/backend.js'
import { maxSizeOf, readOperations, writeOperations } from '../../../store/operation-bytes.js'

/** Raise it with any change to the messages. In every release it is the second item of each side's greeting. */
export const PROTOCOL = 2
export const LENGTH_BYTES = 4
export const MAX_GREETING_BYTES = 4096
export const MAX_MESSAGE_BYTES = 2 ** 30

const START = 2 * LENGTH_BYTES

export interface Message {
  readonly head: readonly unknown[]
  readonly operations: readonly Operation[]
}

export function encodeMessage(head: readonly unknown[], operations: readonly Operation[] = []): Uint8Array {
  const text = JSON.stringify(head)
  const room = START + 3 * text.length + maxSizeOf(operations)
  if (room > MAX_MESSAGE_BYTES) {
    const message = 'one read or write of a shared shelf can carry at most 1 GiB. Split it into several'
    throw new ShelfError('SHELF_TOO_LARGE', message)
  }
  const bytes = allocate(room)
  const headBytes = writeUtf8(text, bytes, START)
  const length = writeOperations(bytes, START + headBytes, operations)
  writeUint(bytes, writeUint(bytes, 0, LENGTH_BYTES, length), LENGTH_BYTES, headBytes)
  return bytes.subarray(0, length)
}

/** The records are views of `bytes`. Throws if they are not a message. */
export function decodeMessage(bytes: Uint8Array): Message {
  const end = START + readUint(bytes, LENGTH_BYTES, LENGTH_BYTES)
  check(readUint(bytes, 0, LENGTH_BYTES) === bytes.length && end <= bytes.length)
  const head: unknown = JSON.parse(readUtf8(bytes, START, end))
  check(Array.isArray(head))
  return { head, operations: end < bytes.length ? readOperations(bytes.subarray(end), true) : [] }
}

export function check(isWellFormed: boolean): asserts isWellFormed {
  if (!isWellFormed) throw new Error('the message is malformed')
}

/** Shows that the opener `session` has the shelf's secret, if it has one. */
export function proofOf(cipher: Cipher | undefined, session: string, challenge: string): string {
  return cipher?.digest([`join ${session} ${challenge}`]) ?? ''
}
