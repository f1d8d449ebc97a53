import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { collect, LIVE_MODES, place, ROLE, run, sleep, start } from '../support/fixture.js'
import { observedPlace } from '../support/observed.js'
import { EDITS, sample } from './edits.js'

const detached = (key) => ({ code: 'SHELF_DETACHED', key, message: expect.stringMatching(/Get the key again/) })

describe.each(LIVE_MODES)('in %s mode', (mode) => {
  /** A shelf, and an object that was the value of "a" until a set. */
  async function replaced(value = sample(), options) {
    const here = place({ mode }, 'memory-level')
    const shelf = await here.open()
    const older = await shelf.getOrInsert('a', value)
    await shelf.set('a', { fresh: true }, options)
    const reported = () => shelf.sync().then(() => here.errors.splice(0))
    return { ...here, shelf, older, reported }
  }

  test.each(Object.keys(EDITS))('an edit to a replaced object by %s is reported once', async (name) => {
    const { older, reported } = await replaced()
    expect(await reported()).toEqual([])
    EDITS[name](older)
    expect(await reported()).toMatchObject([detached('a')])
    older.again = true
    expect(await reported()).toEqual([])
  })

  test('it is reported at once in autosave, and by close in write-back, which resolves', async () => {
    const { shelf, older, errors } = await replaced()
    older.list.push(1)
    expect(errors).toHaveLength(mode === 'autosave' ? 1 : 0)
    await shelf.close()
    expect(errors.splice(0)).toMatchObject([detached('a')])
  })

  test('it is reported though the program has dropped the object', async () => {
    const { shelf, reported } = await replaced()
    const held = [await shelf.getOrInsert('b', sample()).then(({ floats }) => floats)]
    await shelf.set('b', 1)
    held.pop()[0] = 7
    await collect()
    expect(await reported()).toMatchObject([detached('b')])
  })

  test('it is reported after any number of other writes, while the program holds a part', {
    tags: 'slow',
  }, async () => {
    const { shelf, reported } = await replaced()
    const { list } = await shelf.getOrInsert('b', sample())
    for (let n = 0; n < 200; n++) {
      await shelf.update('b', () => ({ n }))
      await shelf.update(`other ${n % 50}`, () => ({ text: `${n}`.repeat(40_000) }))
    }
    await collect()
    list.push(1)
    expect(await reported()).toMatchObject([detached('b')])
  })

  test('it is reported by close for any value of a busy key', async () => {
    const { shelf, reported, errors } = await replaced()
    const values = []
    for (let n = 0; n < 60; n++) values.push(await shelf.update('b', () => ({ n })))
    expect(await reported()).toEqual([])
    values[30].n++
    await shelf.close()
    expect(errors.splice(0)).toMatchObject([detached('b')])
  })

  test('it is reported at exit', async () => {
    const script = `
      const shelf = await Shelf.open(location, { mode: '${mode}', onError: (error) => console.log(error.code) })
      const older = await shelf.getOrInsert('a', {})
      await shelf.set('a', {})
      older.n = 1
      process.exit()`
    expect(await run(script, place().location)).toBe('SHELF_DETACHED')
  })

  test('an edit to what an overtaken update gives is reported', async () => {
    const { shelf, reported } = await replaced()
    const updating = shelf.update('b', () => sleep(5).then(() => ({ n: 1 })))
    await shelf.set('b', 'later')
    ;(await updating).n++
    expect(await reported()).toMatchObject([detached('b')])
  })

  test.each([
    ['delete', (shelf) => shelf.delete('a')],
    ['clear', (shelf) => shelf.clear()],
    ['release', (shelf) => shelf.release()],
    [
      'expiry',
      () => {
        const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 2e6)
        onTestFinished(() => clock.mockRestore())
      },
    ],
  ])('after %s nothing is reported', async (_, end) => {
    const { shelf, older, reported } = await replaced(sample(), { ttl: 1e6 })
    const newer = await shelf.get('a')
    await end(shelf)
    await shelf.set('a', {})
    older.n = 1
    newer.n = 1
    expect(await reported()).toEqual([])
  })

  test.each([
    ['returns nothing', () => {}],
    ['returns its copy', (value) => value],
    ['returns an equal object', (value) => ({ ...value })],
  ])('an update that %s leaves the object live, with its unsaved edits', async (_, change) => {
    const { open } = place({ mode })
    const shelf = await open()
    const cart = await shelf.getOrInsert('cart', { items: [] })
    cart.items.push('milk')
    expect(await shelf.update('cart', change)).toBe(cart)
    cart.items.push('tea')
    expect(await (await open()).get('cart')).toEqual({ items: ['milk', 'tea'] })
  })

  test('a part that has been put into a live value is stored with that, and not reported', async () => {
    const { shelf, older, reported, open } = await replaced()
    ;(await shelf.get('a')).list = older.list
    older.list.length = 0
    expect(await reported()).toEqual([])
    expect(await (await open()).get('a')).toEqual({ fresh: true, list: [] })
  })

  test('an object whose replacement could not be written is live again', async () => {
    const { open, disk } = observedPlace({ mode })
    const shelf = await open()
    const value = await shelf.getOrInsert('a', { n: 0 })
    disk.full = true
    await expect(shelf.set('a', {})).rejects.toMatchObject({ code: 'SHELF_IO' })
    disk.full = false
    value.n = 1
    await shelf.release()
    value.n = 2
    expect(await (await open()).get('a')).toEqual({ n: 1 })
  })

  test.skipIf(ROLE)('replacing 400 MB of values takes a 64 MB heap', { tags: 'slow' }, async () => {
    const script = `
      const shelf = await Shelf.open(location, { mode: '${mode}', durability: 'buffered' })
      for (let n = 0; n < 20_000; n++) {
        const value = await shelf.update('k' + (n % 500), () => ({ at: new Date(), text: String(n).padEnd(20_000) }))
        value.at.getTime()
      }
      await shelf.close()`
    expect((await start(script, place().location, ['--max-old-space-size=64']).ended).code).toBe(0)
  })
})

test('in write-back mode, objects that a new value shares with the old stay live', async () => {
  const { open } = place({ mode: 'writeback' })
  const shelf = await open()
  const first = await shelf.getOrInsert('a', { items: [], n: 0 })
  const second = { ...first, n: 1 }
  await shelf.set('a', second)
  second.items.push('edited while live')
  await shelf.set('a', { items: [], n: 2 })
  first.n = 3
  await shelf.set('a', first)
  expect(await (await open()).get('a')).toEqual({ items: ['edited while live'], n: 3 })
})

test('in write-back mode, an edit to the equal object that an update returned is reported', async () => {
  const { open, errors } = place({ mode: 'writeback' })
  const shelf = await open()
  const own = { n: 0 }
  await shelf.set('a', { n: 0 })
  await shelf.update('a', () => own)
  own.n = 1
  await shelf.sync()
  expect(errors.splice(0)).toMatchObject([detached('a')])
})
