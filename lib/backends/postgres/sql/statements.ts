// The statements that an opener sends often.

import { digest } from '../../../platform/index.js'
import { isWithin } from './fragments.js'
import type { Objects } from './objects.js'
import { EXPIRES } from './schema.js'

export interface Statement {
  readonly text: string
  /** Set if it is prepared once for each connection. */
  readonly name?: string
}

export type Statements = Readonly<
  Record<'read' | 'readWithDeletions' | 'lock' | 'write' | 'commit' | 'put' | 'hear' | 'forward' | 'reverse', Statement>
>

/** A chunk of a scan ends once it has this much. */
export const CHUNK_BYTES = 4 * 2 ** 20

/** Behind a proxy nothing is prepared, as the next statement may go to another server process. */
export function statementsOf(objects: Objects, prepares: boolean): Statements {
  const statement = (text: string): Statement => (prepares ? { text, name: `shelf_${digest([text])}` } : { text })
  const call = (name: string, count: number): Statement =>
    statement(`SELECT ${name}(${Array.from({ length: count }, (_, at) => `$${at + 1}`)})`)
  return {
    read: call(objects.read, 1),
    readWithDeletions: statement(
      `SELECT ${objects.read}($1), (SELECT max(pos) FROM ${objects.feed} WHERE pos > $2 AND changes && $3)`,
    ),
    lock: call(objects.lock, 3),
    write: call(objects.write, 9),
    commit: call(objects.commit, 17),
    put: call(objects.put, 8),
    hear: statement(`SELECT * FROM ${objects.hear}($1)`),
    forward: statement(scan(objects, 'ASC')),
    reverse: statement(scan(objects, 'DESC')),
  }
}

/** Takes bounds, a limit, and whether only ids and the records that expire are wanted. */
function scan({ data }: Objects, direction: string): string {
  const order = `ORDER BY head ${direction}, tail ${direction}`
  return `SELECT encode(head || tail, 'base64'), encode(record, 'base64') FROM (
    SELECT *, sum(length(head) + length(tail) + length(record)) OVER (${order} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS before
    FROM (SELECT head, tail, CASE WHEN NOT $4 OR ${EXPIRES} THEN record ELSE '' END AS record FROM ${data} d
      WHERE ${isWithin('$1::bytea', '$2::bytea')} ${order} LIMIT $3) chunk) summed
    WHERE coalesce(before, 0) < ${CHUNK_BYTES} ${order}`
}
