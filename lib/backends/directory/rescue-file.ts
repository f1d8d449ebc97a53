// LevelDB has no synchronous write, so what is unsaved at exit goes to a file that the next opener applies.

import { allocate, readUint, readUtf8, toUtf8, writeUint } from '../../platform/bytes.js'
import { crc32 } from '../../platform/index.js'
import type { Operation } from '../../store/backend.js'
import { Batch } from '../../store/batch.js'
import { FORMAT } from '../../store/record.js'
import { type Database, ENCODINGS, writeAll } from '../level/database.js'

/** What was unsaved when a process exited. It lies in the database's directory, so that it goes when that does. */
export const RESCUE = 'rescue'

const [PUT, DELETE, CLEAR] = [1, 2, 3]
const LENGTH_BYTES = 4
const CHECKSUM_BYTES = 4
const NOTHING = new Uint8Array()

/** The format byte; for each operation its kind and two parts, each after its length; and a checksum. */
export function encodeRescue(operations: readonly Operation[]): Uint8Array {
  const rows = operations.map((operation): [number, Uint8Array, Uint8Array] => {
    if ('clear' in operation) return [CLEAR, toUtf8(operation.clear.gte), toUtf8(operation.clear.lt)]
    return [operation.record ? PUT : DELETE, toUtf8(operation.id), operation.record ?? NOTHING]
  })
  const size = rows.reduce((sum, [, first, second]) => sum + 1 + 2 * LENGTH_BYTES + first.length + second.length, 1)
  const bytes = allocate(size + CHECKSUM_BYTES)
  let at = writeUint(bytes, 0, 1, FORMAT)
  for (const [kind, ...parts] of rows) {
    bytes[at++] = kind
    for (const part of parts) {
      bytes.set(part, writeUint(bytes, at, LENGTH_BYTES, part.length))
      at += LENGTH_BYTES + part.length
    }
  }
  writeUint(bytes, size, CHECKSUM_BYTES, crc32(bytes.subarray(0, size)))
  return bytes
}

/** If the file is not `sound`, the operations are a best guess. */
export function decodeRescue(bytes: Uint8Array): { operations: Operation[]; sound: boolean } {
  const end = bytes.length - CHECKSUM_BYTES
  const operations: Operation[] = []
  let at = 1
  const part = (): Uint8Array => {
    const start = at + LENGTH_BYTES
    at = start + readUint(bytes, at, LENGTH_BYTES)
    return bytes.subarray(start, at)
  }
  while (at < end) {
    const [kind, first, second] = [bytes[at++], part(), part()]
    if (!(at <= bytes.length)) break
    if (kind === CLEAR) operations.push({ clear: { gte: readUtf8(first), lt: readUtf8(second) } })
    else operations.push({ id: readUtf8(first), record: kind === DELETE ? undefined : second })
  }
  const sound =
    at === end && bytes[0] === FORMAT && crc32(bytes.subarray(0, end)) === readUint(bytes, end, CHECKSUM_BYTES)
  return { operations, sound }
}

/** Applies `operations` in order, as one durable batch. */
export async function applyOperations(db: Database, operations: readonly Operation[]): Promise<void> {
  const batch = new Batch()
  batch.add(operations)
  await writeAll(db, await batch.toWrites((bounds) => db.keys({ ...ENCODINGS, ...bounds }).all()), true)
}
