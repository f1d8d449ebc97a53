// The address of an open shelf comes to lead to another server.

import { describe, expect, test } from 'vitest'
import { eventually, sleep } from '../support/fixture.js'
import { hasPooler } from '../support/postgres/pooler.js'
import { queryOnce } from '../support/postgres/schema.js'
import { heard } from '../support/sharing.js'
import { exportOf, isPending, ownCluster, pooler, proxy, roleAt, shelfAt, sqlIn } from './support.js'

/** A pooler keeps its clients' connections while its own are cut. */
const WAYS = [
  ['directly', async (line) => line.url],
  ...(hasPooler ? [['behind a pooler', async (line) => (await pooler(line.url)).url]] : []),
]

describe.each(WAYS)('%s', (_, reach) => {
  test('a standby is waited out, and nothing is read from it', async () => {
    const { url } = await ownCluster({ fsync: 'off' })
    const [at, line] = [shelfAt(url), await proxy(url)]
    const address = await reach(line)
    const [shelf, hasty] = [await at.open({ lockTimeout: 60_000 }, address), await at.open({ lockTimeout: 0 }, address)]
    await shelf.set('balance', 100)
    const standby = await ownCluster({ fsync: 'off', recovery_min_apply_delay: '1h' }, { standbyOf: url })
    await shelf.set('balance', 0)

    line.switchTo(standby.url)
    await sleep(200)
    for (const call of [() => hasty.get('balance'), () => hasty.values().all(), () => hasty.set('lost', 1)])
      await expect(call()).rejects.toThrow(/^SHELF_IO: cannot reach .* is a standby/)
    await expect(at.open({ lockTimeout: 0 }, address)).rejects.toThrow(/^SHELF_UNSUPPORTED: .* is a standby/)
    const calls = Promise.all([
      shelf.get('balance'),
      shelf.transaction((tx) => tx.get('balance')),
      shelf.update('balance', (balance) => balance + 1),
      at.open({ lockTimeout: 60_000 }, address).then((late) => late.has('lost')),
    ])
    expect(await isPending(calls, 500)).toBe(true)
    line.switchTo(url)
    expect(await calls).toEqual([0, 0, 1, false])
  })

  test('after a move by logical replication, which leaves the sequence behind, writes are stored and heard', async () => {
    const [old, next] = [await ownCluster({ fsync: 'off', wal_level: 'logical' }), await ownCluster({ fsync: 'off' })]
    const [at, line] = [shelfAt(old.url), await proxy(old.url)]
    await (await at.open({}, next.url)).close()
    const address = await reach(line)
    const [shelf, watcher] = [await at.open({}, address), await at.open({ mode: 'autosave' }, address)]
    for (let n = 0; n < 30; n++) await shelf.set('k', { n })
    const [live, events] = [await watcher.get('k'), heard(watcher)]

    await queryOnce(old.url, 'CREATE PUBLICATION everything FOR ALL TABLES')
    await queryOnce(next.url, `TRUNCATE ${['data', 'feed', 'openers'].map(at.table)}`)
    await queryOnce(next.url, `CREATE SUBSCRIPTION move CONNECTION '${old.url}' PUBLICATION everything`)
    const copied = "SELECT FROM pg_subscription_rel WHERE srsubstate IN ('s', 'r')"
    await eventually(async () => expect(await queryOnce(next.url, copied)).toHaveLength(3))
    const [{ verifier }] = await queryOnce(
      old.url,
      "SELECT rolpassword AS verifier FROM pg_authid WHERE rolname = 'shelf'",
    )
    await queryOnce(next.url, `ALTER SUBSCRIPTION move DISABLE; ALTER ROLE shelf PASSWORD '${verifier}'`)
    line.switchTo(next.url)

    for (const n of ['a', 'b', 'c']) await shelf.set('k', { n })
    await eventually(() => expect([live.n, events, watcher.errors]).toEqual(['c', Array(3).fill('set k'), []]))
  })
})

describe.each([
  ['has all its entries', 0, 'RESTART'],
  ['has all its entries, and the sequence is only a little behind', 0, 'RESTART 20'],
  ['has lost its oldest entries', 25, 'RESTART'],
])('where the feed %s', (_, trimmed, restart) => {
  test.each([
    ['set', (shelf) => shelf.set('k0', 1)],
    ['update', (shelf) => shelf.update('k0', () => 1)],
    ['a large value', (shelf) => shelf.set('k0', Array(50_000).fill(1))],
    ['import', (shelf) => shelf.import(exportOf(1))],
  ])('%s moves up a sequence that is behind', async (_, write) => {
    const at = shelfAt()
    const [shelf, other] = [await at.open(), await at.open()]
    for (let n = 0; n < 30; n++) await (n < 10 ? shelf : other).set('earlier', n)
    // This opener's last position is then one that the sequence has passed.
    if (restart === 'RESTART') await shelf.set('earlier', 0)
    const events = heard(other)
    await other.has('k0')
    await queryOnce(
      at.url,
      `DELETE FROM ${at.table('feed')} WHERE pos < ${trimmed}; ALTER SEQUENCE ${at.table('position')} ${restart}`,
    )
    await write(shelf)
    await eventually(() => expect([events, other.errors]).toEqual([['set k0'], []]))
  })
})

test('so does a role that may not set the sequence, and so does flag n', async () => {
  const { url } = await ownCluster({ fsync: 'off' })
  const [at, app] = [shelfAt(url), await roleAt(url, 'app')]
  const owner = await at.open()
  await queryOnce(url, sqlIn(await at.open({}, app).catch((error) => error)))
  for (let n = 0; n < 10; n++) await owner.set('k', n)
  await owner.close()
  const last = async () => (await queryOnce(url, `SELECT max(pos)::int FROM ${at.table('feed')}`))[0].max
  await queryOnce(url, `ALTER SEQUENCE ${at.table('position')} RESTART`)
  const shelf = await at.open({}, app)
  await shelf.set('k', 'new').then(() => shelf.close())
  expect(await last()).toBe(11)
  await queryOnce(url, `ALTER SEQUENCE ${at.table('position')} RESTART`)
  expect([await (await at.open({ flag: 'n' }, app)).count(), await last()]).toEqual([0, 12])
})
