// A commit as the parameters of the SQL function `commit`: what it locks, and what it depends on.

import { derivedKindOf } from '../../../derived/index.js'
import type { Operation } from '../../../store/backend.js'
import { type Bounds, HEADER_ID, ROOT_NAMESPACE } from '../../../store/ids.js'
import { jsonWrite } from '../../../store/record.js'
import { type KeyVersion, type Versions, versionOf } from '../../shared/protocol/expected.js'
import type { Commit } from '../../shared/protocol/service.js'
import type { Database } from '../database.js'
import { byteaArray } from '../sql/bytes.js'
import { ALL_GATES, gatesOf } from './gates.js'

const NO_CONDITION = [null, null, null, null, null, null]
/** In place of what it writes. */
export const NO_WRITES = [null, null, null, null]

/** All but what it writes. If that is done at once and only puts, the insert itself locks its rows. */
export function decisionParameters(database: Database, commit: Commit, writesAtOnce: boolean): unknown[] {
  const { operations, condition, requires, fsync = false } = commit
  const locks = locksOf(database, commit)
  const versions =
    locks.length > 0 ? { keys: [...(condition?.keys ?? []), ...locks], ranges: condition?.ranges ?? [] } : condition
  const { gates, ids } = scopeOf(operations, versions)
  const onlyPuts =
    writesAtOnce && !versions && !requires && operations.every((operation) => 'id' in operation && operation.record)
  const { session, headerVersion, lockWait } = database
  const number = operations.length > 0 ? commit.number : null
  return [
    session,
    number,
    headerVersion,
    fsync,
    lockWait,
    `{${gates}}`,
    onlyPuts ? null : byteaArray(ids),
    // It is checked once the rows are locked, but is not locked itself, or all writers would wait for each other.
    ...conditionOf(
      requires ? { keys: [...(versions?.keys ?? []), requires], ranges: versions?.ranges ?? [] } : versions,
    ),
  ]
}

/** For a commit with this number that is refused, unless one has been decided already. */
export function refusalParameters({ session, headerVersion, lockWait }: Database, number: number): unknown[] {
  const never = conditionOf({ keys: [[HEADER_ID, 'outdated']], ranges: [] })
  return [session, number, headerVersion, false, lockWait, '{}', null, ...never, ...NO_WRITES]
}

/** Those of the SQL function `lock`, for the next try at a commit. */
export function claimParameters({ lockWait }: Database, { operations, condition }: Commit): unknown[] {
  const { gates, ids } = scopeOf(operations, condition)
  return [lockWait, condition?.isForAll ? ALL_GATES : gates, byteaArray(ids)]
}

/** Another opener can take a lock while this one has no connection. So a write to the shelf's own entries depends on it. */
export function locksOf({ session }: Database, { locks, operations }: Commit): KeyVersion[] {
  return locks && operations.some(isOwnEntry)
    ? locks.map((id) => [id, versionOf(id, jsonWrite(id, session).record)])
    : []
}

function conditionOf(versions: Versions | undefined): unknown[] {
  if (!versions) return NO_CONDITION
  const { keys, ranges } = versions
  return [
    Date.now(),
    byteaArray(keys.map(([id]) => id)),
    keys.map(([, version]) => version),
    byteaArray(ranges.map(([gte]) => gte)),
    byteaArray(ranges.map(([, lt]) => lt)),
    ranges.map(([, , , version]) => version),
  ]
}

function scopeOf(operations: readonly Operation[], versions: Versions | undefined): { gates: number[]; ids: string[] } {
  const ids = new Set(versions?.keys.map(([id]) => id))
  const ranges: Bounds[] = versions?.ranges.map(([gte, lt]) => ({ gte, lt })) ?? []
  for (const operation of operations) {
    if ('clear' in operation) ranges.push(operation.clear)
    else ids.add(operation.id)
  }
  return { gates: gatesOf(ids, ranges), ids: [...ids] }
}

function isOwnEntry(operation: Operation): boolean {
  return 'id' in operation && !operation.id.startsWith(ROOT_NAMESPACE) && !derivedKindOf(operation.id)
}
