import type { Cursor, Entry, Sealed } from '../../store/backend.js'
import { type Bounds, ROOT_NAMESPACE } from '../../store/ids.js'
import { restOf } from '../shared/protocol/versions.js'
import { byteaArray, fromBase64 } from './sql/bytes.js'
import { CHUNK_BYTES, type Row, type Runner, type Statements } from './sql/statements.js'

/** Reads all `ids` in one statement, and so at one moment. */
export async function readRecords(runner: Runner, statements: Statements, ids: readonly string[]): Promise<Sealed[]> {
  const rows = ids.length > 0 ? await runner.run(statements.read, [byteaArray(ids)]) : []
  return rows.map(recordIn)
}

/** As `readRecords`, with the position of the last commit after `position` that has deleted one of `ids`. */
export async function readWithDeletions(
  runner: Runner,
  statements: Statements,
  ids: readonly string[],
  position: number,
): Promise<{ records: Sealed[]; deletedAt: number | undefined }> {
  const deletions = ids.flatMap((id) => (id.startsWith(ROOT_NAMESPACE) ? `-${id}` : []))
  const rows = await runner.run(statements.readWithDeletions, [byteaArray(ids), position, byteaArray(deletions)])
  return { records: rows.map(recordIn), deletedAt: Number(rows[0]?.[1]) || undefined }
}

function recordIn([record]: Row): Sealed {
  return record === null ? undefined : fromBase64(record)
}

/** Each chunk is a query that goes on from the last. With `idsOnly`, a record is empty unless it has an expiry. */
export function scan(
  runner: Runner,
  statements: Statements,
  bounds: Bounds,
  reverse: boolean,
  idsOnly: boolean,
): Cursor<Entry> {
  let left: Bounds | undefined = bounds
  return {
    async next(size) {
      if (!left) return []
      const values = [Buffer.from(left.gte), Buffer.from(left.lt), size, idsOnly]
      const rows = (await runner.run(reverse ? statements.reverse : statements.forward, values)) as string[][]
      const entries = rows.map(([id, record]): Entry => [fromBase64(id).toString(), fromBase64(record)])
      const isCutShort = rows.reduce((sum, [id, record]) => sum + id.length + record.length, 0) >= CHUNK_BYTES
      left = rows.length === size || isCutShort ? restOf(left, reverse, entries) : undefined
      return entries
    },
  }
}
