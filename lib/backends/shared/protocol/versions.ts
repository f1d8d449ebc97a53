// The condition of a commit among several writers is that the store still has the versions that were read. A version is
// a digest of the content, so checking it needs no history of earlier commits.

import { utf8Length } from '../../../platform/bytes.js'
import { digest } from '../../../platform/index.js'
import type { Entry, Operation, Sealed } from '../../../store/backend.js'
import type { Bounds } from '../../../store/ids.js'
import { isPresent } from '../../../store/record.js'

/** An id and its version, which is empty if it is missing or has expired. */
export type KeyVersion = readonly [id: string, version: string]
/** A range, how many entries it has, and their version. */
export type RangeVersion = readonly [gte: string, lt: string, count: number, version: string]

export interface Versions {
  readonly keys: readonly KeyVersion[]
  readonly ranges: readonly RangeVersion[]
}

export function versionOf(id: string, record: Sealed): string {
  return isPresent(id, record) ? digest([record]) : ''
}

/** The SQL function `holds` computes this and `versionOf` in the same way. */
export function versionOfEntries(entries: readonly Entry[]): string {
  return digest(entries.map(([id, record]) => `${digest([record])}${utf8Length(id)} ${id}`))
}

/** The ids and ranges that a commit or a claim concerns. */
export interface Scope {
  readonly ids: ReadonlySet<string>
  readonly ranges: readonly Bounds[]
}

/** All that `versions` names, and all that `operations` write. */
export function scopeOf(operations: readonly Operation[], versions?: Versions): Scope {
  const ids = new Set(versions?.keys.map(([id]) => id))
  const ranges: Bounds[] = versions?.ranges.map(([gte, lt]) => ({ gte, lt })) ?? []
  for (const operation of operations) {
    if ('clear' in operation) ranges.push(operation.clear)
    else ids.add(operation.id)
  }
  return { ids, ranges }
}

/** What is left of `bounds` once a cursor has given `entries` from it. */
export function restOf({ gte, lt }: Bounds, reverse: boolean, entries: readonly Entry[]): Bounds {
  const last = entries.at(-1)?.[0]
  return reverse ? { gte, lt: last ?? gte } : { gte: last === undefined ? lt : `${last}\0`, lt }
}
