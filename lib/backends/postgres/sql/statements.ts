// The statements that an opener sends often.

import { digest } from '../../../platform/index.js'
import { EXPIRES, IS_FIT, isWithin } from './fragments.js'
import { literal, type Objects } from './objects.js'

export interface Statement {
  readonly text: string
  /** Set if it is prepared once for each connection. */
  readonly name?: string | undefined
  /** Set if the text has several statements. It then takes no values, and gives no rows. */
  readonly isScript?: true
  /** If set, the query does not run, but becomes a cursor of this name. Unlike with DECLARE, its plan is kept. */
  readonly cursor?: string
}

export type Step = readonly [statement: Statement, values?: unknown[] | undefined]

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

export function prepared(text: string): Statement {
  return { text, name: `shelf_${digest([text])}` }
}

/**
 * `commit` gives no row, and does nothing, if the sequence is behind the feed. So does `put` if it is behind a position
 * that is given, which is quicker to check.
 */
export function statementsOf(objects: Objects): Statements {
  const { read, lock, write, commit, put, hear } = objects
  const isAwake = `date_part('epoch', clock_timestamp()) < $6`
  const scanOf = (direction: string): Statement =>
    prepared(scan(objects, direction, { gte: '$1::bytea', lt: '$2::bytea', size: '$3', idsOnly: '$4' }))
  return {
    read: prepared(`SELECT ${read}($1) WHERE ${IS_FIT}`),
    readWithDeletions: prepared(`SELECT ${read}($1), (${lastDeletion(objects)}) WHERE ${IS_FIT}`),
    lock: prepared(`SELECT ${lock}(${parameters(3)})::text`),
    write: prepared(`SELECT ${write}(${parameters(9)})::text`),
    commit: prepared(`SELECT ${commit}(${parameters(17)}) WHERE ${IS_FIT} AND (NOT $18 OR ${isAhead(objects)})`),
    put: prepared(`SELECT ${put}(${parameters(5)}, ${isAwake}, $7, $8)::text, date_part('epoch', now())::text
      WHERE ${IS_FIT} AND $9 <= ${lastTaken(objects)}`),
    hear: prepared(`SELECT * FROM ${hear}($1, CASE WHEN ${IS_FIT} THEN $2::bigint END)`),
    forward: scanOf('ASC'),
    reverse: scanOf('DESC'),
  }
}

/** The SQL for the arguments of a scan. With `idsOnly`, it gives only the records that expire. */
type ScanArguments = Readonly<Record<'gte' | 'lt' | 'size' | 'idsOnly', string>>

/** Gives one row, which has each entry's id and record in base64, all separated by commas. */
export function scan({ data }: Objects, direction: string, { gte, lt, size, idsOnly }: ScanArguments): string {
  const order = `ORDER BY head ${direction}, tail ${direction}`
  return `SELECT array_to_string(ARRAY(SELECT encode(head || tail, 'base64') || ',' || encode(record, 'base64') FROM (
    SELECT *, sum(length(head) + length(tail) + length(record)) OVER (${order} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS before
    FROM (SELECT head, tail, CASE WHEN NOT (${idsOnly}) OR ${EXPIRES} THEN record ELSE '' END AS record FROM ${data} d
      WHERE ${isWithin(gte, lt)} ${order} LIMIT ${size}) chunk) summed
    WHERE coalesce(before, 0) < ${CHUNK_BYTES} ${order}), ',')`
}

/** The position of the feed's last entry, or 0. */
export function lastPosition({ feed }: Objects): string {
  return `coalesce((SELECT pos FROM ${feed} ORDER BY pos DESC LIMIT 1), 0)`
}

/** The last position that the sequence has given, or 0. */
export function lastTaken({ position }: Objects): string {
  return `coalesce(pg_sequence_last_value(${literal(position)}), 0)`
}

function isAhead(objects: Objects): string {
  return `${lastPosition(objects)} <= ${lastTaken(objects)}`
}

function parameters(count: number): string {
  return Array.from({ length: count }, (_, at) => `$${at + 1}`).join(', ')
}

/** Takes a position as $2, and deletions as $3. `IS TRUE` has them looked up in a hash table, and not joined. */
function lastDeletion({ feed }: Objects): string {
  return `SELECT pos::text FROM ${feed} f WHERE pos > $2 AND EXISTS (
    SELECT FROM unnest(changes) change WHERE get_byte(change, 0) = ascii('-') AND (change IN (SELECT unnest($3::bytea[]))) IS TRUE
  ) ORDER BY f.pos DESC LIMIT 1`
}
