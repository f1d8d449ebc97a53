// What an idle shelf costs a database that bills by activity.

import { expect, test } from 'vitest'
import { eventually, sleep } from '../support/fixture.js'
import { hasPooler } from '../support/postgres/pooler.js'
import { heard } from '../support/sharing.js'
import { pool, pooler, proxy, SERVER, shelfAt } from './support.js'

/** Resolves once nothing has passed `line` for longer than any pause between polls. */
function silence(line) {
  return eventually(async () => {
    line.roundTrips = 0
    await sleep(1500)
    expect(line.roundTrips).toBe(0)
  })
}

test.each([
  ['a connection string', (url) => url],
  ['a pool', (url) => pool({ connectionString: url })],
])('with %s, a watcher and live values send nothing until there is a commit', async (_, connect) => {
  const [at, line] = [shelfAt(), await proxy()]
  const [shelf, other] = [await at.open({ mode: 'autosave' }, connect(line.url)), await at.open()]
  const [live, events] = [await shelf.getOrInsert('k', { n: 0 }), heard(shelf)]
  await shelf.set('later', 1, { ttl: 1e9 })
  // It listens again after a cut, and polls while a snapshot may be keeping notifications back.
  for (const [n, before] of [() => {}, () => line.cut(), () => shelf.keys().next()].entries()) {
    await silence(line)
    await before()
    await other.set('k', { n: n + 1 })
    await eventually(() => expect([live.n, events.length]).toEqual([n + 1, n + 2]))
  }
  expect(shelf.errors).toEqual([])
})

test('a write that follows another at once, but is held up on its way, still wakes the listeners', async () => {
  const [at, line, ours] = [shelfAt(), await proxy(), await proxy()]
  const [shelf, watcher] = [await at.open({}, line.url), await at.open({}, ours.url)]
  const events = heard(watcher, 'late')
  await watcher.has('late')
  const delivering = line.delayRequest(/d:late/)
  const writing = (async () => {
    for (const key of ['a', 'b', 'c', 'late']) await shelf.set(key, 1)
  })()
  const deliver = await delivering
  await silence(ours)
  deliver()
  await writing
  await eventually(() => expect(events).toEqual(['set late']))
})

test.each([
  ['directly', async () => SERVER],
  ...(hasPooler ? [['behind a pooler', async () => (await pooler()).url]] : []),
])('%s, with no watcher and follow: false, it sends nothing, and catches up when it is used', async (_, reach) => {
  const [at, line] = [shelfAt(), await proxy(await reach())]
  const [shelf, other] = [await at.open({ mode: 'autosave', follow: false }, line.url), await at.open()]
  const [changed, deleted] = [await shelf.getOrInsert('changed', { n: 0 }), await shelf.getOrInsert('deleted', {})]
  await silence(line)
  await other.set('changed', { n: 1 })
  await other.delete('deleted')
  await other.set('deleted', {})
  // As when the server goes to sleep.
  await sleep(300).then(line.cut)
  await sleep(500)
  expect(line.roundTrips).toBe(0)

  expect([(await shelf.get('deleted')) === deleted, await shelf.get('changed'), changed]).toEqual([
    false,
    { n: 1 },
    { n: 0 },
  ])
  const events = heard(shelf)
  await other.set('heard', 1)
  await eventually(() => expect([events, shelf.errors]).toEqual([['set heard'], []]))
})

test('an idle watcher whose connection falls silent beyond a tunnel catches up all the same', {
  timeout: 200_000,
}, async () => {
  const [at, line] = [shelfAt(), await proxy()]
  const [shelf, other] = [await at.open({}, line.url), await at.open()]
  const event = new Promise((resolve) => shelf.watch({}, resolve))
  await silence(line)
  line.freeze()
  await other.set('k', 1)
  expect(await event).toMatchObject({ key: 'k' })
})
