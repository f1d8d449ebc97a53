import { describe, expect, test } from 'vitest'
import { BACKENDS, LIVE_MODES, MODES, place, sleep } from '../../support/fixture.js'
import { observedPlace } from '../../support/observed.js'

describe.each(MODES.flatMap((mode) => Object.keys(BACKENDS).map((on) => [mode, on])))('%s on %s', (mode, on) => {
  const here = () => place({ mode }, on)

  test('5,000 concurrent increments with an async callback give 5,000, and run it 5,000 times', {
    tags: 'slow',
  }, async () => {
    const { open } = here()
    const shelf = (await open()).namespace('counters')
    let runs = 0
    const increment = async (n = 0) => {
      runs++
      await null
      return n + 1
    }
    const results = await Promise.all(Array.from({ length: 5000 }, () => shelf.update('n', increment)))
    expect([runs, results[0], results[4999]]).toEqual([5000, 1, 5000])
    expect(await (await open()).namespace('counters').get('n')).toBe(5000)
  })

  test('the callback returns the new value, or edits its copy, but not both', async () => {
    const { open } = here()
    const shelf = await open()
    expect(await shelf.update('list', (list = []) => [...list, 1])).toEqual([1])
    expect(await shelf.update('list', (list) => void list.push(2))).toEqual([1, 2])
    expect(await shelf.update('list', (list) => list.reverse())).toEqual([2, 1])
    await expect(shelf.update('list', (list) => list.push(3))).rejects.toThrow(TypeError)
    expect(await shelf.update('missing', () => {})).toBeUndefined()
    expect(await (await open()).entries().all()).toEqual([['list', [2, 1]]])
  })

  test('a callback that throws changes nothing, and the next one runs', async () => {
    const { open } = here()
    const shelf = await open()
    await shelf.set('a', { n: 1 })
    const failing = shelf.update('a', async (value) => {
      value.n = 100
      throw new RangeError('no')
    })
    const next = shelf.update('a', ({ n }) => ({ n: n + 1 }))
    await expect(failing).rejects.toThrow(RangeError)
    await next
    expect(await (await open()).get('a')).toEqual({ n: 2 })
  })

  test('a set that is called after slow updates comes after them', async () => {
    const { open } = here()
    const shelf = await open()
    const slowly = (n = 0) => sleep(5).then(() => n + 1)
    const calls = [shelf.update('n', slowly), shelf.update('n', slowly), shelf.set('n', 10), shelf.update('n', slowly)]
    expect(await Promise.all(calls)).toEqual([1, 2, undefined, 11])
    expect(await (await open()).get('n')).toBe(11)
  })

  test('updates and transactions on one key lose nothing', async () => {
    const shelf = await here().open()
    const viaUpdate = () => shelf.update('n', (n = 0) => sleep(1).then(() => n + 1))
    const viaTransaction = () => shelf.transaction(async (tx) => tx.set('n', ((await tx.get('n')) ?? 0) + 1))
    await Promise.all(Array.from({ length: 40 }, (_, n) => sleep(n).then(n % 2 ? viaUpdate : viaTransaction)))
    expect(await shelf.get('n')).toBe(40)
  })

  test('callbacks that update each other’s keys end, and one that updates its own is told so', async () => {
    const shelf = await here().open()
    const cross = (own, other) =>
      shelf.update(own, () => shelf.update(`${other}!`, async () => shelf.get(own)).then(() => 1))
    expect(await Promise.all([cross('a', 'b'), cross('b', 'a')])).toEqual([1, 1])
    const nested = shelf.update('a', async () => shelf.update('a', async (n) => n + 1))
    await expect(nested).rejects.toThrow(/must not write those keys/)
  })
})

describe.each(LIVE_MODES)('%s', (mode) => {
  test('update sees unsaved edits, also those made while it runs, and gives the new live value', async () => {
    const { open } = place({ mode })
    const shelf = await open()
    const list = await shelf.getOrInsert('list', [])
    list.push('before')
    const updating = shelf.update('list', async (copy) => [...copy, 'update'])
    list.push('during')
    ;(await updating).push('after')
    expect(await (await open()).get('list')).toEqual(['before', 'during', 'update', 'after'])
  })
})

test('an update that read a write which then failed runs again', async () => {
  const { open, disk } = observedPlace()
  const shelf = await open()
  await shelf.set('n', 1)
  disk.full = true
  const failing = shelf.set('n', 100).catch(() => {
    disk.full = false
  })
  expect(await shelf.update('n', (n) => failing.then(() => n + 1))).toBe(2)
})

test('updates that were overtaken resolve to what they would have in the order of the calls', async () => {
  const shelf = await place().open()
  const slowly = (n = 0) => sleep(20).then(() => n + 1)
  const calls = [shelf.update('n', slowly), shelf.set('n', 100), shelf.update('n', slowly), shelf.set('n', 7)]
  expect([...(await Promise.all(calls)), await shelf.get('n')]).toEqual([1, undefined, 101, undefined, 7])
})

test('an update that was overtaken by a write that failed fails too, and overwrites nothing', async () => {
  const { open, disk } = observedPlace()
  const shelf = await open()
  let resume
  const updating = shelf.update('k', () => new Promise((resolve) => (resume = resolve)))
  await shelf.set('k', 'stored')
  disk.full = true
  await expect(shelf.set('k', 'failed')).rejects.toMatchObject({ code: 'SHELF_IO' })
  disk.full = false
  resume('update')
  await expect(updating).rejects.toMatchObject({ code: 'SHELF_IO' })
  expect(await shelf.get('k')).toBe('stored')
})

test('a callback may call close while close is waiting for it', async () => {
  const { open } = place()
  const shelf = await open()
  const updating = shelf.update('a', () => sleep(5).then(() => shelf.close().then(() => 1)))
  await Promise.all([shelf.close(), updating])
  expect(await (await open()).get('a')).toBe(1)
})

describe.each(MODES)('in %s mode, with a result in place of the record', (mode) => {
  const ada = () => ({
    n: 1,
    roles: new Set(['user']),
    prefs: { a: 1 },
    tags: [],
    seen: new Map(),
    bytes: Buffer.of(0),
  })

  test.each([
    ['Set delete', (u) => u.roles.delete('admin')],
    ['Set add', (u) => u.roles.add('user')],
    ['Map delete', (u) => u.seen.delete('x')],
    ['Object.assign', (u) => Object.assign(u.prefs, { a: 1 })],
    ['an assignment', (u) => (u.n = 1)],
    ['an assignment after a wait', async (u) => (u.n = await 1)],
    ['delete', (u) => delete u.missing],
    ['sort', (u) => u.tags.sort()],
    ['push', (u) => u.tags.push(...[])],
    ['splice', (u) => u.tags.splice(3, 1)],
    ['a write to binary data', (u) => u.bytes.writeUInt8(0)],
  ])('%s that changes nothing is refused as an edit', async (_, callback) => {
    const shelf = await place({ mode }).open()
    await shelf.set('ada', ada())
    await expect(shelf.update('ada', callback)).rejects.toThrow(/tried to edit its copy/)
    expect(await shelf.transaction((tx) => tx.get('ada'))).toEqual(ada())
  })

  test.each([
    ['a part', (u) => u.prefs, { a: 1 }],
    ['a Set', (u) => u.roles, new Set(['user'])],
    ['binary data', (u) => u.bytes, Buffer.of(0)],
    ['a flag', (u) => u.roles.has('admin'), false],
    ['a number from a clone', (u) => structuredClone(u).n, 1],
  ])('%s that is only read is stored', async (_, callback, expected) => {
    const { open } = place({ mode })
    const shelf = await open()
    await shelf.set('ada', ada())
    await shelf.update('ada', callback)
    expect(await (await open()).get('ada')).toEqual(expected)
  })

  test('a new value takes one run, and a doubtful one is that of the last', async () => {
    const shelf = await place({ mode }).open()
    await shelf.set('ada', ada())
    let runs = 0
    await shelf.update('ada', (u) => ({ ...u, n: ++runs }))
    expect(runs).toBe(1)
    expect([await shelf.update('ada', (_) => ++runs), runs]).toEqual([3, 3])
  })
})
