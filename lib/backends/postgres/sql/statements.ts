// The statements that an opener sends often.

import { digest } from '../../../platform/index.js'
import { EXPIRES, isWithin } from './fragments.js'
import type { Objects } from './objects.js'

export interface Statement {
  readonly text: string
  /** Set if it is prepared once for each connection. */
  readonly name?: string
}

export type Row = (string | null)[]

/** Runs statements, each by itself or all in one transaction. */
export interface Runner {
  run(statement: Statement, values?: unknown[]): Promise<Row[]>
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
    statement(`SELECT ${name}(${Array.from({ length: count }, (_, at) => `$${at + 1}`)})::text`)
  return {
    read: call(objects.read, 1),
    readWithDeletions: statement(`SELECT ${objects.read}($1), (${lastDeletion(objects)})`),
    lock: call(objects.lock, 3),
    write: call(objects.write, 9),
    commit: call(objects.commit, 17),
    put: call(objects.put, 8),
    hear: statement(`SELECT * FROM ${objects.hear}($1, $2)`),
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

/** Takes a position as $2, and deletions as $3. `IS TRUE` has them looked up in a hash table, and not joined. */
function lastDeletion({ feed }: Objects): string {
  return `SELECT pos::text FROM ${feed} f WHERE pos > $2 AND EXISTS (
    SELECT FROM unnest(changes) change WHERE get_byte(change, 0) = ascii('-') AND (change IN (SELECT unnest($3::bytea[]))) IS TRUE
  ) ORDER BY f.pos DESC LIMIT 1`
}
