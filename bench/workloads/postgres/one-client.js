// Rounds in which one process works on PostgreSQL.
import { ok } from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import { shuffledIndexes } from '../../records.js'
import { Stopwatch } from '../../trial/stopwatch.js'
import { addVisit } from '../edits.js'

/** A process that mostly waits takes this long to run its code often enough for that to be compiled. */
const FIRST_WARMING_MS = 2000
/** A newly opened store has connections to make, and each of those has caches to fill in the server. */
const WARMING_MS = 100
const LARGE_KEY = 'large'
const LARGE_BYTES = 10_000_000

let isWarm = false

/** Repeats `step` untimed, and then timed. */
async function measure(stopwatch, step) {
  await new Stopwatch(isWarm ? WARMING_MS : FIRST_WARMING_MS).repeat(step)
  isWarm = true
  return stopwatch.repeat(step)
}

/** Measures steps that each make `width` calls together. `call` gets the next entry, and the count of calls so far. */
async function measureCalls({ entries, size }, stopwatch, width, call) {
  let calls = 0
  const next = () => call(entries[calls % size], ++calls)
  const step = width === 1 ? next : () => Promise.all(Array.from({ length: width }, next))
  const { operations, ms } = await measure(stopwatch, step)
  return { operations: operations * width, ms }
}

export const read = (width) => (fixture, stopwatch) =>
  fixture.use((db) =>
    measureCalls(fixture, stopwatch, width, async ([key, { id }]) => {
      if ((await db.get(key)).id !== id) throw new Error('A read gave the wrong record')
    }),
  )

export const write = (width) => async (fixture, stopwatch) => {
  let written
  const result = await fixture.use((db) =>
    // With fewer records than calls, two writes of one key would race.
    measureCalls(fixture, stopwatch, Math.min(width, fixture.size), ([key, value], count) => {
      written = count
      // No write repeats what is stored, so a lost one shows.
      value.stats.visits = count
      return db.set(key, value)
    }),
  )
  await fixture.check([...fixture.entries.slice(0, written), fixture.entries[(written - 1) % fixture.size]])
  return result
}

function largeValue(record) {
  const users = []
  for (let bytes = 0; bytes < LARGE_BYTES; bytes += JSON.stringify(users.at(-1)).length + 1) {
    users.push(record(users.length))
  }
  return { users }
}

export async function editLargeValue(fixture, stopwatch) {
  const expected = largeValue(fixture.record)
  const indexes = shuffledIndexes(expected.users.length)
  await fixture.fill([[LARGE_KEY, expected]])
  let edits = 0
  const result = await fixture.use(async (db) => {
    const held = await db.get(LARGE_KEY)
    return measure(stopwatch, () => {
      const index = indexes[edits++ % indexes.length]
      for (const { users } of [held, expected]) addVisit(users[index])
      return db.hold ? db.flush() : db.set(LARGE_KEY, held)
    })
  })
  const stored = await fixture.use((db) => db.get(LARGE_KEY), fixture.directory, {})
  ok(isDeepStrictEqual(stored, expected), 'the stored value differs from the edited one')
  return result
}
