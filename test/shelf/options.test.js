import { existsSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { place } from '../support/fixture.js'

test.each([
  [{ writeback: true }, /mode: 'writeback'/],
  [{ mdoe: 'copy' }, /"mdoe" is unknown/],
  ['r', /must be an object/],
  [{ mode: 'auto' }, /mode must be one of/],
  [{ flag: 'a' }, /flag must be one of/],
  [{ durability: true }, /durability must be one of/],
  [{ lockTimeout: Number.NaN }, /lockTimeout/],
  [{ readCache: '1 MB' }, /readCache must be a number of bytes/],
  [{ readCache: -1 }, /readCache/],
  [{ defaults: new Map() }, /defaults/],
  [{ schema: { type: 'object' } }, /Standard Schema/],
  [{ migrations: { '1.0.0': () => {} } }, /array of functions/],
  [{ migrations: [null] }, /migrations\[0\]/],
  [{ secret: '' }, /secret/],
  [{ secret: new Uint8Array(16) }, /32 bytes/],
  [{ onError: 'log' }, /onError/],
  [{ types: { Dog: 1 } }, /Dog/],
])('the options %j are a TypeError, and nothing is created', async (options, message) => {
  const { location } = place()
  const error = await Shelf.open(location, options).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(TypeError)
  expect(error.message).toMatch(message)
  expect(existsSync(location)).toBe(false)
})

test("a caller's mistake rejects with a TypeError, and stores nothing", async () => {
  const shelf = await place().open()
  const calls = [
    shelf.get(1),
    shelf.has(undefined),
    shelf.getMany('ab'),
    shelf.set(Symbol('a'), 1),
    shelf.set('a', 1, 500),
    shelf.set('a', 1, { ttl: 0 }),
    shelf.set('a', 1, { ttl: '5' }),
    shelf.setMany({ a: 1 }),
    shelf.setMany([['a', 1], 'bc']),
    shelf.deleteMany([1]),
    shelf.clear('a'),
    shelf.clear({ prefx: 'a' }),
    shelf.count({ limit: -1 }),
    shelf.keys({ gt: 1 }).all(),
    shelf.values({ reverse: 1 }).next(),
    shelf.update('a', 1),
    shelf.transaction(),
    shelf.getOrInsertComputed('a', 1),
    shelf.forEach(),
    shelf.import('text'),
    shelf.checkpoints('a').load('1'),
    Shelf.open(42),
  ]
  const errors = (await Promise.allSettled(calls)).map(({ reason }) => reason?.name)
  expect(errors).toEqual(calls.map(() => 'TypeError'))
  expect(await shelf.count()).toBe(0)
})

test('a mistake in a call that gives no promise throws a TypeError', async () => {
  const shelf = await place().open()
  const calls = [
    () => new Shelf('directory'),
    () => shelf.getSync(1),
    () => shelf.namespace(1),
    () => shelf.watch({ limit: 1 }, () => {}),
    () => shelf.watch('a'),
    () => shelf.memoize('a', 1),
    () => shelf.checkpoints('a', { keep: 0 }),
  ]
  for (const call of calls) expect(call).toThrow(TypeError)
})

test('a location can be a file URL, and its parents are created', async () => {
  const directory = `${place().location}/a/b`
  const shelf = await Shelf.open(pathToFileURL(directory))
  await shelf.close()
  expect(existsSync(directory)).toBe(true)
})

test('getSync sees a write that is not stored yet, and is refused where it cannot work', async () => {
  const shelf = await place().open()
  const writing = Promise.all([shelf.update('other', async () => 1), shelf.set('a', 1)])
  expect(shelf.getSync('a')).toBe(1)
  await writing
  const other = await place({}, 'a database without getSync').open()
  expect(() => other.getSync('a')).toThrow(/^SHELF_UNSUPPORTED:/)
})
