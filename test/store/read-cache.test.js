import { closeSync, openSync, readFileSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { Level } from 'level'
import { MemoryLevel } from 'memory-level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { copyJson } from '../../lib/codec/decode/copy-json.js'
import { Shelf } from '../../lib/index.js'
import { assertExact, kinds } from '../codec/kinds.js'
import { place, run, sleep } from '../support/fixture.js'
import { observedPlace } from '../support/observed.js'
import { filesIn, freshPath, shelfWith } from '../support/storage.js'

const numbered = (count) => Array.from({ length: count }, (_, at) => [`k${at}`, `${at}`.padEnd(1000, '.')])

/** Opens a shelf that holds `entries`. `missesOf` tells how many reads of LevelDB it takes to get some keys. */
async function counted(entries, options) {
  const shelf = await Shelf.open(await shelfWith(Object.fromEntries(entries)), options)
  onTestFinished(() => shelf.close())
  const spy = vi.spyOn(Level.prototype, '_getSync')
  onTestFinished(() => spy.mockRestore())
  const missesOf = async (...keys) => {
    spy.mockClear()
    for (const key of keys) await shelf.get(key)
    return spy.mock.calls.length
  }
  return { shelf, missesOf, spy }
}

test('a record is read from LevelDB once by all reads by key, and each time with readCache 0', async () => {
  const { shelf, missesOf, spy } = await counted(numbered(1))
  expect(await missesOf('k0', 'k0')).toBe(1)
  await Promise.all([shelf.getSync('k0'), shelf.getMany(['k0']), shelf.has('k0'), shelf.getOrInsert('k0', 1)])
  expect(spy).toHaveBeenCalledTimes(1)
  expect(await (await counted(numbered(1), { readCache: 0 })).missesOf('k0', 'k0')).toBe(2)
})

test('when it is full, what is read again outlasts what was read once', async () => {
  const entries = numbered(300)
  const { missesOf } = await counted(entries, { readCache: 50_000 })
  expect(await missesOf(...entries.slice(1).flatMap(([key]) => [key, 'k0']))).toBe(300)
  expect([await missesOf('k299'), await missesOf('k1')]).toEqual([0, 1])
})

test('neither a scan nor one large record flushes it', async () => {
  const { shelf, missesOf } = await counted([...numbered(300), ['large', 'x'.repeat(49_000)]], { readCache: 50_000 })
  await missesOf('k0', 'k1', 'large')
  await Promise.all([shelf.entries().all(), shelf.export().all(), shelf.verify(), shelf.count()])
  expect([await missesOf('k0', 'k1'), await missesOf('k299')]).toEqual([0, 1])
})

test.each([
  ['small objects', '({ at, tags: ["a", "b"], inner: { ratio: at / 7, list: [{}, {}, []] } })', 60_000],
  ['text that is not ASCII', '"€".padEnd(2000, "x")', 10_000],
  ['binary data', '[new Uint8Array(at % 2 ? 1 : 3000)]', 20_000],
])('with %s, it takes no more memory than it is given', { tags: 'slow' }, async (_, value, count) => {
  const script = `
    const used = () => (gc(), gc(), process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers)
    let shelf = await Shelf.open(location)
    await shelf.setMany(Array.from({ length: ${count} }, (_, at) => ['key ' + at, ${value}]))
    await shelf.close()
    shelf = await Shelf.open(location, { readCache: 8e6 })
    const before = used()
    for (let at = 0; at < ${count}; at++) for (let times = 0; times < 4; times++) await shelf.get('key ' + at)
    console.log(used() - before)`
  const bytes = Number(await run(script, freshPath(), ['--expose-gc']))
  // Half a megabyte is left for compiled code.
  expect(bytes).toSatisfy((grown) => grown > 3e6 && grown < 8.5e6)
})

test('a small record with binary data does not keep the buffer that it was cut from in memory', {
  tags: 'slow',
}, async () => {
  const script = `
    const shelf = await Shelf.open(location)
    for (let at = 0; at < 2000; at++) {
      await shelf.setMany([['a', 'x'.repeat(3500)], ['b', 'x'.repeat(3500)], ['key ' + at, new Uint8Array(1)]])
      await shelf.get('key ' + at)
    }
    await shelf.compact()
    console.log((gc(), gc(), process.memoryUsage().arrayBuffers))`
  expect(Number(await run(script, freshPath(), ['--expose-gc']))).toBeLessThan(5e6)
})

test('every read gives a fresh and exact copy, however often it is read', async () => {
  const shelf = await place().open()
  for (const { name, make } of kinds) {
    await shelf.set(name, make())
    for (let times = 0; times < 5; times++) assertExact(await shelf.get(name), make())
  }
  const make = () => ({ list: [{ n: 1 }], bytes: new Uint8Array(1), map: new Map([[1, []]]) })
  await shelf.set('a', make())
  for (let times = 0; times < 5; times++) {
    const copy = await shelf.get('a')
    expect(copy).toEqual(make())
    copy.list[0].n = copy.bytes[0] = copy.map.get(1).push(2) + copy.list.push(2)
  }
})

test('a copy of a parsed text is what parsing gives, whatever Object.prototype has', () => {
  const texts = fc.oneof(fc.json(), fc.constant('{"__proto__":{"a":[{"__proto__":null}]},"1":-0,"constructor":{}}'))
  const property = fc.property(texts, (text) => {
    const parsed = JSON.parse(text)
    Object.prototype.inherited = {}
    const copy = copyJson(parsed)
    delete Object.prototype.inherited
    assertExact(copy, parsed)
  })
  fc.assert(property, { seed: 3, numRuns: 300 })
})

test('a cached record expires', async () => {
  const shelf = await place().open()
  await shelf.set('a', 1, { ttl: 1e6 })
  expect(await shelf.get('a')).toBe(1)
  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 2e6)
  onTestFinished(() => clock.mockRestore())
  expect([await shelf.get('a'), await shelf.has('a')]).toEqual([undefined, false])
})

test('what was read from a write that then failed is forgotten', async () => {
  const { open, disk } = observedPlace({ readCache: 1e6 })
  const shelf = await open()
  await shelf.set('a', 1)
  disk.full = true
  const failing = shelf.set('a', 2)
  expect(shelf.getSync('a')).toBe(2)
  await expect(failing).rejects.toMatchObject({ code: 'SHELF_IO' })
  disk.full = false
  expect(await shelf.get('a')).toBe(1)
})

test('what a slow read finds is not cached over a write that was made meanwhile', async () => {
  const { open, location } = place({ readCache: 1e6 }, 'a database without getSync')
  const shelf = await open()
  await shelf.set('a', 1)
  const getMany = location._getMany.bind(location)
  location._getMany = (...args) => getMany(...args).then((found) => sleep(20).then(() => found))
  // The calls of a callback are let past those that wait.
  await shelf.update('other', () => Promise.all([shelf.get('a'), shelf.set('a', 2)]))
  expect(await shelf.get('a')).toBe(2)
})

test('verify() goes to the disk', async () => {
  const path = await shelfWith({ a: 'the value' })
  const shelf = await Shelf.open(path)
  onTestFinished(() => shelf.close())
  expect(await shelf.get('a')).toBe('the value')
  const table = join(
    path,
    filesIn(path).find((name) => name.endsWith('.ldb')),
  )
  const file = openSync(table, 'r+')
  writeSync(file, 'T', readFileSync(table).indexOf('the value'))
  closeSync(file)
  expect((await shelf.verify()).problems).toMatchObject([{ key: 'a' }])
})

test('in a database that the program gives, it is off unless asked for, and always for a reader', async () => {
  const db = new MemoryLevel()
  const shelves = [await Shelf.open(db), await Shelf.open(db, { flag: 'r', readCache: 1e6 })]
  await shelves[0].set('a', 1)
  for (const shelf of shelves) expect(await shelf.get('a')).toBe(1)
  await db.del('d:a')
  for (const shelf of shelves) expect(await shelf.get('a').finally(() => shelf.close())).toBeUndefined()
})
