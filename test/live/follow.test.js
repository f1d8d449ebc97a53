import { describe, expect, test } from 'vitest'
import { eventually, LIVE_MODES, place, sleep } from '../support/fixture.js'
import { posts } from '../support/large.js'
import { observedPlace } from '../support/observed.js'
import { pair, ROLES } from '../support/sharing.js'

const config = () => ({
  port: 1,
  db: { host: 'a' },
  users: [{ id: 1 }, { id: 2 }],
  seen: new Map([['x', new Date(0)]]),
})

/** Each gives a shelf, and what writes to it. */
const WRITERS = {
  'the same opener': async (options) => Array(2).fill(await place({ ...options, follow: true }).open()),
  'the same opener, a guest': async (options) => Array(2).fill((await pair('guest', options))[0]),
  'a guest': (options) => pair('holder', options),
  'the holder': (options) => pair('guest', options),
}

describe.each(LIVE_MODES.flatMap((mode) => Object.keys(WRITERS).map((by) => [mode, by])))(
  'in %s mode, a write by %s',
  (mode, by) => {
    async function withLive(value) {
      const [shelf, writer] = await WRITERS[by]({ mode })
      await writer.set('k', value)
      await shelf.release()
      return { shelf, writer, live: await shelf.get('k') }
    }

    test.each([
      ['set', (shelf, value) => shelf.set('k', value)],
      ['update', (shelf, value) => shelf.update('k', () => value)],
      ['a transaction', (shelf, value) => shelf.transaction((tx) => tx.set('k', value))],
    ])('through %s changes the live object in place, and children keep their identity', async (_, write) => {
      const { shelf, writer, live } = await withLive(config())
      const before = [live.db, live.users[1], live.seen]
      const next = { ...config(), port: 2, db: { host: 'b' }, users: [{ id: 2 }, { id: 3 }] }
      await write(writer, structuredClone(next))
      await eventually(() => expect(live).toEqual(next))
      expect([live.db, live.users[0], live.seen].map((child, at) => child === before[at])).toEqual([true, true, true])
      expect(await shelf.get('k')).toBe(live)

      live.users[1].name = 'new'
      before[0].host = 'c'
      await (mode === 'writeback' && shelf.sync())
      const stored = () => writer.transaction((tx) => tx.get('k'))
      await eventually(async () =>
        expect(await stored()).toMatchObject({ db: { host: 'c' }, users: [{}, { name: 'new' }] }),
      )
    })

    test('is in the live object when a listener hears of it, and following writes nothing', async () => {
      const { shelf, writer, live } = await withLive(config())
      const ports = []
      shelf.watch('k', () => ports.push(live.port))
      await writer.update('k', (value) => ({ ...value, port: 2 }))
      await eventually(() => expect(ports).toHaveLength(1))
      await shelf.sync()
      await shelf.has('k')
      expect(ports).toEqual([2])
    })

    test.each([
      ['a deletion', (writer) => writer.delete('k'), undefined],
      ['a change of kind', (writer) => writer.set('k', [1]), [1]],
    ])('detaches it only by %s', async (_, write, expected) => {
      const { shelf, writer, live } = await withLive(config())
      await write(writer)
      expect([await shelf.get('k'), live]).toEqual([expected, config()])
    })

    test('reaches a large value, whose later edits are stored', { tags: 'slow' }, async () => {
      const { shelf, writer, live } = await withLive(posts(3000))
      const held = live[2000]
      await writer.set('k', posts(3000, 1))
      await eventually(() => expect(live[0].id).toBe(1))
      held.title = 'edited'
      await shelf.release()
      expect((await writer.get('k'))[1999]).toMatchObject({ id: 2000, title: 'edited' })
    })

    test('does not change another key that shares an object with it', async () => {
      const { shelf, writer, live } = await withLive(config())
      await writer.set('other', {})
      ;(await shelf.get('other')).db = live.db
      await shelf.sync()
      await writer.update('k', (value) => ({ ...value, db: { host: 'b' } }))
      await eventually(() => expect(live.db.host).toBe('b'))
      await shelf.release()
      expect(await writer.get('other')).toEqual({ db: { host: 'a' } })
    })

    test('reaches a default, and a value that an iteration has yet to give', async () => {
      const [shelf, writer] = await WRITERS[by]({ mode, defaults: { k: { n: 0 } } })
      const live = await shelf.get('k')
      await writer.setMany(Object.entries({ a: 0, k: { n: 1 } }))
      await eventually(() => expect(live.n).toBe(1))
      const values = shelf.values()
      await values.next()
      await writer.set('k', { n: 2 })
      expect((await values.all())[0]).toBe(live)
    })
  },
)

describe.each(LIVE_MODES)('in %s mode', (mode) => {
  test('a write that fails puts the live object back, with its unsaved edits', async () => {
    const { open, disk, errors, stored } = observedPlace({ mode, follow: true })
    const shelf = await open()
    const live = await shelf.getOrInsert('k', { a: 1 })
    live.b = 2
    disk.full = true
    const writing = shelf.set('k', { c: 3 })
    expect(live).toEqual({ c: 3 })
    await expect(writing).rejects.toThrow('SHELF_IO')
    expect(live).toEqual({ a: 1, b: 2 })
    disk.full = false
    await shelf.sync()
    errors.length = 0
    expect(await stored()).toEqual({ k: { a: 1, b: 2 } })
  })

  describe.each(ROLES)('as %s', (role) => {
    async function bothEditing(value, options) {
      const [shelf, other] = await pair(role, { mode, ...options }, { mode: 'writeback' })
      await other.set('k', value)
      return { shelf, other, ours: await shelf.get('k'), theirs: await other.get('k') }
    }

    test('edits to different properties, keys and members, and appends, all survive', async () => {
      const { shelf, other, ours, theirs } = await bothEditing({ list: [0], map: new Map(), set: new Set() })
      for (const [name, value] of Object.entries({ theirs, ours })) {
        value[name] = true
        value.list.push(name)
        value.map.set(name, 1)
        value.set.add(name)
      }
      await other.sync()
      await shelf.sync()
      const merged = await other.get('k')
      expect(merged).toEqual(ours)
      expect([merged.theirs, merged.ours, merged.list.length, merged.map.size, merged.set.size]).toEqual([
        true,
        true,
        3,
        2,
        2,
      ])
      expect([...shelf.errors, ...other.errors]).toEqual([])
    })

    test.each(['sync', 'close'])(
      'the same edit by both is a conflict, which onError and the next %s hear of',
      async (method) => {
        const { shelf, other, ours, theirs } = await bothEditing({ inner: { n: 0 } })
        shelf.watch('k', () => {})
        theirs.inner.n++
        const storing = other.sync()
        ours.inner.n++
        ours.kept = true
        await storing.catch(() => {})
        // In autosave mode either may have been first.
        const [winner, loser] = other.errors.length > 0 ? [shelf, other] : [other, shelf]
        const conflict = { code: 'SHELF_CONFLICT', key: 'k', path: '.inner.n', value: 1 }
        await expect(loser === shelf ? shelf[method]() : storing).rejects.toMatchObject(conflict)
        expect([loser.errors, winner.errors]).toMatchObject([[conflict], []])
        expect(await other.get('k')).toEqual({ inner: { n: 1 }, kept: true })
        await shelf[method]()
      },
    )

    test.each([
      ['a deletion', (other) => other.delete('k'), {}],
      ['a change of kind', (other) => other.set('k', 5), {}],
      ['any write, without follow', (other) => other.set('k', { other: 1 }), { follow: false }],
    ])('edits that are lost to %s are reported whole', async (_, write, options) => {
      const { shelf, other, ours } = await bothEditing({ n: 0 }, { ...options, mode: 'writeback' })
      ours.n = 1
      await write(other)
      await expect(shelf.sync()).rejects.toMatchObject({ code: 'SHELF_CONFLICT', path: '', value: { n: 1 } })
      expect(await shelf.get('k')).toEqual(await other.get('k'))
    })

    test('an update or a transaction starts from both the unsaved edits and what another has stored', async () => {
      const { shelf, other, ours } = await bothEditing({}, { mode: 'writeback' })
      ours.a = 1
      await other.update('k', (value) => ({ ...value, b: 1 }))
      await shelf.update('k', (value) => ({ ...value, c: 1 }))
      ours.d = 1
      await other.update('k', (value) => ({ ...value, e: 1 }))
      await shelf.transaction(async (tx) => tx.set('k', { ...(await tx.get('k')), f: 1 }))
      ours.g = 1
      await other.update('k', (value) => ({ ...value, h: 1 }))
      expect(
        Object.keys(await shelf.transaction((tx) => tx.get('k')))
          .sort()
          .join(''),
      ).toBe('abcdefgh')
      expect([
        Object.keys(await other.get('k'))
          .sort()
          .join(''),
        shelf.errors,
      ]).toEqual(['abcdefh', []])
    })

    test('a slow transaction over unsaved edits gets through beside a stream of writes', async () => {
      const { shelf, other, ours } = await bothEditing({ n: 0 }, { mode: 'writeback' })
      let [runs, isDone] = [0, false]
      const stream = (async () => {
        while (!isDone) await other.update('k', (value) => void value.n++)
      })()
      ours.edited = true
      await shelf.transaction(async (tx) => {
        const value = await tx.get('k')
        await sleep(60)
        if (++runs > 5) isDone = true
        await tx.set('k', { ...value, slow: true })
      })
      isDone = true
      await stream
      expect([runs <= 5, await other.get('k')]).toMatchObject([true, { edited: true, slow: true }])
    })

    test('edits that are made while saves and updates are in flight are all kept', { tags: 'slow' }, async () => {
      const { shelf, other, ours, theirs } = await bothEditing({ list: [], n: 0 })
      let [pushed, limit, isDone] = [0, 0, false]
      const pushing = (async () => {
        for (; !isDone; await new Promise(setImmediate)) if (pushed < limit) ours.list.push(pushed++)
      })()
      for (let round = 0; round < 30; round++) {
        limit += 100
        theirs.list.push(`theirs ${round}`)
        await Promise.all([shelf.sync(), other.sync(), other.update('k', (value) => void value.n++)])
      }
      isDone = true
      await pushing
      const updating = shelf.update('k', (value) => void value.n++)
      for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate).then(() => ours.list.push(pushed++))
      await updating
      await shelf.sync()
      const { list, n } = await other.get('k')
      expect([list.length, new Set(list).size, n]).toEqual([pushed + 30, pushed + 30, 31])
      expect([...shelf.errors, ...other.errors]).toEqual([])
    })

    test('an edit is stored if another has renewed a key that would have expired', async () => {
      const [shelf, other] = await pair(role, { mode })
      await other.set('k', { n: 0 }, { ttl: 300 })
      const live = await shelf.get('k')
      await other.set('k', { n: 0 }, { ttl: 60_000 })
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 350)
      live.n = 1
      await shelf.sync()
      expect(await other.get('k')).toEqual({ n: 1 })
    })

    test('an edit after a set that is waiting its turn is kept, and one before it is not', async () => {
      const { shelf, other, ours } = await bothEditing({ a: 0, b: 0, c: 0 }, { mode: 'writeback' })
      ours.c = 'before'
      const calls = [shelf.get('other'), shelf.set('k', { a: 1, b: 0, c: 0 })]
      ours.b = 'after'
      await Promise.all([...calls, shelf.sync()])
      expect(await other.get('k')).toEqual({ a: 1, b: 'after', c: 0 })
    })

    test('a read in the background does not get ahead of the news of a deletion', async () => {
      for (let round = 0; round < 3; round++) {
        const { shelf, other, ours } = await bothEditing({ user: 'ada' })
        await new Promise(setImmediate)
        // That read is now due, and the store lets the event loop turn before it acknowledges its next write.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10)
        await Promise.all([other.deleteMany(['k']), other.set('k', { user: 'bob' })])
        expect([await shelf.get('k'), ours]).toEqual([{ user: 'bob' }, { user: 'ada' }])
      }
    })

    test('a key that another has deleted and set again is another object', async () => {
      const { shelf, other, ours } = await bothEditing({ user: 'ada' })
      await Promise.all([other.deleteMany(['k']), other.set('k', { user: 'bob' })])
      expect([await shelf.get('k'), ours]).toEqual([{ user: 'bob' }, { user: 'ada' }])
    })

    test('a save keeps the expiry that another has given the key', async () => {
      const { shelf, other, ours } = await bothEditing({ n: 0 }, { mode: 'writeback' })
      ours.n = 1
      await other.set('k', { n: 0 }, { ttl: 500 })
      await shelf.sync()
      await eventually(async () => expect(await other.has('k')).toBe(false))
    })
  })
})
