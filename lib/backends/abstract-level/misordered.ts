// Repairs the keys whose versions LevelDB has split or swapped, as reader.ts describes. Writing the newest version
// again is enough: it then lies above all the others, and each compaction that meets them drops them.

import { advice } from '../../error-advice.js'
import { readUtf8 } from '../../platform/bytes.js'
import type { Header, Problem, Write } from '../../store/backend.js'
import { recordProblem } from '../../store/record.js'
import type { Misordered } from './connection.js'
import { type Database, writeAll } from './database.js'
import { withHeader } from './header.js'

/** For a database that has just been opened. It also writes `header`, so that the next open need not look. */
export function putInOrder(db: Database, found: readonly Misordered[], header: Header): Promise<void> {
  return writeAll(db, withHeader(rewritesFor(found), header), found.length > 0)
}

export function rewritesFor(found: readonly Misordered[]): Write[] {
  return found.map(({ key, value }) => ({ id: readUtf8(key), record: value }))
}

export function describeMisordered({ key, swapped }: Misordered, rewritten: boolean): Problem {
  const fault = swapped ? 'has its newest version below an older one' : 'has its versions split over two tables'
  const outcome = rewritten ? 'The newest has been written again' : `To put that right, ${advice.reorder}`
  return recordProblem(readUtf8(key), `${fault}. ${outcome}`)
}
