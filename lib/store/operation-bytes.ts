// A list of operations as bytes: in the journal, in the rescue file of format 1, and between the openers of a shared
// shelf. docs/internals/format.md has the layout.

import { readUint, readUtf8, utf8Length, writeUint, writeUtf8 } from '../platform/bytes.js'
import type { Operation } from './backend.js'

const [PUT, DELETE, CLEAR] = [1, 2, 3]
const LENGTH_BYTES = 4
const OVERHEAD_BYTES = 1 + 2 * LENGTH_BYTES

/** No less than `writeOperations` takes. */
export function maxSizeOf(operations: readonly Operation[]): number {
  let size = 0
  for (const operation of operations) {
    if ('clear' in operation) size += OVERHEAD_BYTES + utf8Length(operation.clear.gte + operation.clear.lt)
    else size += OVERHEAD_BYTES + 3 * operation.id.length + (operation.record?.length ?? 0)
  }
  return size
}

/** Returns the offset after them. */
export function writeOperations(bytes: Uint8Array, start: number, operations: readonly Operation[]): number {
  let at = start
  for (const operation of operations) {
    if ('clear' in operation) {
      bytes[at] = CLEAR
      at = writeText(bytes, writeText(bytes, at + 1, operation.clear.gte), operation.clear.lt)
      continue
    }
    const { id, record } = operation
    bytes[at] = record ? PUT : DELETE
    at = writeUint(bytes, writeText(bytes, at + 1, id), LENGTH_BYTES, record?.length ?? 0)
    if (!record) continue
    bytes.set(record, at)
    at += record.length
  }
  return at
}

function writeText(bytes: Uint8Array, at: number, text: string): number {
  const length = writeUtf8(text, bytes, at + LENGTH_BYTES)
  return writeUint(bytes, at, LENGTH_BYTES, length) + length
}

/** Their records are views of `bytes`. If those are damaged, this is a best guess, or with `isStrict` an error. */
export function readOperations(bytes: Uint8Array, isStrict = false): Operation[] {
  const operations: Operation[] = []
  let at = 0
  const part = (): Uint8Array => {
    const start = at + LENGTH_BYTES
    at = start + readUint(bytes, at, LENGTH_BYTES)
    return bytes.subarray(start, at)
  }
  while (at < bytes.length) {
    const [kind, first, second] = [bytes[at++], part(), part()]
    if (isStrict && !(at <= bytes.length && kind >= PUT && kind <= CLEAR))
      throw new Error('its operations are malformed')
    if (!(at <= bytes.length)) break
    if (kind === CLEAR) operations.push({ clear: { gte: readUtf8(first), lt: readUtf8(second) } })
    else operations.push({ id: readUtf8(first), record: kind === DELETE ? undefined : second })
  }
  return operations
}
