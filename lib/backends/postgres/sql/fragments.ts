// Pieces of SQL that functions and statements share. An index entry holds under 3 KB, so an id is stored as a head and
// a tail. It is looked up by its head and, if it has a tail, by its hash.

import { HAS_EXPIRY } from '../../../store/record.js'

const HEAD_BYTES = 1024

/** Plans are cached, and one that was made for a table of a few rows must still be fast when it has millions. */
export const PLANNER_SETTINGS = ['seqscan', 'bitmapscan', 'hashjoin', 'mergejoin']
  .map((kind) => [`enable_${kind}`, 'off'])
  .concat([
    ['jit', 'off'],
    ['plan_cache_mode', 'force_generic_plan'],
  ])

/** The same, for the definition of a function. */
export const SETTINGS = PLANNER_SETTINGS.map(([name, value]) => `SET ${name} = ${value}`).join(' ')

/**
 * Is true, or raises an error on a standby. For the rest of the transaction, it makes row security an error too. Every
 * transaction begins with it, since behind a pooler each may reach another server.
 */
export const IS_FIT = `set_config('row_security', 'off', true) = 'off'
  AND CASE WHEN pg_is_in_recovery() THEN pg_current_xact_id() IS NULL ELSE true END`

/** Whether the record of the row `d` has an expiry. */
export const EXPIRES = `d.flags & ${HAS_EXPIRY} > 0`

export function head(id: string): string {
  return `substr(${id}, 1, ${HEAD_BYTES})`
}

export function tail(id: string): string {
  return `substr(${id}, ${HEAD_BYTES + 1})`
}

export function hash(id: string): string {
  return `CASE WHEN length(${id}) > ${HEAD_BYTES} THEN sha256(${id}) ELSE '' END`
}

/** Whether the row `d` has this id. */
export function hasId(id: string): string {
  return `d.head = ${head(id)} AND d.hash = ${hash(id)}`
}

/** Whether the id of the row `d` is within these bounds. */
export function isWithin(gte: string, lt: string): string {
  return `d.head BETWEEN ${head(gte)} AND ${head(lt)} AND d.head || d.tail >= ${gte} AND d.head || d.tail < ${lt}`
}

/** The rows of `pg_locks` for the advisory locks with this first key. */
export function advisoryLocks(key: number): string {
  return `pg_locks WHERE locktype = 'advisory' AND classid = ${key} AND objsubid = 2
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`
}

export function functionOf(signature: string, body: string): string {
  let mark = '$body$'
  // The body contains the shelf's name, which may contain the quoting mark.
  while (body.includes(mark)) mark = `$_${mark.slice(1)}`
  return `CREATE OR REPLACE FUNCTION ${signature} LANGUAGE plpgsql AS ${mark}${body}${mark};`
}
