import { describe, expect, test } from 'vitest'
import { BACKENDS, eventually, LIVE_MODES, MODES, place, ROLE, sleep } from '../../support/fixture.js'
import { observedPlace } from '../../support/observed.js'

function record(shelf, target) {
  const events = []
  const stop = shelf.watch(target, ({ type, key }) => events.push(`${type} ${key}`))
  return { events, stop }
}

describe.each(MODES.flatMap((mode) => Object.keys(BACKENDS).map((on) => [mode, on])))('%s on %s', (mode, on) => {
  const here = () => place({ mode }, on)

  test('every kind of write is announced, in order, to those who watch its key', async () => {
    const root = await here().open()
    const shelf = root.namespace('inner')
    const [all, one, range, parent] = [
      record(shelf, {}),
      record(shelf, 'a'),
      record(shelf, { gt: 'b' }),
      record(root, {}),
    ]
    await Promise.all([
      shelf.set('a', 1),
      shelf.setMany(Object.entries({ b: 1, c: 1 })),
      shelf.delete('missing'),
      shelf.deleteMany(['b', 'b']),
      shelf.update('a', (n) => n + 1),
      shelf.clear(),
      shelf.getOrInsert('d', 1),
    ])
    await shelf.transaction((tx) => Promise.all([tx.set('e', 1), tx.delete('d')]))
    await shelf.import(await shelf.export().all())
    expect(all.events.join()).toBe('set a,set b,set c,delete b,set a,delete a,delete c,set d,set e,delete d,set e')
    expect(one.events.join()).toBe('set a,set a,delete a')
    expect(range.events.join()).toBe('set c,delete c,set d,set e,delete d,set e')
    expect(parent.events).toEqual([])
  })

  test('expiry is announced', async () => {
    const shelf = await here().open()
    const { events } = record(shelf, 'a')
    await shelf.set('a', 1, { ttl: 10 })
    await eventually(() => expect(events).toEqual(['set a', 'delete a']))
  })

  test('a listener that throws or rejects goes to onError and harms nothing', async () => {
    const { open, errors } = here()
    const shelf = await open()
    shelf.watch('a', () => JSON.parse('{'))
    shelf.watch('a', () => Promise.reject(new RangeError('no')))
    const { events } = record(shelf, 'a')
    await shelf.set('a', 1)
    expect([events, await (await open()).get('a')]).toEqual([['set a'], 1])
    expect(errors.splice(0).map(({ name }) => name)).toEqual(['SyntaxError', 'RangeError'])
  })

  test('after unsubscribing, not even a write that was under way is announced', async () => {
    const shelf = await here().open()
    const { events, stop } = record(shelf, 'a')
    const writing = shelf.set('a', 1)
    stop()
    const later = record(shelf, 'a')
    stop()
    await Promise.all([writing, shelf.set('a', 2)])
    // On a shared shelf, a commit takes place when the holder stores it.
    expect([events, later.events]).toEqual([[], ROLE ? ['set a', 'set a'] : ['set a']])
  })
})

test.each(LIVE_MODES)('in %s mode, an edit that close saves is announced while it can be read', async (mode) => {
  const shelf = await place({ mode }).open()
  const value = await shelf.getOrInsert('a', { n: 0 })
  const seen = []
  shelf.watch('a', ({ key }) => sleep(5).then(async () => seen.push((await shelf.get(key)).n)))
  value.n = 1
  await shelf.close()
  expect(seen).toEqual([1])
})

test('an autosaved edit is announced', async () => {
  const shelf = await place({ mode: 'autosave' }).open()
  const list = await shelf.getOrInsert('list', [])
  const { events } = record(shelf, 'list')
  list.push(1, 2)
  await eventually(() => expect(events).toEqual(['set list']))
})

test('a write is announced only once it is stored, and not at all if it fails', async () => {
  const { open, disk } = observedPlace()
  const shelf = await open()
  const storedWhenTold = []
  shelf.watch({}, () => storedWhenTold.push(disk.batches.flat()))
  disk.full = true
  await expect(shelf.set('a', 1)).rejects.toMatchObject({ code: 'SHELF_IO' })
  disk.full = false
  await shelf.set('b', 1)
  expect(storedWhenTold).toEqual([['b']])
})
