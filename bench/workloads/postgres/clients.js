// Rounds in which several processes work on PostgreSQL. This process only directs them.
import { equal } from 'node:assert/strict'
import { keyOf } from '../../records.js'
import { Trial } from '../../trial/trial.js'
import { race } from '../shared/race.js'

export const CLIENT_COUNTS = [1, 4, 16]

const PROGRAM = new URL('../shared/opener.js', import.meta.url)
const PROCESSES = CLIENT_COUNTS.at(-1)
const HOT_KEY = keyOf(0)
/** For each number of clients, in the first round, while their code is compiled. */
const FIRST_WARMING_MS = 1500
/** In later rounds, while the server fills the caches of new connections. */
const WARMING_MS = 150

/** They last from round to round, as their compiled code must, and end with this process. */
let clients

export const fromClients = (method) => async (fixture, stopwatch, profiler) => {
  const { directory, size, store } = fixture
  const warming = { budget: clients ? WARMING_MS : FIRST_WARMING_MS }
  const settings = { name: `postgres ${method}`, store: store.module, size, method, directory, hotKey: HOT_KEY }
  clients ??= Array.from(
    { length: PROCESSES },
    (_, position) => new Trial({ ...settings, position, processes: PROCESSES }, [], PROGRAM),
  )

  const rates = {}
  let calls = 0
  let opened = 0
  for (const count of CLIENT_COUNTS) {
    // Only those that work have the store open.
    const working = clients.slice(0, count)
    await Promise.all(working.slice(opened).map((client) => client.ask({ command: 'open' })))
    opened = count
    calls += (await race(working, warming)).operations
    const { operations, total } = await race(working, stopwatch, profiler)
    calls += operations
    rates[count] = total
  }

  const written = await Promise.all(clients.map((client) => client.ask({ command: 'close' })))
  if (method === 'set') await fixture.check(written.flat())
  if (method === 'update') {
    const { stats } = await fixture.use((db) => db.get(HOT_KEY))
    equal(stats.visits, calls, 'the count after every update')
  }
  return rates
}
