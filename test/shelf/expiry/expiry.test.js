import { describe, expect, test, vi } from 'vitest'
import { BACKENDS, eventually, LIVE_MODES, MODES, place, run, travel } from '../../support/fixture.js'

const HOUR = 3_600_000

describe.each(MODES.flatMap((mode) => Object.keys(BACKENDS).map((on) => [mode, on])))('%s on %s', (mode, on) => {
  const here = () => place({ mode }, on)

  test('a key expires across a restart, and is then absent for every read', async () => {
    const { open } = here()
    let shelf = (await open()).namespace('cache')
    await shelf.setMany(Object.entries({ a: {}, b: {} }), { ttl: HOUR })
    await shelf.set('c', 'stays')
    shelf = (await open()).namespace('cache')
    const held = await shelf.get('a')
    expect(await shelf.count()).toBe(3)
    travel(HOUR + 1)
    expect([await shelf.get('a'), await shelf.has('a'), await shelf.count(), held]).toEqual([undefined, false, 1, {}])
    expect([await shelf.keys({ limit: 1 }).all(), await shelf.values().all()]).toEqual([['c'], ['stays']])
    expect(await shelf.transaction(async (tx) => [await tx.has('a'), await tx.keys().all()])).toEqual([false, ['c']])
    expect([await shelf.delete('a'), await shelf.update('b', (old) => old ?? 'new')]).toEqual([false, 'new'])
    expect(await shelf.get('b')).toBe('new')
  })

  test('update keeps the expiry, and a set without ttl removes it', async () => {
    const { open } = here()
    const shelf = await open()
    await shelf.setMany(Object.entries({ updated: 1, reset: 1 }), { ttl: HOUR })
    await shelf.transaction((tx) => tx.set('inTransaction', 1, { ttl: HOUR }))
    await shelf.getOrInsertComputed('computed', () => 1, { ttl: HOUR })
    await shelf.update('updated', (n) => n + 1)
    await shelf.set('reset', 2)
    travel(HOUR + 1)
    expect(await (await open()).entries().all()).toEqual([['reset', 2]])
  })
})

test.each(LIVE_MODES)('in %s mode an edit keeps the expiry, and does not bring an expired key back', async (mode) => {
  const { open } = place({ mode })
  const shelf = await open()
  await shelf.setMany(Object.entries({ before: {}, after: {} }), { ttl: HOUR })
  const [before, after] = await shelf.getMany(['before', 'after'])
  before.n = 1
  await shelf.sync()
  travel(HOUR + 1)
  after.n = 1
  expect(await (await open()).count()).toBe(0)
})

test('expired records leave the database by themselves, with their index, and no other record is read', async () => {
  const { open, location: db } = place({}, 'memory-level')
  const shelf = await open()
  const scans = [vi.spyOn(db, 'iterator'), vi.spyOn(db, 'keys')]
  await shelf.setMany(
    Array.from({ length: 1200 }, (_, n) => [`k${n}`, n]),
    { ttl: 30 },
  )
  await shelf.set('k0', 'stays')
  await shelf.set('k1', 'stays a while', { ttl: HOUR })
  const ids = () => Object.getPrototypeOf(db).keys.call(db).all()
  await eventually(async () =>
    expect(await ids()).toEqual(['d:k0', 'd:k1', 'm:header', expect.stringMatching(/^x.*k1$/)]),
  )
  expect(new Set(scans.flatMap((scan) => scan.mock.calls.map(([{ gte }]) => gte[0])))).toEqual(new Set(['x']))
})

test('a ttl that is renewed again and again leaves one entry in the index', async () => {
  const { open, location: db } = place({}, 'memory-level')
  const shelf = await open()
  for (let n = 0; n < 10; n++) await shelf.set('session', n, { ttl: HOUR + n * 1000 })
  expect(await db.keys({ gte: 'x' }).all()).toHaveLength(1)
})

test('records that expired while the shelf was closed are removed after it opens', async () => {
  const { open, location: db } = place({}, 'memory-level')
  await (await open()).set('a', 1, { ttl: HOUR })
  travel(HOUR + 1)
  await open()
  await eventually(async () => expect(await db.keys().all()).toEqual(['m:header']))
})

test('a key that is yet to expire does not keep the process alive', async () => {
  const script = `await (await Shelf.open(location)).set('a', 1, { ttl: 2 ** 40 }); console.log('end')`
  expect(await run(script, place().location)).toBe('end')
})

test.each(LIVE_MODES)('in %s mode, removing an expired record leaves the default in its place live', async (mode) => {
  const { open, location: db } = place({ mode, defaults: { cart: [] } }, 'memory-level')
  await (await open()).set('cart', ['old'], { ttl: HOUR })
  travel(HOUR + 1)
  const cart = await (await open()).get('cart')
  await eventually(async () => expect(await db.keys().all()).toEqual(['m:header']))
  cart.push('new')
  expect(await (await open()).get('cart')).toEqual(['new'])
})

test('an iteration has the keys that had not expired when it began', async () => {
  const shelf = await place().open()
  await shelf.set('a', 1, { ttl: HOUR })
  const keys = shelf.keys()
  await shelf.set('a', 1, { ttl: 3 * HOUR })
  travel(2 * HOUR)
  expect(await keys.all()).toEqual(['a'])
})
