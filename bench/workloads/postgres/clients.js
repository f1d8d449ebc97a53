// Rounds in which several processes work on PostgreSQL. This process only directs them.
import { equal } from 'node:assert/strict'
import { POSTGRES_PEER, stores } from '../../stores/catalog.js'
import { Trial } from '../../trial/trial.js'
import { race } from '../shared/race.js'

export const CLIENT_COUNTS = [1, 4, 16]

const PROGRAM = new URL('../shared/opener.js', import.meta.url)
const PROCESSES = CLIENT_COUNTS.at(-1)
const HOT_KEY = 'counter'
/** Sixteen processes that mostly wait take this long to run each method often enough for it to be compiled. */
const FIRST_WARMING_MS = { get: 14_000, set: 8000, update: 2000 }
/** After another store's turn, or another method. */
const WARMING_MS = 50

/** They keep the store open from round to round, as closing it undoes much of the warming, and end with this process. */
let clients
let updates = 0

/** One set of processes does every method, since starting and warming them takes longer than the rounds do. */
export async function fromClients(fixture, stopwatch, profiler) {
  const methods = fixture.store === stores[POSTGRES_PEER] ? ['get', 'set'] : ['get', 'set', 'update']
  if (!clients) await startClients(fixture, methods)

  const rates = {}
  for (const method of methods) {
    rates[method] = {}
    for (const count of CLIENT_COUNTS) {
      await work(method, count, { budget: WARMING_MS })
      rates[method][count] = await work(method, count, stopwatch, profiler)
    }
  }

  await fixture.check((await askAll('written')).flat())
  const { stats } = await fixture.use((db) => db.get(HOT_KEY))
  equal(stats.visits, updates, 'the count after every update')
  return rates
}

async function startClients(fixture, methods) {
  const { directory, size, store } = fixture
  const settings = { name: 'postgres-clients', store: store.module, size, directory, hotKey: HOT_KEY }
  await fixture.use((db) => db.set(HOT_KEY, fixture.record(0)))
  clients = Array.from(
    { length: PROCESSES },
    (_, position) => new Trial({ ...settings, position, processes: PROCESSES }, [], PROGRAM),
  )
  await askAll('open')
  for (const method of methods) await work(method, PROCESSES, { budget: FIRST_WARMING_MS[method] })
}

const askAll = (command) => Promise.all(clients.map((client) => client.ask({ command })))

/** Has the first `count` clients work, and resolves to their total rate. */
async function work(method, count, stopwatch, profiler) {
  const { operations, total } = await race(method, clients.slice(0, count), stopwatch, profiler)
  if (method === 'update') updates += operations
  return total
}
