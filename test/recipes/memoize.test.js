import { describe, expect, test } from 'vitest'
import { eventually, MODES, place, sleep } from '../support/fixture.js'

function counting(fn) {
  const counted = (...args) => {
    counted.runs++
    return fn(...args)
  }
  return Object.assign(counted, { runs: 0 })
}

describe.each(MODES)('%s', (mode) => {
  test("results survive a restart, undefined too, and stay out of the program's keys", async () => {
    const { open } = place({ mode })
    const find = counting((n) => (n ? { n } : undefined))
    for (let run = 0; run < 2; run++) {
      const shelf = await open()
      const memoized = shelf.memoize('find', find)
      expect([await memoized(0), await memoized(1)]).toEqual([undefined, { n: 1 }])
      expect([await shelf.count(), await shelf.namespace('find').count()]).toEqual([0, 0])
      await shelf.clear()
    }
    expect(find.runs).toBe(2)
  })

  test('concurrent equal calls share one run, and no caller can spoil the result', async () => {
    const shelf = await place({ mode }).open()
    const slow = counting(() => sleep(5).then(() => [1]))
    const memoized = shelf.memoize('slow', slow)
    const [first, second] = await Promise.all([memoized(), memoized()])
    first.push('spoiled')
    await shelf.sync()
    expect([second, await memoized(), slow.runs]).toEqual([[1], [1], 1])
  })
})

test('the cache key is the content of the arguments', async () => {
  const shelf = await place().open()
  const fn = counting(() => fn.runs)
  const memoized = shelf.memoize('fn', fn)
  const long = 'x'.repeat(1e6)
  const different = [
    [],
    [undefined],
    [1],
    ['1'],
    [1n],
    [[1]],
    [1, 1],
    [new Date(1)],
    [long],
    [`${long}y`],
    ['\ud800'],
    ['\ud801'],
  ]
  different.push(
    [Buffer.from('a'), Buffer.from('b')],
    [Buffer.from('ab'), Buffer.from('')],
    [{ a: 1, b: { c: 2, d: 3 } }],
  )
  for (const [at, args] of different.entries()) expect(await memoized(...args)).toBe(at + 1)
  expect(await memoized({ b: { d: 3, c: 2 }, a: 1 })).toBe(different.length)
  await expect(memoized(() => {})).rejects.toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE', path: '[0]' })
})

test('names and namespaces have their own results', async () => {
  const shelf = await place().open()
  const calls = [shelf.memoize('a', () => 1), shelf.memoize('b', () => 2), shelf.namespace('a').memoize('a', () => 3)]
  for (const [at, call] of calls.entries()) expect(await call()).toBe(at + 1)
})

test('a rejection is not kept, and a result is kept only for its ttl', async () => {
  const shelf = await place().open()
  const fn = counting(() => (fn.runs === 1 ? Promise.reject(new Error('no')) : fn.runs))
  const memoized = shelf.memoize('fn', fn, { ttl: 20 })
  await expect(memoized()).rejects.toThrow('no')
  expect(await memoized()).toBe(2)
  await eventually(async () => expect(await memoized()).toBe(3))
})

test('a memoized function can call itself, and close waits for it', async () => {
  const { open } = place()
  const shelf = await open()
  const fibonacci = shelf.memoize('fibonacci', async (n) =>
    n < 2 ? n : (await fibonacci(n - 1)) + (await fibonacci(n - 2)),
  )
  const result = fibonacci(70)
  await shelf.close()
  expect(await result).toBe(190392490709135)
  await expect(fibonacci(1)).rejects.toMatchObject({ code: 'SHELF_CLOSED' })
})

test('a memoized function can call itself 3,000 deep', async () => {
  const shelf = await place().open()
  const depth = shelf.memoize('depth', async (n) => (n ? 1 + (await depth(n - 1)) : 0))
  expect(await depth(3000)).toBe(3000)
})
