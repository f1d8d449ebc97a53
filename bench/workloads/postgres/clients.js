// Rounds in which several processes work on PostgreSQL. This process only directs them.
import { equal } from 'node:assert/strict'
import { POSTGRES_PEER, stores } from '../../stores/catalog.js'
import { Trial } from '../../trial/trial.js'
import { race } from '../shared/race.js'

export const CLIENT_COUNTS = [1, 4, 16]

const PROGRAM = new URL('../shared/opener.js', import.meta.url)
const PROCESSES = CLIENT_COUNTS.at(-1)
const HOT_KEY = 'counter'
/** For each method and client in the first round, while their code is compiled. */
const FIRST_WARMING_MS = 200
/** For each method in later rounds, while the server fills the caches of new connections. */
const WARMING_MS = 100

/** They last from round to round, as their compiled code must, and end with this process. */
let clients

/** One set of processes does every method, since starting and warming them takes longer than the rounds do. */
export async function fromClients(fixture, stopwatch, profiler) {
  const { directory, size, store } = fixture
  const isFirst = clients === undefined
  const settings = { name: 'postgres-clients', store: store.module, size, directory, hotKey: HOT_KEY }
  clients ??= Array.from(
    { length: PROCESSES },
    (_, position) => new Trial({ ...settings, position, processes: PROCESSES }, [], PROGRAM),
  )
  const rates = store === stores[POSTGRES_PEER] ? { get: {}, set: {} } : { get: {}, set: {}, update: {} }
  await fixture.use((db) => db.set(HOT_KEY, fixture.record(0)))

  let updates = 0
  let opened = 0
  for (const count of CLIENT_COUNTS) {
    // Only those that work have the store open.
    const working = clients.slice(0, count)
    await Promise.all(working.slice(opened).map((client) => client.ask({ command: 'open' })))
    opened = count
    for (const method of Object.keys(rates)) {
      const warming = await race(method, working, { budget: isFirst ? count * FIRST_WARMING_MS : WARMING_MS })
      const { operations, total } = await race(method, working, stopwatch, profiler)
      rates[method][count] = total
      if (method === 'update') updates += warming.operations + operations
    }
  }

  const written = await Promise.all(clients.map((client) => client.ask({ command: 'close' })))
  await fixture.check(written.flat())
  const { stats } = await fixture.use((db) => db.get(HOT_KEY))
  equal(stats.visits, updates, 'the count after every update')
  return rates
}
