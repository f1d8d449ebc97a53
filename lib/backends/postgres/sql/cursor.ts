// A cursor that serves as a snapshot. At READ COMMITTED, each cursor of a transaction sees the moment when it opened, so
// one connection can have any number of moments. The cursor never ends: whenever it is fetched from, it takes a request
// from the transaction's settings, and answers it as of its moment.

import type { Objects } from './objects.js'
import { prepared, type Statement, scan } from './statements.js'

export const REQUESTS = { read: 0, forward: 1, reverse: 2 } as const

/** Takes the ids to read or the bounds to scan, and then the request's number, its kind, a size and `idsOnly`. */
export const ASK = prepared(
  `SELECT FROM concat(set_config('level_shelf.ids', $1::bytea[]::text, true), set_config('level_shelf.request', $2::int[]::text, true))`,
)

/** The cursor's query. Each row has the request's number and then, for a read, one record, or else the chunk of a scan. */
export function answersOf(objects: Objects): Statement {
  const given = { gte: 'ids[1]', lt: 'ids[2]', size: 'request[3]', idsOnly: 'request[4] = 1' }
  return prepared(`SELECT request[1]::text, answer FROM (
      SELECT current_setting('level_shelf.ids')::bytea[] AS ids, current_setting('level_shelf.request')::int[] AS request
      FROM (SELECT generate_series(1, ${Number.MAX_SAFE_INTEGER})) endless OFFSET 0) requests,
    LATERAL (SELECT ${objects.read}(ids) AS answer WHERE request[2] = ${REQUESTS.read}
      UNION ALL ${scan(objects, 'ASC', given)} WHERE request[2] = ${REQUESTS.forward}
      UNION ALL ${scan(objects, 'DESC', given)} WHERE request[2] = ${REQUESTS.reverse}) answers`)
}
