import { expect, test } from 'vitest'
import { eventually } from '../support/fixture.js'
import { hasPooler } from '../support/postgres/pooler.js'
import { heard } from '../support/sharing.js'
import { client, exportOf, pooler, SERVER, shelfAt } from './support.js'

const pooled = async (options) => shelfAt((await pooler(SERVER, options)).url)

const withPooler = test.skipIf(!hasPooler)

withPooler('behind a transaction pooler, updates, imports, migrations, watch and live values all work', async () => {
  const at = await pooled()
  const [shelf, other] = [await at.open({ mode: 'autosave' }), await at.open()]
  const [live, events] = [await shelf.getOrInsert('total', { n: 0 }), heard(shelf, 'total')]
  const count = async (each) => {
    for (let n = 0; n < 30; n++) await each.update('total', (total) => void total.n++)
  }
  await Promise.all([count(other), count(await at.open()), other.import(exportOf(6000))])
  const migrations = [async (tx) => tx.set('total', { n: (await tx.get('total')).n * 2 })]
  await Promise.all([at.open({ migrations }), at.open({ migrations })])
  await eventually(() => expect([live.n, events.length]).toEqual([120, 61]))
  expect([await shelf.count(), shelf.errors, other.errors]).toEqual([6001, [], []])
  // Whoever gets those server processes next must find nothing of ours on them.
  const left = 'SELECT FROM pg_prepared_statements UNION ALL SELECT FROM pg_listening_channels()'
  expect((await (await client(at.url)).query(left)).rowCount).toBe(0)
})

withPooler(
  'there flag n cannot see other openers, whose watchers hear of it, and whose writes fail if the secret is new',
  async () => {
    const at = await pooled()
    const shelf = await at.open()
    await shelf.set('k', 1)
    const events = heard(shelf)
    await at.open({ flag: 'n', secret: new Uint8Array(32) })
    await eventually(() => expect(events).toEqual(['delete k']))
    await expect(shelf.set('k', 2)).rejects.toThrow(/made anew/)
  },
)

withPooler('a pooler that allows no transaction is refused, with its reason', async () => {
  await expect((await pooled({ mode: 'statement' })).open({ lockTimeout: 0 })).rejects.toThrow(
    /^SHELF_IO: .*transaction blocks not allowed/,
  )
})

withPooler('more openers than it has connections can wait for one migration', async () => {
  const at = await pooled({ settings: { default_pool_size: 4 } })
  await (await at.open()).set('n', 1)
  const migrations = [async (tx) => tx.set('n', (await tx.get('n')) + 1)]
  const shelves = await Promise.all(Array.from({ length: 10 }, () => at.open({ migrations })))
  expect(await shelves[0].get('n')).toBe(2)
})
