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

export function recordIn([record]: Row): Sealed {
  return record === null ? undefined : fromBase64(record)
}

/** With `idsOnly`, a record is empty unless it has an expiry. */
export function scan(
  runner: Runner,
  statements: Statements,
  bounds: Bounds,
  reverse: boolean,
  idsOnly: boolean,
): Cursor<Entry> {
  return inChunks(bounds, reverse, ({ gte, lt }, size) =>
    runner.run(reverse ? statements.reverse : statements.forward, [Buffer.from(gte), Buffer.from(lt), size, idsOnly]),
  )
}

/** Each chunk is a query that goes on from the last. `ask` gives the row that the SQL of a scan does. */
export function inChunks(
  bounds: Bounds,
  reverse: boolean,
  ask: (left: Bounds, size: number) => Promise<Row[]>,
): Cursor<Entry> {
  let left: Bounds | undefined = bounds
  return {
    async next(size) {
      if (!left) return []
      const chunk = (await ask(left, size))[0][0] as string
      const fields = chunk.split(',')
      const entries: Entry[] = []
      for (let at = 1; at < fields.length; at += 2)
        entries.push([fromBase64(fields[at - 1]).toString(), fromBase64(fields[at])])
      left = entries.length === size || chunk.length >= CHUNK_BYTES ? restOf(left, reverse, entries) : undefined
      return entries
    },
  }
}
