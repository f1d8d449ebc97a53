import { describe, expect, test } from 'vitest'
import { BACKENDS, LIVE_MODES, place, run, sleep } from '../support/fixture.js'
import { observedPlace } from '../support/observed.js'
import { EDITS, sample } from './edits.js'

test('in copy mode each read is a fresh copy, and set takes its snapshot at the call', async () => {
  const { open } = place()
  const shelf = await open()
  const value = { list: [1], bytes: new Uint8Array(1) }
  const stored = shelf.set('a', value)
  value.list.push(2)
  value.bytes[0] = 9
  await stored
  const copy = await shelf.get('a')
  copy.list.push(3)
  copy.bytes[0] = 9
  expect(await shelf.get('a')).toEqual({ list: [1], bytes: new Uint8Array(1) })
  expect(await (await open()).get('a')).toEqual({ list: [1], bytes: new Uint8Array(1) })
})

test('in write-back mode the object that was set is the tracked one, and nothing is written before sync', async () => {
  const { open, stored } = place({ mode: 'writeback' })
  const shelf = await open()
  const value = { n: 1 }
  await shelf.set('a', value)
  expect(await shelf.get('a')).toBe(value)
  value.n = 2
  await sleep(60)
  expect(await stored()).toEqual({ a: { n: 1 } })
  await shelf.sync()
  expect(await stored()).toEqual({ a: { n: 2 } })
})

test("in autosave mode the object that was set stays the caller's", async () => {
  const { open } = place({ mode: 'autosave' })
  const value = { n: 1 }
  await (await open()).set('a', value)
  value.n = 2
  expect(await (await open()).get('a')).toEqual({ n: 1 })
})

describe.each(LIVE_MODES.flatMap((mode) => Object.keys(BACKENDS).map((on) => [mode, on])))('%s on %s', (mode, on) => {
  const here = (options) => place({ mode, ...options }, on)

  test('every kind of nested edit is there after reopening', async () => {
    const { open } = here()
    const names = Object.keys(EDITS)
    await (await open()).setMany(names.map((name) => [name, sample()]))
    let shelf = await open()
    for (const name of names) EDITS[name](await shelf.get(name))
    shelf = await open({ mode: 'copy' })
    for (const name of names) {
      const expected = sample()
      EDITS[name](expected)
      expect([name, await shelf.get(name)]).toEqual([name, expected])
    }
  })

  test('every way of reading a key gives the same object', async () => {
    const { open } = here()
    await (await open()).set('a', { n: 1 })
    const shelf = await open()
    const [first, second] = await Promise.all([shelf.get('a'), shelf.get('a')])
    const others = [
      second,
      await shelf.getOrInsert('a', {}),
      ...(await shelf.getMany(['a'])),
      ...(await shelf.values().all()),
    ]
    for (const other of others) expect(other).toBe(first)
  })

  test('an object stays tracked across sync, and not across release', async () => {
    const { open } = here()
    const shelf = await open()
    const value = await shelf.getOrInsert('a', { n: 0 })
    await shelf.sync()
    value.n = 1
    await shelf.release()
    value.n = 2
    expect(await shelf.get('a')).toEqual({ n: 1 })
    expect(await (await open()).get('a')).toEqual({ n: 1 })
  })

  test('releasing a namespace leaves the objects of its parent live', async () => {
    const { open } = here()
    const shelf = await open()
    const value = await shelf.getOrInsert('a', { n: 0 })
    await shelf.namespace('inner').release()
    value.n = 1
    expect(await (await open()).get('a')).toEqual({ n: 1 })
  })

  test.each([
    ['set', (shelf) => shelf.set('a', 'new'), 'new'],
    ['setMany', (shelf) => shelf.setMany([['a', 'new']]), 'new'],
    ['update', (shelf) => shelf.update('a', () => 'new'), 'new'],
    ['transaction', (shelf) => shelf.transaction((tx) => tx.set('a', 'new')), 'new'],
    ['delete', (shelf) => shelf.delete('a'), undefined],
    ['deleteMany', (shelf) => shelf.deleteMany(['a']), undefined],
    ['clear', (shelf) => shelf.clear(), undefined],
    ['limited clear', (shelf) => shelf.clear({ limit: 1 }), undefined],
  ])('an object from before a later %s never overwrites it', async (_, write, expected) => {
    const { open, errors } = here()
    const shelf = await open()
    const older = await shelf.getOrInsert('a', { n: 0, bytes: new Uint8Array(1) })
    older.n = 1
    await write(shelf)
    older.n = 2
    older.bytes[0] = 1
    await shelf.sync()
    expect(await (await open()).get('a')).toBe(expected)
    expect(errors.splice(0)).toMatchObject(expected ? [{ code: 'SHELF_DETACHED', key: 'a' }] : [])
  })

  test('an object that an iteration gives for a key that was set meanwhile never overwrites it', async () => {
    const { open, errors } = here()
    await (await open()).setMany(Object.entries({ a: { n: 0 }, b: { n: 0 } }))
    const shelf = await open()
    for await (const [key, value] of shelf) {
      if (key === 'a') await shelf.set('b', 'new')
      value.n++
    }
    expect(await (await open()).values().all()).toEqual([{ n: 1 }, 'new'])
    expect(errors.splice(0)).toMatchObject([{ code: 'SHELF_DETACHED', key: 'b' }])
  })

  test('an iteration does not undo an edit that was saved and released meanwhile', async () => {
    const { open } = here()
    await (await open()).setMany(Object.entries({ a: { n: 0 }, b: { n: 0 } }))
    const shelf = await open()
    for await (const [key, value] of shelf) {
      value.n++
      if (key !== 'a') continue
      ;(await shelf.get('b')).n += 10
      await shelf.release()
    }
    expect(await (await open()).get('b')).toEqual({ n: 11 })
  })

  test('an iteration gives the live object of a key that was set to it meanwhile', async () => {
    const { open } = here()
    const shelf = await open()
    const b = await shelf.getOrInsert('b', {})
    const values = shelf.values()
    await shelf.set('b', b)
    expect((await values.all())[0]).toBe(b)
  })

  test('setting a key to its own live object leaves it live', async () => {
    const { open } = here()
    const shelf = await open()
    const value = await shelf.getOrInsert('a', { n: 0 })
    await shelf.set('a', value)
    value.n = 1
    expect(await shelf.get('a')).toBe(value)
    expect(await (await open()).get('a')).toEqual({ n: 1 })
  })

  test('an edit through a raw alias is caught by close', async () => {
    const { open } = here()
    const shelf = await open()
    const own = { n: 0 }
    ;(await shelf.getOrInsert('list', [])).push(own)
    await shelf.sync()
    own.n = 1
    expect(await (await open()).get('list')).toEqual([{ n: 1 }])
  })

  test('a record that cannot be saved is named, stays unsaved, and does not hold back the others', async () => {
    const { open, errors } = here()
    const shelf = await open()
    const [bad, good] = [await shelf.getOrInsert('bad', {}), await shelf.getOrInsert('good', {})]
    Object.assign(bad, { n: 1, run() {} })
    good.n = 1
    const refusal = { code: 'SHELF_UNSUPPORTED_VALUE', key: 'bad', path: '.run' }
    await expect(shelf.sync()).rejects.toMatchObject(refusal)
    await expect(shelf.release()).rejects.toMatchObject(refusal)
    expect(errors.splice(0)).toMatchObject([refusal])
    delete bad.run
    expect(await (await open()).values().all()).toEqual([{ n: 1 }, { n: 1 }])
  })

  test('close names every record that it could not save, and closes', async () => {
    const { open, errors } = here()
    const shelf = await open()
    for (const key of ['a', 'b']) (await shelf.getOrInsert(key, {})).run = () => {}
    await expect(shelf.close()).rejects.toThrow(/"a".*"b"/s)
    expect(errors.splice(0)).toHaveLength(2)
    expect(await (await open({ lockTimeout: 0 })).values().all()).toEqual([{}, {}])
  })

  test('an edit under flag r is reported', async () => {
    const { open, errors } = here()
    await (await open()).set('a', {})
    const shelf = await open({ flag: 'r' })
    ;(await shelf.get('a')).n = 1
    await expect(shelf.close()).rejects.toMatchObject({ code: 'SHELF_READ_ONLY', key: 'a' })
    expect(errors.splice(0)).toHaveLength(1)
  })
})

describe.each(LIVE_MODES)('%s', (mode) => {
  test('reading 3,000 records and editing one writes one, and an edit that changes nothing writes none', {
    tags: 'slow',
  }, async () => {
    const { open, disk } = observedPlace({ mode })
    await (await open()).setMany(Array.from({ length: 3000 }, (_, n) => [`k${n}`, sample()]))
    const shelf = await open()
    disk.batches.length = 0
    const values = await shelf.values().all()
    values[0].list.push(1)
    values[1].list.sort(() => 0)
    await shelf.close()
    expect(disk.batches).toEqual([['k0']])
  })

  test('an edit made while a save is in flight is saved by the next one', async () => {
    const { open, disk } = observedPlace({ mode })
    const shelf = await open()
    const value = await shelf.getOrInsert('a', { n: 0 })
    const resume = disk.stall()
    value.n = 1
    const saving = shelf.sync()
    await sleep(5)
    value.n = 0
    resume()
    await saving
    expect(await (await open()).get('a')).toEqual({ n: 0 })
  })

  test.each(['sync', 'release'])('a save that %s cannot write is reported, kept and retried', async (method) => {
    const { open, disk, errors } = observedPlace({ mode })
    const shelf = await open()
    ;(await shelf.getOrInsert('a', { n: 0 })).n = 1
    disk.full = true
    await expect(shelf[method]()).rejects.toMatchObject({ code: 'SHELF_IO', key: 'a' })
    expect(errors.splice(0)).toMatchObject([{ code: 'SHELF_IO', key: 'a' }])
    disk.full = false
    expect(await (await open()).get('a')).toEqual({ n: 1 })
  })

  test.each([
    ['set', (shelf) => shelf.set('a', { other: true })],
    ['clear', (shelf) => shelf.clear()],
  ])('a %s that fails leaves the older object live, with its unsaved edits', async (_, write) => {
    const { open, disk } = observedPlace({ mode })
    const shelf = await open()
    const value = await shelf.getOrInsert('a', { n: 0 })
    disk.full = true
    value.n = 1
    await expect(write(shelf)).rejects.toMatchObject({ code: 'SHELF_IO' })
    disk.full = false
    expect(await shelf.get('a')).toBe(value)
    expect(await (await open()).get('a')).toEqual({ n: 1 })
  })

  test('a script that ends without close has saved everything', async () => {
    const { location, open } = place()
    const script = `
      const shelf = await Shelf.open(location, { mode: '${mode}' })
      const state = await shelf.getOrInsert('state', { runs: [], bytes: new Uint8Array(1) })
      state.runs.push(state.runs.length)
      state.bytes[0]++`
    await run(script, location)
    await run(script, location)
    expect(await (await open()).get('state')).toEqual({ runs: [0, 1], bytes: new Uint8Array([2]) })
  })
})
