// Rounds in which several processes have one store open. This process only directs them.
import { equal } from 'node:assert/strict'
import { keyOf } from '../../records.js'
import { stores, YARDSTICK } from '../../stores/catalog.js'
import { Trial } from '../../trial/trial.js'
import { race } from './race.js'

const PROGRAM = new URL('./opener.js', import.meta.url)
const PROCESSES = 4
const HOT_KEY = keyOf(0)
/** A process that mostly waits takes this long to run its code often enough for that to be compiled. */
const FIRST_WARMING_MS = 6000
/** Some of that is undone when a store is closed. */
const WARMING_MS = 1000

/** They last from round to round, as their compiled code must, and end with this process. */
let openers
/** How many they have made in this round. */
let calls = 0

const isYardstick = (fixture) => fixture.store === stores[YARDSTICK]

export function readOrWrite(method, fixture, stopwatch, profiler) {
  return withOpeners(method, fixture, async () => {
    const { total: one } = await countedRace(method, openers.slice(-1), stopwatch, profiler)
    return isYardstick(fixture) ? { one } : { one, ...(await countedRace(method, openers, stopwatch)) }
  })
}

export async function updateHotKey(fixture, stopwatch, profiler) {
  if (isYardstick(fixture)) return readOrWrite('set', fixture, stopwatch)
  calls = 0
  const result = await withOpeners('update', fixture, () => countedRace('update', openers, stopwatch, profiler))
  const { stats } = await fixture.use((db) => db.get(HOT_KEY))
  equal(stats.visits, calls, 'the count after every update')
  return result
}

/** Has each process open the store for the length of `measure`, and then checks what they say that it holds. */
async function withOpeners(method, fixture, measure) {
  const { directory, size } = fixture
  const isFirst = openers === undefined
  openers ??= Array.from({ length: isYardstick(fixture) ? 1 : PROCESSES }, (_, position) => {
    const settings = {
      name: `shared ${method}`,
      store: fixture.store.module,
      size,
      options: { shared: true },
      preread: method === 'get',
    }
    return new Trial({ ...settings, directory, position, processes: PROCESSES, hotKey: HOT_KEY }, [], PROGRAM)
  })
  // The first to open a shelf is its holder. It closes last, so that no guest takes over.
  for (const opener of openers) await opener.ask({ command: 'open' })
  await countedRace(method, openers, { budget: isFirst ? FIRST_WARMING_MS : WARMING_MS })
  const result = await measure()
  const expected = []
  for (const opener of openers.toReversed()) expected.push(await opener.ask({ command: 'close' }))
  for (const entries of expected) if (entries.length > 0) await fixture.check(entries)
  return result
}

async function countedRace(method, workers, stopwatch, profiler) {
  const result = await race(method, workers, stopwatch, profiler)
  calls += result.operations
  return result
}
