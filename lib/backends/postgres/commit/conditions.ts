// A commit as the parameters of the SQL function `commit`: what it locks, and what it depends on.

import { derivedKindOf } from '../../../derived/index.js'
import type { Operation } from '../../../store/backend.js'
import { HEADER_ID, ROOT_NAMESPACE } from '../../../store/ids.js'
import { jsonWrite } from '../../../store/record.js'
import type { Commit } from '../../shared/protocol/service.js'
import { type KeyVersion, scopeOf, type Versions, versionOf } from '../../shared/protocol/versions.js'
import type { ShelfAccess } from '../access.js'
import { byteaArray } from '../sql/bytes.js'
import { ALL_GATES, gatesOf } from './range-locks.js'

export interface Outcome {
  readonly isApplied: boolean
  /** The position of the commit's entry in the feed, or Infinity if that is not known. */
  readonly position?: number | undefined
}

const NO_CONDITION = [null, null, null, null, null, null]
/** The last four parameters, for a call that only decides. */
export const NO_WRITES = [null, null, null, null]

/** The parameters before the writes. A commit that only puts, in this call, locks no rows first: its insert does. */
export function decisionParameters(access: ShelfAccess, commit: Commit, writesAtOnce: boolean): unknown[] {
  const { operations, condition, requires, fsync = false } = commit
  const versions = withKeys(condition, locksOf(access, commit))
  const { ids, ranges } = scopeOf(operations, versions)
  const onlyPuts =
    writesAtOnce && !versions && !requires && operations.every((operation) => 'id' in operation && operation.record)
  const { session, headerVersion, lockWait } = access
  const number = operations.length > 0 ? commit.number : null
  const gates = `{${gatesOf(ids, ranges)}}`
  const lockedIds = onlyPuts ? null : byteaArray([...ids])
  // The shelf's version is checked once the rows are locked. Locking its row too would make all writers take turns.
  const checked = conditionOf(withKeys(versions, requires ? [requires] : []))
  return [session, number, headerVersion, fsync, lockWait, gates, lockedIds, ...checked]
}

/** The parameters of a commit that is always refused, unless `number` has been decided already. */
export function refusalParameters({ session, headerVersion, lockWait }: ShelfAccess, number: number): unknown[] {
  const never = conditionOf({ keys: [[HEADER_ID, 'outdated']], ranges: [] })
  return [session, number, headerVersion, false, lockWait, '{}', null, ...never, ...NO_WRITES]
}

/** The parameters of the SQL function `lock`, to claim what the next attempt at a commit needs. */
export function claimParameters(
  { lockWait }: ShelfAccess,
  { operations, condition }: Commit,
): [string, number[], Buffer] {
  const { ids, ranges } = scopeOf(operations, condition)
  return [lockWait, condition?.isForAll ? ALL_GATES : gatesOf(ids, ranges), byteaArray([...ids])]
}

/** A lock can be lost during a disconnection. So a write to the shelf's own entries requires the locks unchanged. */
export function locksOf({ session }: ShelfAccess, { locks, operations }: Commit): KeyVersion[] {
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

function withKeys(versions: Versions | undefined, keys: readonly KeyVersion[]): Versions | undefined {
  return keys.length > 0 ? { keys: [...(versions?.keys ?? []), ...keys], ranges: versions?.ranges ?? [] } : versions
}

function isOwnEntry(operation: Operation): boolean {
  return 'id' in operation && !operation.id.startsWith(ROOT_NAMESPACE) && !derivedKindOf(operation.id)
}
