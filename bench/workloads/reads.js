import { equal } from 'node:assert/strict'

const WARMING_CHUNK = 1000

export async function get(fixture, stopwatch) {
  const { entries, size } = fixture
  // Typed and flat, so that the fastest stores are not timed on the benchmark's own cache misses.
  const ids = Uint32Array.from(entries, ([, value]) => value.id)
  const keys = entries.map(([key]) => key)
  let received = 0
  const receive = (value) => {
    if (value.id !== ids[received++ % size]) throw new Error('A read gave the wrong record')
  }
  const result = await fixture.use(async (db) => {
    // A round is short, and would otherwise mostly time the filling of a newly opened store's caches.
    for (let at = 0; at < size && !fixture.store.slow; at += WARMING_CHUNK) {
      await Promise.all(keys.slice(at, at + WARMING_CHUNK).map((key) => db.get(key)))
    }
    return stopwatch.repeat((count) => db.get(keys[count % size]), { receive })
  })
  await fixture.check(entries)
  return result
}

export async function iterate(fixture, stopwatch) {
  const { operations: passes, ms } = await fixture.use((db) => stopwatch.repeat(() => scan(db, fixture.size)))
  return { operations: passes * fixture.size, ms }
}

/** Reads every record, checks that each came once, and calls `onRecord` with the count so far. */
export async function scan(db, size, onRecord) {
  let count = 0
  let sum = 0
  await db.each((_key, value) => {
    sum += value.id
    count++
    onRecord?.(count)
  })
  equal(count, size, 'records seen by a scan')
  equal(sum, (size * (size - 1)) / 2, 'sum of the ids seen by a scan')
}
