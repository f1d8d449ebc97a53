// A cache that is full, beside stores that people use as one. A round resolves to `{ operations, ms }`.
import { equal } from 'node:assert/strict'
import { keyOf } from '../records.js'
import { CACHE, CACHE_PEERS } from '../stores/catalog.js'
import { atLeast } from './targets.js'
import { set } from './writes.js'

export const CACHE_SIZE = 10_000

/** No store is warmed, and the shelf's time includes storing the order of use. */
function hits(fixture, stopwatch) {
  const { entries, size } = fixture
  let received = 0
  const receive = ({ id }) => equal(id, entries[received++ % size][1].id)
  return fixture.use((db) =>
    stopwatch.repeat((count) => db.get(entries[count % size][0]), { receive, finish: db.flush }),
  )
}

/** By earlier rounds, whose keys a store with `manyFiles` still has. */
let inserted = 0

async function insert(fixture, stopwatch) {
  const first = fixture.size + inserted
  const entry = (count) => [keyOf(first + count), fixture.record(first + count)]
  const result = await fixture.use(async (db) => {
    const timed = await stopwatch.repeat((count) => db.set(...entry(count)), { finish: db.flush })
    if (db.count) equal(await db.count(), CACHE_SIZE)
    return timed
  })
  inserted += result.operations
  await fixture.check([entry(result.operations - 1)])
  return result
}

export const cache = [
  { name: 'cache-hit', title: 'A hit', run: hits },
  { name: 'cache-insert', title: 'A write of a new key', run: insert },
  { name: 'cache-overwrite', title: 'A write of a key that is there', run: set },
].map((workload) => ({
  group: 'cache',
  stores: [CACHE, ...CACHE_PEERS],
  sizes: () => [CACHE_SIZE],
  target: atLeast(3),
  ...workload,
}))
