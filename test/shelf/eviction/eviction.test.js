// What a cache does to the database beneath it, and what becomes of its list in a crash or after damage.

import { expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { eventually, place, run, sleep, start, travel } from '../../support/fixture.js'
import { chance, freshPath } from '../../support/storage.js'

const range = (length, from = 0) => Array.from({ length }, (_, at) => `k${from + at}`)
const fill = (cache, keys) => Promise.all(keys.map((key) => cache.set(key, key)))

test('hits are stored together, a while later, and evicted keys leave nothing behind', async () => {
  const { open, location: db } = place({}, 'memory-level')
  const cache = (await open()).cache('c', { maxEntries: 10, ttl: 1e9 })
  await fill(cache, range(10))
  const entries = (await db.keys().all()).length
  let writes = 0
  db.on('write', () => writes++)
  for (let round = 0; round < 20; round++) for (const key of range(5)) await cache.get(key)
  await eventually(() => expect(writes).toBeGreaterThan(0))
  expect(writes).toBeLessThan(5)
  for (const key of range(100, 10)) await cache.set(key, range(key === 'k20' ? 20_000 : 1))
  expect(await db.keys().all()).toHaveLength(entries)
  await cache.clear()
  expect((await db.keys().all()).filter((id) => /^[du]/.test(id))).toEqual([])
})

test('under flag r a hit writes nothing', async () => {
  const { open, location: db } = place({}, 'memory-level')
  await fill((await open()).cache('c', { maxEntries: 3 }), range(3))
  const reader = await open({ flag: 'r' })
  const before = await db.iterator().all()
  await reader.cache('c', { maxEntries: 3 }).get('k0')
  await reader.close()
  expect(await db.iterator().all()).toEqual(before)
})

test('keys that expire leave the list too', async () => {
  const { open, location: db } = place({}, 'memory-level')
  await fill((await open()).cache('c', { maxEntries: 100, ttl: 20 }), range(50))
  await eventually(async () => expect(await db.keys().all()).toEqual(['m:header', 'udkc\0:']))
})

test('a key that is written twice with the same expiry stays in the expiry index', async () => {
  const { open, location: db } = place({}, 'memory-level')
  travel(0)
  const cache = (await open()).cache('c', { maxEntries: 5, ttl: 1e9 })
  await cache.set('a', 1)
  const ids = await db.keys().all()
  await cache.set('a', 2)
  expect(await db.keys().all()).toEqual(ids)
})

test.each([
  ['head is damaged', (db) => db.put('udkc\0:', 'nonsense')],
  ['head is missing', (db) => db.del('udkc\0:')],
  ['oldest key is missing', (db) => db.del('udkc\0::k0')],
  ['third key is missing', (db) => db.del('udkc\0::k2')],
  ['third key is damaged', (db) => db.put('udkc\0::k2', 'nonsense')],
])('a list whose %s is made anew', async (_, damage) => {
  const { open, location: db } = place({}, 'memory-level')
  const shelf = await open()
  const cache = shelf.cache('c', { maxEntries: 5 })
  await fill(cache, range(5))
  await damage(db)
  for (const key of range(7, 5)) {
    await cache.set(key, key)
    expect([await cache.count(), await cache.has(key)]).toEqual([5, true])
  }
})

test('a backup keeps the order of use, and a repair the limits', async () => {
  const { open, location } = place()
  const shelf = await open()
  await fill(shelf.cache('c', { maxEntries: 3 }), ['b', 'c', 'a'])
  const [backup, repaired] = [freshPath(), freshPath()]
  await shelf.backup(backup)
  await shelf.close()
  expect(await Shelf.repair(location, repaired)).toEqual({ ok: true, records: 3, problems: [] })
  for (const path of [backup, repaired]) {
    const copy = await Shelf.open(path)
    const cache = copy.cache('c', { maxEntries: 3 })
    await cache.set('d', 1)
    expect(await cache.count()).toBe(3)
    // A repair may leave keys out, so it does not copy the list.
    expect(await cache.has('b')).toBe(path === repaired)
    await copy.close()
  }
})

test('setSync can follow any call of a cache that has not ended', async () => {
  const shelf = await place().open()
  const cache = shelf.cache('c', { maxEntries: 2 })
  const calls = range(5).map((key, at) => {
    const call = at % 2 ? cache.set(key, 1) : cache.getOrInsertComputed(key, () => 1)
    shelf.setSync('at', at)
    return call
  })
  await Promise.all(calls)
  expect([await cache.count(), shelf.getSync('at')]).toEqual([2, 4])
})

test('process.exit() keeps the hits, and the writes that were not awaited', async () => {
  const { open, location } = place()
  for (const calls of ["for (const key of 'abc') cache.set(key, 1)", "await cache.set('c', 1); await cache.get('a')"]) {
    await run(
      `const cache = (await Shelf.open(location)).cache('c', { maxEntries: 3 }); ${calls}; process.exit()`,
      location,
    )
  }
  const cache = (await open()).cache('c', { maxEntries: 3 })
  await cache.set('d', 1)
  expect(await Promise.all([...'abcd'].map((key) => cache.has(key)))).toEqual([true, false, true, true])
})

test('a cache that is killed while it writes is exactly full, through compactions', { tags: 'slow' }, async () => {
  const { open, location } = place()
  const random = chance('cache kills')
  const source = `const cache = (await Shelf.open(location)).cache('c', { maxEntries: 200 })
    for (let n = 0; ; n++) {
      await cache.set(process.pid + '/' + n, 'x'.repeat(20_000))
      await cache.get(process.pid + '/' + (n - 50))
      if (n === 500) console.log('full')
    }`
  for (let round = 0; round < 4; round++) {
    const { child, output, ended } = start(source, location)
    await eventually(() => expect(output.stdout).toContain('full'))
    await sleep(random(100))
    child.kill('SIGKILL')
    expect((await ended).stderr).toBe('')
    const shelf = await open()
    expect(await shelf.cache('c').count()).toBe(200)
    await shelf.close()
  }
})
