// The holder's reads for a commit: whether its condition holds, and which keys it changes.

import { type Awaitable, andThen } from '../../../ordering/awaitable.js'
import type { Entry, Operation } from '../../../store/backend.js'
import { Batch } from '../../../store/batch.js'
import type { LocalStore } from '../../../store/local-store.js'
import { isInFeed } from './service.js'
import { type KeyVersion, type RangeVersion, type Versions, versionOf, versionOfEntries } from './versions.js'

export async function holds(store: LocalStore, { keys, ranges }: Versions): Promise<boolean> {
  const records = await store.readMany(keys.map(([id]) => id))
  if (keys.some(([id, version], at) => versionOf(id, records[at]) !== version)) return false
  for (const range of ranges) if (!(await rangeHolds(store, range))) return false
  return true
}

export function hasVersion(store: LocalStore, requires: KeyVersion | undefined): Awaitable<boolean> {
  return !requires || andThen(store.read(requires[0]), (record) => versionOf(requires[0], record) === requires[1])
}

function rangeHolds(store: LocalStore, [gte, lt, count, version]: RangeVersion): Promise<boolean> {
  const bounds = { gte, lt }
  return store.view(bounds).during(async (view) => {
    const cursor = view.scan(bounds)
    let entries: Entry[] = []
    while (entries.length <= count) {
      const chunk = await cursor.next(count + 1 - entries.length)
      if (chunk.length === 0) return versionOfEntries(entries) === version
      entries = entries.concat(chunk)
    }
    return false
  })
}

/** The changes that `operations` would make, as the feed has them. Only an id that exists counts as deleted. */
export function changesBy(store: LocalStore, operations: readonly Operation[]): string[] | Promise<string[]> {
  const told = operations.filter(isInFeed)
  if (told.every((operation) => 'id' in operation && operation.record)) {
    return told.map((operation) => `+${(operation as { id: string }).id}`)
  }
  return store.view().during(async (view) => {
    const changes: string[] = []
    const earlier = new Batch()
    for (const operation of told) {
      if ('clear' in operation) {
        for await (const chunk of view.under(earlier).chunks(operation.clear, { idsOnly: true })) {
          for (const [id] of chunk) changes.push(`-${id}`)
        }
      } else if (operation.record) changes.push(`+${operation.id}`)
      else if (await view.under(earlier).read(operation.id)) changes.push(`-${operation.id}`)
      earlier.add([operation])
    }
    return changes
  })
}
