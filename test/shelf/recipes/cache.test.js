import fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { BACKENDS, MODES, place, run, sleep, travel } from '../../support/fixture.js'

const HOUR = 3_600_000
const range = (length, from = 0) => Array.from({ length }, (_, at) => `k${from + at}`)
const fill = (cache, keys) => Promise.all(keys.map((key) => cache.set(key, key)))

/** Those of `keys` that it has. Unlike `get`, that is no use of them. */
async function kept(cache, keys) {
  const found = await Promise.all(Array.from(keys, (key) => cache.has(key)))
  return [...keys].filter((_, at) => found[at])
}

test.each(MODES)('in %s mode a cache gives exact copies, and its keys are its own', async (mode) => {
  const { open } = place({ mode, secret: new Uint8Array(32) })
  let shelf = await open()
  const value = { at: new Date(1), rows: range(20_000) }
  await shelf.set('a', 'root')
  await shelf.cache('one', { maxEntries: 2 }).set('a', value)
  await shelf.namespace('one').set('a', 'namespace')
  await shelf.namespace('one').cache('one').set('a', undefined)
  ;(await shelf.cache('one').get('a')).rows.pop()
  shelf = await open()
  const [cache, inner] = [shelf.cache('one', { maxEntries: 2 }), shelf.namespace('one').cache('one')]
  expect([await cache.get('a'), await cache.get('b'), await shelf.keys().all()]).toEqual([value, undefined, ['a']])
  await fill(cache, range(5))
  expect([await cache.count(), await cache.delete('k4'), await cache.delete('k4'), await cache.count()]).toEqual([
    2,
    true,
    false,
    1,
  ])
  await cache.clear()
  await shelf.namespace('one').clear({ prefix: 'b' })
  expect([await cache.count(), await inner.has('a'), await shelf.get('a')]).toEqual([0, true, 'root'])
  expect(await shelf.namespace('one').get('a')).toBe('namespace')
})

describe.each(Object.keys(BACKENDS))('on %s', (backend) => {
  test('random calls and reopenings leave what an exact LRU has', async () => {
    const key = fc.constantFrom(...'abcdefg', '', '\ud800')
    const method = fc.constantFrom(...'set set set get get compute delete has'.split(' '))
    const step = fc.oneof(
      { weight: 20, arbitrary: fc.tuple(method, key, fc.nat(40)) },
      fc.constant(['reopen']),
      fc.constant(['clear']),
    )
    const { open } = place({}, backend)
    let shelf = await open()
    let runs = 0
    const agrees = async (steps, maxEntries, maxBytes) => {
      const name = `run ${runs++}`
      const model = new Map()
      const bytesOf = ([name, text]) => (name === '\ud800' ? 4 : name.length) + text.length + 10
      const use = (name, text = model.get(name)) => {
        model.delete(name)
        if (text !== undefined) model.set(name, text)
        const total = () => [...model].reduce((sum, entry) => sum + bytesOf(entry), 0)
        while (model.size > maxEntries || total() > maxBytes) model.delete(model.keys().next().value)
        return text
      }
      for (const [call, key, length] of steps) {
        const [cache, text] = [shelf.cache(name, { maxEntries, maxBytes }), 'x'.repeat(length)]
        if (call === 'reopen') shelf = await open()
        else if (call === 'set') await cache.set(key, use(key, text))
        else if (call === 'get') expect(await cache.get(key)).toBe(use(key))
        else if (call === 'compute')
          expect(await cache.getOrInsertComputed(key, () => text)).toBe(use(key, model.get(key) ?? text))
        else expect(await cache[call](key)).toBe(model[call](key))
      }
      const cache = shelf.cache(name)
      expect([await kept(cache, [...model.keys()]), await cache.count()]).toEqual([[...model.keys()], model.size])
    }
    const steps = fc.array(step, { maxLength: 50, size: 'max' })
    await fc.assert(
      fc.asyncProperty(steps, fc.integer({ min: 1, max: 6 }), fc.integer({ min: 60, max: 200 }), agrees),
      {
        seed: 17,
        numRuns: 25,
      },
    )
  })

  test('calls that are not awaited take effect in order, and end within the limit', async () => {
    const cache = (await place({}, backend).open()).cache('c', { maxEntries: 100 })
    await fill(cache, range(2500))
    const calls = [cache.set('a', 1), cache.get('a'), cache.delete('a'), cache.get('a'), cache.set('a', 2)]
    expect(await Promise.all(calls)).toEqual([undefined, 1, true, undefined, undefined])
    expect([await kept(cache, range(2500)), await cache.count()]).toEqual([range(99, 2401), 100])
  })

  test("so do those of a callback, which the shelf's queue does not hold back", async () => {
    const schema = { '~standard': { validate: () => fill(cache, range(40, 1)).then(() => ({})) } }
    const shelf = await place({ schema }, backend).open()
    const cache = shelf.cache('c', { maxEntries: 10 })
    await cache.set('k0', 0)
    await shelf.set('a', 1)
    expect(await kept(cache, range(41))).toEqual(range(10, 31))
  })

  test('keys that have expired go before any other is evicted', async () => {
    const { open } = place({}, backend)
    travel(0)
    let cache = (await open()).cache('c', { maxEntries: 3, ttl: HOUR })
    await cache.set('long', 1, { ttl: 9 * HOUR })
    await fill(cache, ['a', 'b'])
    travel(HOUR)
    await fill(cache, ['c', 'd'])
    cache = (await open()).cache('c', { maxEntries: 3 })
    expect(await kept(cache, ['long', ...'abcd'])).toEqual(['long', 'c', 'd'])
    await cache.set('e', 1)
    expect(await kept(cache, ['long', ...'abcde'])).toEqual(['c', 'd', 'e'])
  })

  test('limits that come later, or are lowered, hold from the next write', async () => {
    const { open } = place({}, backend)
    await fill((await open()).cache('c'), range(2500))
    const shelf = await open()
    await shelf.cache('c', { maxEntries: 2400 }).set('first', 1)
    expect([await shelf.cache('c').count(), await shelf.cache('c').has('first')]).toEqual([2400, true])
    await shelf.cache('c').set('unlimited', 1)
    await shelf.cache('c', { maxEntries: 3 }).set('last', 1)
    const cache = (await open()).cache('c')
    expect([await cache.count(), await kept(cache, ['first', 'unlimited', 'last'])]).toEqual([
      3,
      ['first', 'unlimited', 'last'],
    ])
  })
})

test('a read is a use even if its caller gave no limits', async () => {
  const { open } = place()
  await fill((await open()).cache('c', { maxEntries: 3 }), ['a', 'b', 'c'])
  await (await open()).cache('c').get('a')
  const cache = (await open()).cache('c', { maxEntries: 3 })
  await cache.set('d', 1)
  expect(await kept(cache, 'abcd')).toEqual(['a', 'c', 'd'])
})

test('more hits than one commit takes all count', async () => {
  const cache = (await place().open()).cache('c', { maxEntries: 1500 })
  await fill(cache, range(1500))
  await Promise.all(
    range(1499)
      .toReversed()
      .map((key) => cache.get(key)),
  )
  await cache.set('new', 1)
  expect([await cache.has('k1499'), await cache.count()]).toEqual([false, 1500])
})

test('a value that is over maxBytes by itself evicts nothing, and the program hears of it', async () => {
  const { open, errors } = place()
  const cache = (await open()).cache('c', { maxBytes: 100_000 })
  const rows = range(20_000)
  await cache.set('a', 1)
  await expect(cache.set('a', rows)).rejects.toMatchObject({
    code: 'SHELF_TOO_LARGE',
    key: 'a',
    message: expect.stringMatching(/maxBytes is 100000/),
  })
  expect(await cache.getOrInsertComputed('b', () => rows)).toEqual(rows)
  expect(errors.splice(0)).toMatchObject([{ code: 'SHELF_TOO_LARGE', key: 'b' }])
  expect([await cache.get('a'), await cache.has('b')]).toEqual([1, false])
})

test('concurrent callers share a run, and a write or a clear meanwhile stands', async () => {
  const cache = (await place().open()).cache('c', { maxEntries: 5 })
  const compute = vi.fn((key) => sleep(20).then(() => [key]))
  const [first, second] = await Promise.all([1, 2].map(() => cache.getOrInsertComputed('a', compute)))
  expect([first, second, first === second, compute.mock.calls.length]).toEqual([['a'], ['a'], false, 1])
  await Promise.all([cache.getOrInsertComputed('b', compute), cache.set('b', 'set')])
  expect(await cache.get('b')).toBe('set')
  await Promise.all([cache.getOrInsertComputed('c', compute), cache.clear()])
  expect(await cache.count()).toBe(0)
})

test('a value that can no longer be read is reported, and is missing from then on', async () => {
  class Point {}
  const { open, errors } = place()
  await (await open({ types: { Point } })).cache('c', { maxEntries: 5 }).set('a', new Point())
  expect(await (await open({ flag: 'r' })).cache('c').get('a')).toBeUndefined()
  const cache = (await open()).cache('c', { maxEntries: 5 })
  expect(await Promise.all([cache.get('a'), cache.get('a')])).toEqual([undefined, undefined])
  expect(await cache.has('a')).toBe(false)
  expect(errors.splice(0)).toMatchObject(
    [1, 2].map(() => ({ code: 'SHELF_UNKNOWN_TYPE', key: 'a', message: expect.stringMatching(/cache "c"/) })),
  )
})

test('an export has the keys of a cache, and imported ones count against its limits', { tags: 'slow' }, async () => {
  const shelf = await place().open()
  await fill(shelf.namespace('n').cache('c', { maxEntries: 6000 }), range(5500))
  const lines = await shelf.export().all()
  expect([lines.length, JSON.parse(lines[1])]).toEqual([5501, { namespace: ['n'], cache: 'c', key: 'k0', value: 'k0' }])
  for (const imported of [['{"export":"level-shelf","format":1}', ...lines.slice(1, 9)], lines]) {
    const other = await place().open()
    const cache = other.namespace('n').cache('c', { maxEntries: 4 })
    await cache.set('before', 1)
    await other.import(imported)
    await cache.set('after', 1)
    expect([await cache.count(), await cache.has('after')]).toEqual([4, true])
  }
})

test('hits are stored by a program that ends without closing its shelf', async () => {
  const { open, location } = place()
  const shelf = await open()
  await fill(shelf.cache('c', { maxEntries: 3 }), ['a', 'b', 'c'])
  await shelf.close()
  await run(`await (await Shelf.open(location)).cache('c', { maxEntries: 3 }).get('a')`, location)
  const cache = (await open()).cache('c', { maxEntries: 3 })
  await cache.set('d', 1)
  expect(await kept(cache, 'abcd')).toEqual(['a', 'c', 'd'])
})

test('wrong limits are refused, as are writes under flag r and calls after close', async () => {
  const { open } = place()
  const shelf = await open()
  for (const limits of [{ maxEntries: 0 }, { maxBytes: '1MB' }, { ttl: -1 }, { max: 5 }, 5]) {
    expect(() => shelf.cache('c', limits)).toThrow(TypeError)
  }
  const cache = shelf.cache('c', { maxEntries: 1 })
  await expect(cache.get(1)).rejects.toThrow(TypeError)
  const unawaited = fill(cache, ['a', 'b'])
  const reader = (await open({ flag: 'r' })).cache('c', { maxEntries: 1 })
  await unawaited
  expect([await reader.get('b'), await reader.count()]).toEqual(['b', 1])
  for (const write of [reader.set('c', 1), reader.delete('b'), reader.clear()]) {
    await expect(write).rejects.toMatchObject({ code: 'SHELF_READ_ONLY' })
  }
  await expect(cache.get('b')).rejects.toMatchObject({ code: 'SHELF_CLOSED' })
})
