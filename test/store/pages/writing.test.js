import { isDeepStrictEqual } from 'node:util'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { BACKENDS, eventually, place, run } from '../../support/fixture.js'
import { GIVEN_BACKENDS, isPage, KiB, post, posts, rawPlace } from '../../support/large.js'
import { ballast, contentsOf, freshPath, sizeOf } from '../../support/storage.js'

const ONLY_THE_HEADER = ['m:header']

describe('after a small change, under 1% of a large value is written', () => {
  const CHANGES = {
    'a field': [() => ({ posts: posts(40_000) }), (value) => value.posts[20_000].views++],
    'a shift': [() => ({ posts: posts(40_000) }), (value) => value.posts.shift()],
    'an insertion': [() => posts(40_000), (value) => value.splice(9, 0, post(-1))],
    'an insertion among small numbers': [() => ({ list: [...ballast(1_200_000)] }), ({ list }) => list.unshift(5)],
    'a deletion from a Map': [() => new Map(posts(40_000).entries()), (map) => map.delete(7)],
    'a shift of posts that are also in an index': [
      () => ((list) => ({ list, index: new Map(list.entries()) }))(posts(60_000)),
      ({ list, index }) => index.delete(list.shift().id),
    ],
    'an insertion into a string': [
      () => ({ text: ballast(4e6).toString('hex') }),
      (value) => Object.assign(value, { text: `start ${value.text}` }),
    ],
    'some elements of a typed array': [
      () => new Float32Array(ballast(2 ** 24).buffer),
      (array) => array.fill(1, 9, 12),
    ],
  }
  const WAYS = {
    async set(shelf, change) {
      const value = await shelf.get('k')
      change(value)
      await shelf.set('k', value)
    },
    update: (shelf, change) => shelf.update('k', (value) => void change(value)),
    async writeback(shelf, change) {
      change(await shelf.get('k'))
      await shelf.sync()
    },
  }

  test.each(Object.keys(CHANGES))('%s', { tags: 'slow' }, async (name) => {
    const [make, change] = CHANGES[name]
    const { open, weigh } = rawPlace()
    const value = make()
    const shelf = await open()
    const whole = await weigh(() => shelf.set('k', value))
    for (const [way, write] of Object.entries(WAYS)) {
      const reopened = await open({ mode: way === 'writeback' ? way : 'copy' })
      expect(await weigh(() => write(reopened, change)), way).toBeLessThan(whole / 100)
      change(value)
    }
    expect(isDeepStrictEqual(await (await open()).get('k'), value)).toBe(true)
  })
})

describe.each(GIVEN_BACKENDS)('on %s, no page is left', (backend) => {
  const large = (first = 0) => ({ posts: posts(1000, first), zeros: new Uint8Array(500 * KiB) })

  test.each([
    ['delete', (shelf) => shelf.delete('k')],
    ['deleteMany', (shelf) => shelf.deleteMany(['k'])],
    ['clear', (shelf) => shelf.clear()],
    ['a clear with a limit', (shelf) => shelf.clear({ limit: 1 })],
    ['a transaction', (shelf) => shelf.transaction((tx) => tx.delete('k'))],
    ['a small value', (shelf) => shelf.set('k', 1).then(() => shelf.delete('k'))],
    ['calls that share a batch', (shelf) => Promise.all([shelf.set('k', large(9)), shelf.clear(), shelf.delete('k')])],
  ])('by %s, in the same run or a later one', async (_, remove) => {
    const { open, ids } = rawPlace({}, backend)
    for (const reopens of [false, true]) {
      let shelf = await open()
      await shelf.set('k', large())
      await shelf.set('k', large(500))
      expect((await ids()).filter(isPage).length).toBeGreaterThan(10)
      if (reopens) shelf = await open()
      await remove(shelf)
      expect(await ids()).toEqual(ONLY_THE_HEADER)
    }
  })

  test('by expiry', async () => {
    const { open, ids } = rawPlace({}, backend)
    await (await open()).set('k', large(), { ttl: 50 })
    await eventually(async () => expect(await ids()).toEqual(ONLY_THE_HEADER))
  })
})

test('a clear takes the pages of the keys in its range, and of no key that merely starts like them', async () => {
  const { open } = place()
  const shelf = await open()
  const keys = ['a', 'a\0', 'a\0b', 'a\x01', 'a\x01\x02', 'ab', 'b']
  await shelf.setMany(keys.map((key, at) => [key, posts(400, at)]))
  await shelf.namespace('a').set('a', posts(400))
  await shelf.clear({ gt: 'a', lt: 'a\x01\x02' })
  expect(await (await open()).entries().all()).toEqual([0, 4, 5, 6].map((at) => [keys[at], posts(400, at)]))
  expect(await (await open()).namespace('a').get('a')).toEqual(posts(400))
})

test('with more large values than it keeps in mind, a small write still frees the pages of one', {
  tags: 'slow',
}, async () => {
  const { open, ids } = rawPlace()
  const text = 'x'.repeat(33 * KiB)
  const keys = Array.from({ length: 4100 }, (_, at) => `k${at}`)
  await (await open()).setMany(keys.map((key) => [key, text]))
  await (await open()).setMany(keys.map((key) => [key, 1]))
  expect((await ids()).filter((id) => !/^[dm]/.test(id))).toEqual([])
})

describe('a write that fails', () => {
  /** The next batch fails. With `turnsUp`, the database applies it after all just before the one after it. */
  function failOnce(db, turnsUp) {
    const original = db._batch.bind(db)
    let late
    let hasFailed = false
    db._batch = async (...args) => {
      if (!hasFailed) {
        hasFailed = true
        late = args
        throw new Error('No space left on device')
      }
      if (turnsUp && late) await original(...late)
      late = undefined
      return original(...args)
    }
  }

  test('leaves the old value, and no page of the new one', async () => {
    const { open, ids, location } = rawPlace()
    const shelf = await open()
    await shelf.set('k', posts(2000))
    const before = await ids()
    failOnce(location)
    await expect(shelf.set('k', posts(2000, 1000))).rejects.toMatchObject({ code: 'SHELF_IO' })
    expect([await ids(), await shelf.get('k')]).toEqual([before, posts(2000)])
  })

  test('and turns up when the database recovers takes no page from the next one', async () => {
    const { open, location } = rawPlace()
    const shelf = await open()
    await shelf.set('k', posts(2000))
    failOnce(location, true)
    // Recovery comes with any write, even an empty one.
    const batch = location.batch.bind(location)
    location.batch = () => batch().del('nothing')
    await expect(shelf.set('k', posts(2000, 5000))).rejects.toMatchObject({ code: 'SHELF_IO' })
    await shelf.set('k', posts(2001))
    expect(await (await open()).get('k')).toEqual(posts(2001))
  })

  test('in autosave is made up for by the next save', async () => {
    const { open, errors, location } = rawPlace({ mode: 'autosave' })
    const shelf = await open()
    const live = await shelf.getOrInsert('k', posts(2000))
    failOnce(location)
    live[0].views = -1
    await expect(shelf.sync()).rejects.toMatchObject({ code: 'SHELF_IO' })
    live[1999].views = -2
    const stored = await (await open()).get('k')
    expect([stored[0].views, stored[1999].views, errors.splice(0).length]).toEqual([-1, -2, 1])
  })
})

test.each([0, 1, 5])(
  'an exit %i ms into the write of a large value stores it and the edits since',
  { tags: 'slow' },
  async (ms) => {
    const path = freshPath()
    const script = `
    const shelf = await Shelf.open(location, { mode: 'writeback' })
    const list = (first) => Array.from({ length: 100_000 }, (_, at) => ({ id: first + at }))
    await shelf.set('k', list(0))
    const next = list(50_000)
    shelf.set('k', next)
    await new Promise((resolve) => (${ms} ? setTimeout(resolve, ${ms}) : resolve()))
    next[0].id = 'edited'
    process.exit()`
    await run(script, path)
    const { k } = await contentsOf(path)
    expect([k.length, k[0].id, k.at(-1).id]).toEqual([100_000, 'edited', 149_999])
  },
)

test('a synchronous write frees the pages of one that is still on its way to LevelDB', { tags: 'slow' }, async () => {
  const shelf = await place().open()
  await shelf.set('k', posts(1000))
  await shelf.compact()
  const writing = shelf.set('k', ballast(32 * KiB * KiB))
  for (let turn = 0; turn < 20; turn++) await undefined
  shelf.deleteSync('k')
  await writing
  expect(await shelf.verify()).toEqual({ ok: true, records: 0, problems: [] })
})

test('checkpoints share their pages, and those that are dropped free theirs', { tags: 'slow' }, async () => {
  const size = 16 * KiB * KiB
  for (const [keep, bound] of [
    [undefined, 1.4],
    [2, 1.05],
  ]) {
    const { open, location } = place()
    const shelf = await open()
    const state = { weights: ballast(size) }
    const series = shelf.checkpoints('job', { keep })
    let last
    for (let step = 0; step < 20; step++) {
      last = Buffer.from(state.weights)
      state.weights.set(ballast(Math.floor(size / 100)), step * 500 * KiB)
      await series.save(state)
    }
    await shelf.compact()
    const reopened = (await open()).checkpoints('job')
    expect(sizeOf(location) / size).toBeLessThan(bound)
    expect((await reopened.load(19)).state.weights.equals(last)).toBe(true)
    expect((await reopened.latest()).state.weights.equals(state.weights)).toBe(true)
  }
})

describe.each(Object.keys(BACKENDS))('on %s a large value is one record', (backend) => {
  test('for listing, counting, watching, transactions, export and import', { tags: 'slow' }, async () => {
    const { open } = place({}, backend)
    const shelf = await open()
    const events = []
    shelf.watch({ prefix: '' }, (event) => events.push(event))
    const value = { posts: posts(1000), bytes: ballast(300 * KiB) }
    await shelf.set('k', value)
    await shelf.transaction(async (tx) => tx.set('copy', await tx.get('k')))
    const reopened = await open()
    expect(events).toEqual(['k', 'copy'].map((key) => ({ type: 'set', key })))
    expect([await reopened.keys().all(), await reopened.count()]).toEqual([['copy', 'k'], 2])
    expect(await reopened.verify()).toEqual({ ok: true, records: 2, problems: [] })
    expect(await reopened.transaction((tx) => tx.values().all())).toEqual([value, value])

    const other = rawPlace()
    const target = await other.open()
    expect(await target.import(await reopened.export().all())).toBe(2)
    expect(await target.getMany(['k', 'copy'])).toEqual([value, value])
    value.posts[0].views++
    expect(await other.weigh(() => target.set('k', value))).toBeLessThan(64 * KiB)
  })

  test('for an iterator, which keeps the pages of its moment', async () => {
    const shelf = await place({}, backend).open()
    await shelf.setMany(['a', 'b', 'c'].map((key) => [key, posts(1000)]))
    const values = shelf.values()
    await values.next()
    await Promise.all([shelf.set('b', posts(1000, 5000)), shelf.delete('c')])
    await shelf.compact()
    expect(await values.all()).toEqual([posts(1000), posts(1000)])
  })

  test('for a backup and for verify, even before it has been written', async () => {
    const shelf = await place({ durability: 'buffered' }, backend).open()
    await shelf.set('k', posts(1000))
    await shelf.sync()
    const path = freshPath()
    const [, report] = await Promise.all([shelf.set('k', posts(1000, 500)), shelf.verify(), shelf.backup(path)])
    expect([report.problems, await contentsOf(path)]).toEqual([[], { k: posts(1000, 500) }])
  })
})

test('listing keys and asking for one read no page', async () => {
  const { open, location } = rawPlace()
  await (await open()).set('k', posts(1000), { ttl: 1e9 })
  const shelf = await open()
  const [reads, scans] = [vi.spyOn(location, 'getSync'), vi.spyOn(location, 'iterator')]
  expect([await shelf.keys().all(), await shelf.count(), await shelf.has('k')]).toEqual([['k'], 1, true])
  expect(reads.mock.calls.map(([id]) => id)).toEqual(['d:k'])
  expect(new Set(scans.mock.calls.map(([{ lt }]) => lt))).toEqual(new Set(['d;']))
})

describe('beside a writer that no view holds against, and that deletes pages as they are about to be read,', () => {
  async function racing(write) {
    const { open, location } = rawPlace({}, 'a database without getSync')
    const writer = await open()
    await writer.set('k', posts(1000))
    // Another object over the same entries, as in another tab.
    const twin = Object.assign(BACKENDS['a database without getSync'](), {
      _iterator: (options) => location._iterator({ ...options, snapshot: undefined }),
      _keys: (options) => location._keys({ ...options, snapshot: undefined }),
      async _getMany(ids) {
        if (isPage(String(ids[0]))) await writes.pop()?.(writer)
        return location._getMany(ids, {})
      },
    })
    const writes = [write]
    const reader = await Shelf.open(twin, { flag: 'r' })
    onTestFinished(() => reader.close())
    return reader
  }
  const replace = (writer) => writer.set('k', posts(1000, 5000))
  const remove = (writer) => writer.delete('k')

  test.each([
    ['get', (reader) => reader.get('k')],
    ['an iterator', async (reader) => (await reader.entries().all())[0]?.[1]],
    ['a transaction', (reader) => reader.transaction(async (tx) => (await tx.values().all())[0])],
  ])('%s gives what the key holds now', async (_, read) => {
    expect([await read(await racing(replace)), await read(await racing(remove))]).toEqual([
      posts(1000, 5000),
      undefined,
    ])
  })

  test('verify finds no damage', async () => {
    for (const write of [replace, remove]) expect((await (await racing(write)).verify()).problems).toEqual([])
  })
})

test('under a secret, neither the names of pages nor their bytes nor their sizes show their content', async () => {
  const pagesUnder = async (secret) => {
    const { open, ids, read } = rawPlace({ secret })
    await (await open()).setMany(['a', 'b'].map((key) => [key, posts(3000)]))
    expect(await (await open()).get('b')).toEqual(posts(3000))
    const pages = (await ids()).filter(isPage)
    const records = await Promise.all(pages.map(read))
    expect(Buffer.concat(records).includes('Post number')).toBe(!secret)
    return { names: pages.map((id) => id.slice(-26)), sizes: new Set(records.map(({ length }) => length)) }
  }
  const [plain, first, second] = await Promise.all([undefined, ballast(32), ballast(32)].map(pagesUnder))
  const names = [...new Set(plain.names), ...first.names, ...second.names]
  expect(new Set(names).size).toBe(names.length)
  expect(first.sizes).not.toEqual(second.sizes)
})
