// The condition of a commit among several writers: that the store still has what the commit was derived from.
// It goes by content, so whoever checks it needs no memory of earlier commits.

import { utf8Length } from '../../../platform/bytes.js'
import { digest } from '../../../platform/index.js'
import type { Cursor, Entry, Sealed, Snapshot } from '../../../store/backend.js'
import { type Bounds, PAGE_PREFIX } from '../../../store/ids.js'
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

/** PostgreSQL works out this and `versionOf` too. */
export function versionOfEntries(entries: readonly Entry[]): string {
  return digest(entries.map(([id, record]) => `${digest([record])}${utf8Length(id)} ${id}`))
}

/** Gathers what is read. */
export class Expected {
  readonly #records = new Map<string, Sealed>()
  readonly #ranges: RangeVersion[] = []
  #isOutdated = false

  get versions(): Versions {
    const keys = Array.from(this.#records, ([id, record]): KeyVersion => [id, record ? digest([record]) : ''])
    return { keys: this.#isOutdated ? keys.map(([id]) => [id, 'outdated']) : keys, ranges: this.#ranges }
  }

  /** Has a commit on this condition refused, whatever the store holds. */
  markOutdated(): void {
    this.#isOutdated = true
  }

  /** Has the next read of an id count in place of the first. */
  forget(id: string): void {
    this.#records.delete(id)
  }

  /** The first read of an id counts. Pages do not: their root stands for them. */
  saw(id: string, record: Sealed): void {
    if (this.#records.has(id) || id.startsWith(PAGE_PREFIX)) return
    this.#records.set(id, isPresent(id, record) ? record : undefined)
  }

  /** `snapshot`, with all that is read from it noted here. */
  noting(snapshot: Snapshot): Snapshot {
    const note = (id: string, record: Sealed): Sealed => {
      this.saw(id, record)
      return record
    }
    return {
      readsSync: snapshot.readsSync,
      get isRenewed() {
        return snapshot.isRenewed
      },
      readSync: (id) => note(id, snapshot.readSync(id)),
      read: async (ids) => (await snapshot.read(ids)).map((record, at) => note(ids[at], record)),
      entries: (bounds, reverse) => this.#noting(snapshot.entries(bounds, reverse, false), bounds, reverse),
      keepPages: (keys) => snapshot.keepPages(keys),
      close: () => snapshot.close(),
    }
  }

  #noting(cursor: Cursor<Entry>, bounds: Bounds, reverse: boolean): Cursor<Entry> {
    let left = bounds
    return {
      next: async (size) => {
        const entries = await cursor.next(size)
        const rest = restOf(left, reverse, entries)
        const [gte, lt] = reverse ? [rest.lt, left.lt] : [left.gte, rest.gte]
        this.#ranges.push([gte, lt, entries.length, versionOfEntries(reverse ? entries.toReversed() : entries)])
        left = rest
        return entries
      },
    }
  }
}

/** What is left of `bounds` once a cursor has given `entries` from it. */
export function restOf({ gte, lt }: Bounds, reverse: boolean, entries: readonly Entry[]): Bounds {
  const last = entries.at(-1)?.[0]
  return reverse ? { gte, lt: last ?? gte } : { gte: last === undefined ? lt : `${last}\0`, lt }
}
