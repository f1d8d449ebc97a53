import { describe, expect, test } from 'vitest'
import { BACKENDS, MODES, place, sleep } from '../../support/fixture.js'

const AWKWARD_KEYS = [
  '',
  'a.b.c',
  '\0',
  'a\0b',
  '__proto__',
  'constructor',
  '\ud83d',
  '\ude00',
  '\ud7ff',
  '\ud7ff\x01',
  '\ufffd',
  '\uffff',
  '😀',
  '\u{10ffff}',
  'é'.repeat(300),
  `${'é'.repeat(300)}x`,
  'k'.repeat(65_536),
]

function byCodePoint(a, b) {
  const spell = (key) => Array.from(key, (point) => point.codePointAt(0).toString(16).padStart(6, '0')).join('')
  return spell(a) < spell(b) ? -1 : 1
}

const numbered = (count) => Array.from({ length: count }, (_, n) => [`k${String(n).padStart(5, '0')}`, { n }])

const variants = Object.keys(BACKENDS).flatMap((backend) => MODES.map((mode) => [mode, backend, 'process']))
variants.push(['copy', 'LevelDB', 'buffered'], ['autosave', 'LevelDB', 'buffered'], ['writeback', 'LevelDB', 'power'])

describe.each(variants)('%s mode on %s, durability %s', (mode, backend, durability) => {
  const here = (options) => place({ mode, durability, ...options }, backend)

  test('what is set is there after reopening', async () => {
    const { open } = here()
    const value = { when: new Date(5), tags: new Set(['a']), bytes: Buffer.from('hi'), big: 10n ** 30n }
    await (await open()).set('a', value)
    const shelf = await open()
    expect(await shelf.get('a')).toStrictEqual(value)
    expect(await shelf.get('missing')).toBeUndefined()
    expect(await shelf.getMany(['missing', 'a'])).toStrictEqual([undefined, value])
  })

  test('a key whose value is undefined exists', async () => {
    const shelf = await here().open()
    await shelf.set('a', undefined)
    expect([await shelf.has('a'), await shelf.count(), await shelf.getOrInsert('a', 1)]).toEqual([true, 1, undefined])
    expect([await shelf.delete('a'), await shelf.delete('a'), await shelf.has('a')]).toEqual([true, false, false])
  })

  test('any string is a key, and keys come back in code point order', async () => {
    const { open } = here()
    let shelf = await open()
    const written = shelf.setMany(AWKWARD_KEYS.map((key, n) => [key, n]))
    expect(await shelf.keys().all()).toEqual(AWKWARD_KEYS.toSorted(byCodePoint))
    await written
    shelf = await open()
    expect(await shelf.keys().all()).toEqual(AWKWARD_KEYS.toSorted(byCodePoint))
    for (const [n, key] of AWKWARD_KEYS.entries()) expect(await shelf.get(key)).toBe(n)
    await shelf.clear()
    expect(await (await open()).count()).toBe(0)
  })

  test('calls take effect in their order without being awaited', async () => {
    const { open } = here()
    const shelf = await open()
    await shelf.set('old', 0)
    const results = await Promise.all([
      shelf.get('a'),
      shelf.set('a', 1),
      shelf.set('a', 2),
      shelf.get('a'),
      shelf.count(),
      shelf.delete('old'),
      shelf.entries().all(),
      shelf.update('a', (n) => n * 10),
      shelf.get('a'),
      shelf.clear({ limit: 1 }),
      shelf.has('a'),
      shelf.set('b', 3),
      shelf.clear(),
      shelf.getOrInsert('b', 4),
      shelf.values().all(),
    ])
    const none = undefined
    expect(results).toEqual([none, none, none, 2, 2, true, [['a', 2]], 20, 20, none, false, none, none, 4, [4]])
    expect(await (await open()).entries().all()).toEqual([['b', 4]])
  })

  test('so do async callbacks that wait for nothing but the shelf', async () => {
    const shelf = await here().open()
    const results = await Promise.all([
      shelf.update('n', async () => 1),
      shelf.update('n', async () => JSON.parse('{')).catch(() => 'threw'),
      shelf.update('n', async (n) => n + 1),
      shelf.get('n'),
      shelf.transaction(async (tx) => tx.set('n', (await tx.get('n')) * 10)),
      shelf.get('n'),
      shelf.transaction(async (tx) => tx.set('n', 'overwritten')),
      shelf.set('n', 'last'),
    ])
    expect([...results, await shelf.get('n')]).toEqual([1, 'threw', 2, 2, undefined, 20, undefined, undefined, 'last'])
  })

  test('the last of many writes to one key wins, though they span batches', async () => {
    const { open } = here()
    const shelf = await open()
    const writes = []
    for (let n = 0; n < 2000; n++) {
      writes.push(shelf.set('a', n))
      if (n % 7 === 0) await null
    }
    await Promise.all(writes)
    expect(await (await open()).get('a')).toBe(1999)
  })

  test('close waits for calls that were not awaited', async () => {
    const { open } = here()
    const shelf = await open()
    const calls = [shelf.set('a', 1), shelf.update('b', () => sleep(20).then(() => 2)), shelf.keys().all()]
    calls.push(
      shelf.forEach(async (_, key) => {
        await sleep(30)
        await shelf.has(key)
      }),
    )
    await shelf.close()
    expect(await Promise.all(calls)).toEqual([undefined, 2, ['a'], undefined])
    expect(await (await open()).values().all()).toEqual([1, 2])
  })

  test('a refused value leaves the old one, and setMany stores all or nothing', async () => {
    const { open } = here()
    const shelf = await open()
    await shelf.set('a', 1)
    const refusal = { code: 'SHELF_UNSUPPORTED_VALUE', key: 'a', path: '.jobs[1].run' }
    const bad = { jobs: [{}, { run() {} }] }
    await expect(shelf.set('a', bad)).rejects.toMatchObject(refusal)
    await expect(shelf.setMany(new Map(Object.entries({ b: 2, a: bad })))).rejects.toMatchObject(refusal)
    await expect(shelf.set('k'.repeat(65_537), 1)).rejects.toMatchObject({ code: 'SHELF_TOO_LARGE' })
    expect(await (await open()).entries().all()).toEqual([['a', 1]])
  })

  test.each([
    [{ prefix: 'b' }, ['b', 'ba', 'bb']],
    [{ gt: 'b', lte: 'c' }, ['ba', 'bb', 'c']],
    [{ gte: 'b', lt: 'c' }, ['b', 'ba', 'bb']],
    [{ prefix: 'b', gt: 'b', reverse: true }, ['bb', 'ba']],
    [{ reverse: true, limit: 2 }, ['c', 'bb']],
    [{ lte: '' }, ['']],
    [{ limit: 0 }, []],
    [{ gt: 'c', lt: 'a' }, []],
  ])('the range %j selects %j', async (range, keys) => {
    const { open } = here()
    const all = ['', 'a', 'b', 'ba', 'bb', 'c']
    const shelf = await open()
    await shelf.setMany(all.map((key) => [key, key]))
    expect(await shelf.keys(range).all()).toEqual(keys)
    expect(await shelf.values(range).all()).toEqual(keys)
    expect(await shelf.count(range)).toBe(keys.length)
    await shelf.clear(range)
    expect(await (await open()).keys().all()).toEqual(all.filter((key) => !keys.includes(key)))
  })

  test('an iteration sees the shelf as it was, whatever is written meanwhile', async () => {
    const { open } = here()
    const shelf = await open()
    const entries = numbered(1500)
    await shelf.setMany(entries)
    const seen = []
    for await (const entry of shelf) {
      if (seen.push(entry) > 1) continue
      await shelf.deleteMany(['k00001', 'k01400'])
      await shelf.setMany(Object.entries({ k01401: 'changed', z: 'new' }))
    }
    expect(seen).toEqual(entries)
    expect(await (await open()).getMany(['k01400', 'k01401', 'z'])).toEqual([undefined, 'changed', 'new'])
  })

  test('forEach awaits each call', async () => {
    const shelf = await here().open()
    await shelf.setMany(Object.entries({ a: 20, b: 1 }))
    const seen = []
    await shelf.forEach(async (ms, key, own) => {
      await sleep(ms)
      seen.push([key, own === shelf])
    })
    expect(seen).toEqual(Object.entries({ a: true, b: true }))
  })

  test('concurrent callers of getOrInsertComputed share one run, and a rejection is not kept', async () => {
    const { open } = here()
    const shelf = await open()
    await expect(shelf.getOrInsertComputed('a', () => Promise.reject(new Error('no')))).rejects.toThrow('no')
    let runs = 0
    const compute = (key) => sleep(5).then(() => ({ key, run: ++runs }))
    const [first, second] = await Promise.all([1, 2].map(() => shelf.getOrInsertComputed('a', compute)))
    expect([first, second]).toEqual([1, 2].map(() => ({ key: 'a', run: 1 })))
    expect(first === second).toBe(mode !== 'copy')
    expect(await (await open()).getOrInsertComputed('a', compute)).toEqual({ key: 'a', run: 1 })
  })

  test('a set or delete during getOrInsertComputed stands', async () => {
    const shelf = await here().open()
    const slow = () => sleep(10).then(() => 'stale')
    const computed = [shelf.getOrInsertComputed('a', slow), shelf.getOrInsertComputed('b', slow)]
    await Promise.all([shelf.set('a', 'fresh'), shelf.delete('b')])
    expect(await Promise.all(computed)).toEqual(['fresh', 'stale'])
    expect(await shelf.entries().all()).toEqual([['a', 'fresh']])
  })

  test('a long loop of awaited calls lets timers run', async () => {
    const shelf = await here().open()
    await shelf.set('a', { n: 1 })
    for (const call of [() => shelf.get('a'), () => shelf.has('a'), () => shelf.set('b', 1), () => shelf.count()]) {
      let fired = false
      setTimeout(() => {
        fired = true
      }, 5)
      for (let n = 0; n < 1e6 && !fired; n++) await call()
      expect(fired).toBe(true)
    }
  })

  test('flag r reads and refuses every write, and flag n starts empty', async () => {
    const { open } = here()
    await (await open()).set('a', 1)
    const shelf = await open({ flag: 'r' })
    expect([await shelf.get('a'), await shelf.getOrInsert('a', 2)]).toEqual([1, 1])
    const writes = [
      shelf.set('a', 2),
      shelf.setMany([]),
      shelf.delete('a'),
      shelf.deleteMany(['a']),
      shelf.clear(),
      shelf.getOrInsert('b', 1),
      shelf.getOrInsertComputed('b', () => 1),
      shelf.update('a', () => 2),
      shelf.transaction((tx) => tx.set('a', 2)),
      shelf.import([]),
      shelf.compact(),
    ]
    const codes = (await Promise.allSettled(writes)).map(({ reason }) => reason?.code)
    expect(codes).toEqual(writes.map(() => 'SHELF_READ_ONLY'))
    expect(await (await open({ flag: 'n' })).count()).toBe(0)
  })

  test.each(['r', 'w'])('flag %s needs the shelf to exist', async (flag) => {
    await expect(here().open({ flag })).rejects.toMatchObject({ code: 'SHELF_NOT_FOUND' })
  })

  test('after close every call rejects, and close may be called again', async () => {
    const shelf = await here().open()
    await shelf.setMany(numbered(3))
    const [inner, started] = [shelf.namespace('inner'), shelf.keys()]
    await started.next()
    await Promise.all([shelf.close(), shelf[Symbol.asyncDispose]()])
    const calls = [shelf.get('a'), shelf.set('a', 1), shelf.keys().next(), started.next(), inner.count(), shelf.sync()]
    const codes = (await Promise.allSettled(calls)).map(({ reason }) => reason?.code)
    expect(codes).toEqual(calls.map(() => 'SHELF_CLOSED'))
  })
})
