import { inspect, isDeepStrictEqual } from 'node:util'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { StreamingEncoder } from '../../lib/codec/encode/streaming-encoder.js'
import { Shelf } from '../../lib/index.js'
import { PageMaker } from '../../lib/store/page.js'
import { collect, eventually, LIVE_MODES, place, ROLE, run, sleep } from '../support/fixture.js'
import { KiB, post, posts, rawPlace } from '../support/large.js'
import { ballast, contentsOf, freshPath } from '../support/storage.js'

const COUNT = 20_000
const MIDDLE = COUNT / 2
/** A few pages' worth of values. All the posts have 160,000. */
const FEW = 8000

/** Stores `value`, and gives it live after a reopening. */
async function live(value, options) {
  const here = rawPlace(options)
  await (await here.open()).set('k', value)
  const shelf = await here.open({ mode: 'autosave', ...options })
  const stored = async () => {
    const reader = await Shelf.open(here.location, { ...options, mode: 'copy', flag: 'r' })
    return reader.get('k').finally(() => reader.close())
  }
  return { ...here, shelf, stored, value: await shelf.get('k') }
}

/** Gives how many values are encoded during `work`. */
async function encodedDuring(work) {
  const { value } = StreamingEncoder.prototype
  let count = 0
  StreamingEncoder.prototype.value = function (item) {
    count++
    value.call(this, item)
  }
  try {
    await work()
  } finally {
    StreamingEncoder.prototype.value = value
  }
  return count
}

function savedByTimer(shelf, edit) {
  return new Promise((resolve) => {
    const stop = shelf.watch('k', () => resolve(stop()))
    edit()
  })
}

class Post {
  constructor(id) {
    Object.assign(this, post(id))
  }
}

const entriesOf = (keyOf) => posts(COUNT).map((entry) => [keyOf(entry.id), entry])
const ARRAY_EDITS = [
  (list) => list[MIDDLE].views++,
  (list) => list[MIDDLE].tags.push('new'),
  (list) => list[7].at.setTime(5),
  (list) => list.push(post(-1)),
  (list) => list.pop(),
  (list) => list.shift(),
  (list) => list.unshift(post(-2)),
  (list) => list.splice(MIDDLE, 3, post(-3)),
  (list) => Reflect.set(list, list.length, post(-4)),
  (list) => Reflect.set(list, 'length', list.length - 300),
  (list) => list.push(list.splice(9, 1)[0]),
]
const objectEdits = (keyOf) => [
  (object) => object[keyOf(MIDDLE)].views++,
  (object) => delete object[keyOf(MIDDLE)],
  (object) => Reflect.set(object, keyOf(MIDDLE), post(-1)),
  (object) => Reflect.set(object, keyOf(2 * COUNT), post(-2)),
]
const CONTAINERS = {
  'an array': [() => posts(COUNT), ARRAY_EDITS],
  'an array of instances': [() => Array.from({ length: COUNT }, (_, id) => new Post(id)), ARRAY_EDITS],
  'an object': [() => Object.fromEntries(entriesOf((id) => `k${id}`)), objectEdits((id) => `k${id}`)],
  'an object with integer keys': [() => Object.fromEntries(entriesOf(Number)), objectEdits(Number)],
  'an object with no prototype': [
    () => Object.setPrototypeOf(Object.fromEntries(entriesOf(Number)), null),
    objectEdits(Number),
  ],
  'a Map': [
    () => new Map(entriesOf(Number)),
    [
      (map) => map.get(MIDDLE).views++,
      (map) => map.delete(MIDDLE),
      (map) => map.set(MIDDLE, 1),
      (map) => map.set(0, 1),
    ],
  ],
  'a Set': [
    () => new Set(posts(COUNT)),
    [(set) => set.values().next().value.views++, (set) => set.delete([...set][MIDDLE]), (set) => set.add(post(-1))],
  ],
  'an array with a Map index': [
    () => ((list) => ({ list, index: new Map(list.entries()) }))(posts(COUNT)),
    [
      ({ index }) => index.get(MIDDLE).views++,
      ({ list }) => list[5].views++,
      ({ list, index }) => index.delete(list.shift().id),
      ({ list }) => list.shift(),
      ({ index }) => index.delete(MIDDLE),
      ({ list, index }) => ((entry) => index.set(-1, entry) && list.push(entry))(post(-1)),
    ],
  ],
}

describe.each([
  ['at the top', (container) => container, (value) => value],
  ['nested', (container) => ({ a: [{ container }], bytes: ballast(300 * KiB) }), (value) => value.a[0].container],
])('%s', (_, wrap, unwrap) => {
  test.each(Object.keys(CONTAINERS))(
    'each edit of %s encodes a few pages, and writes under 64 KiB',
    { tags: 'slow' },
    async (name) => {
      const [make, edits] = CONTAINERS[name]
      const plain = wrap(make())
      const { shelf, value, weigh, stored } = await live(plain, { types: { Post } })
      for (const edit of edits) {
        edit(unwrap(plain))
        let bytes
        const encoded = await encodedDuring(async () => {
          bytes = await weigh(() => savedByTimer(shelf, () => edit(unwrap(value))))
        })
        expect(encoded, String(edit)).toBeLessThan(2 * FEW)
        expect(bytes, String(edit)).toBeLessThan(64 * KiB)
      }
      const textOf = (any) => inspect(any, { depth: 9, maxArrayLength: null })
      const [found, expected] = [unwrap(await stored()), unwrap(plain)]
      expect(textOf(found) === textOf(expected)).toBe(true)
      if (expected.index)
        expect([found.index.get(5) === found.list[3], found.index.get(-1) === found.list.at(-1)]).toEqual([true, true])
    },
  )
})

test.each(LIVE_MODES)(
  'reading a large value in %s mode encodes little, and writes nothing',
  { tags: 'slow' },
  async (mode) => {
    const list = posts(COUNT)
    const { open, weigh } = await live({ list, index: new Map(list.entries()), text: 'x'.repeat(100 * KiB) })
    const shelf = await open({ mode, flag: 'r' })
    expect(await encodedDuring(() => shelf.get('k'))).toBeLessThan(10)
    const writer = await open({ mode })
    expect(await weigh(async () => (await writer.get('k')).index.size && writer.close())).toBe(0)
  },
)

test('a shared object that was written after a reference to it is no edit to write-back mode', {
  tags: 'slow',
}, async () => {
  const { shelf, value, open, weigh } = await live({ index: new Map(entriesOf(Number)), list: posts(COUNT) })
  await savedByTimer(shelf, () => value.index.set('late', value.list[MIDDLE]))
  const reopen = async () => (await open({ mode: 'writeback' })).get('k')
  expect(await weigh(() => reopen().then(reopen))).toBe(0)
})

describe('sync passes only over the pages that could have an edit that no proxy saw:', () => {
  const state = () => ({ list: posts(COUNT), map: new Map(posts(300).entries()), pattern: /a/g })

  test.each([
    ['none', ({ list }) => list[5], (entry) => entry.views++],
    ["the program's own object", ({ list }) => [post(-1)].find((own) => list.push(own)), (own) => own.tags.pop()],
    ['a Map', ({ map }) => map, (map) => Map.prototype.set.call(map, 'new', 1)],
    ['an object in a Map', ({ map }) => Map.prototype.get.call(map, 7), (entry) => entry.views--],
    ['a Date', ({ list }) => list[MIDDLE].at, (date) => Date.prototype.setTime.call(date, 1)],
    [
      'a live list in an own object',
      (all) => Object.assign(all, { inner: { list: all.list } }),
      ({ list }) => list.pop(),
    ],
    ['a RegExp', ({ pattern }) => pattern, (pattern) => pattern.test('a')],
  ])('%s', async (_, take, edit) => {
    const plain = state()
    const { shelf, value, stored } = await live(plain)
    const taken = take(value)
    await shelf.sync()
    edit(taken)
    edit(take(plain))
    expect(await encodedDuring(() => shelf.sync())).toBeLessThan(FEW)
    expect(await stored()).toEqual(plain)
  })
})

test.each([
  ['binary data', () => ballast(300 * KiB), (bytes) => bytes[9]++],
  ['an object', () => Object.fromEntries(entriesOf((id) => `k${id}`)), (object) => Object.assign(object, { new: 1 })],
])(
  'the first sync finds an edit to large %s that was taken from a Map with no proxy',
  { tags: 'slow' },
  async (_, make, edit) => {
    const plain = make()
    const { shelf, value, stored } = await live({ map: new Map([[1, plain]]) })
    if (plain.k0) for (const holder of [plain, value.map.get(1)]) for (const name in holder) holder[name].views++
    for (const target of [plain, Map.prototype.get.call(value.map, 1)]) edit(target)
    await shelf.sync()
    expect(isDeepStrictEqual((await stored()).map.get(1), plain)).toBe(true)
  },
)

test('an object that was taken from a Map with no proxy is still compared once it is only in a list', async () => {
  const list = posts(COUNT)
  const { shelf, value, stored } = await live({ list, index: new Map([[1, list[MIDDLE]]]) })
  const raw = Map.prototype.get.call(value.index, 1)
  await savedByTimer(shelf, () => value.index.clear())
  raw.views = -1
  await shelf.sync()
  expect((await stored()).list[MIDDLE].views).toBe(-1)
})

test("edits through the program's own references are found by the timer, all together, beside a stream of others", {
  tags: 'slow',
}, async () => {
  const { shelf, value, stored } = await live({ list: [], count: 0 })
  const own = posts(3000)
  value.list.push(...own)
  await shelf.sync()
  const stream = setInterval(() => value.count++, 2)
  onTestFinished(() => clearInterval(stream))
  for (const at of [0, 2999]) own[at].views = -1
  let views
  await eventually(async () => {
    const { list } = await stored()
    views = [list[0].views, list[2999].views]
    expect(views).toContain(-1)
  })
  clearInterval(stream)
  expect(views).toEqual([-1, -1])
})

describe("with many of the program's own objects in a value, an edit through its own reference", () => {
  async function withOwn(options) {
    const here = await live({ list: posts(1000), done: 0 }, options)
    const own = posts(COUNT)
    here.value.list.push(...own)
    await here.shelf.sync()
    return { ...here, own }
  }

  test('survives a collection after a save that passed over it', { tags: 'slow' }, async () => {
    const { shelf, open } = await (async () => {
      const { shelf, open, own, value } = await withOwn()
      own.at(-1).views = -1
      value.done++
      await sleep(50)
      return { shelf, open }
    })()
    await collect()
    await shelf.close()
    expect((await (await open()).get('k')).list.at(-1).views).toBe(-1)
  })

  test('is validated together with an edit from the same moment', { tags: 'slow' }, async () => {
    const validate = ({ list, done }) => (list.filter(({ views }) => views < 0).length === done ? {} : { issues: [{}] })
    const { shelf, own, value, errors } = await withOwn({ schema: { '~standard': { validate } } })
    own[MIDDLE].views = -1
    await Promise.race([savedByTimer(shelf, () => value.done++), eventually(() => expect(errors).not.toEqual([]))])
    expect(errors).toEqual([])
  })

  test('is in the very next save, once one has been found', { tags: 'slow' }, async () => {
    const { shelf, own, value, stored } = await withOwn()
    await savedByTimer(shelf, () => own[0].views--)
    own[MIDDLE].views = -1
    await savedByTimer(shelf, () => value.done++)
    expect((await stored()).list[1000 + MIDDLE].views).toBe(-1)
  })
})

test("with a few of the program's own objects in a value, each save has the edits to them", async () => {
  const { shelf, value, stored } = await live({ list: posts(COUNT), done: 0 })
  const own = post(-1)
  await savedByTimer(shelf, () => value.list.push(own))
  own.views = 9
  await savedByTimer(shelf, () => value.done++)
  expect((await stored()).list.at(-1).views).toBe(9)
})

test('own objects that go into a large value and into another key by turns are not compared at each turn', async () => {
  const { shelf, value } = await live({ list: posts(1000), text: ballast(5e6).toString('hex') })
  const other = await shelf.getOrInsert('other', {})
  const encoded = await encodedDuring(() => {
    for (const entry of posts(200)) other.last = { length: value.list.push(entry) }
  })
  expect(encoded).toBe(0)
})

test('an object that is taken out of a subclass of Map, and is also in a list, is saved by the timer', async () => {
  class Queue extends Map {}
  const list = posts(2000)
  const { value, stored } = await live({ list, queue: new Queue([[1, list[1000]]]) }, { types: { Queue } })
  value.queue.get(1).views = -1
  value.queue.clear()
  await eventually(async () => expect((await stored()).list[1000].views).toBe(-1))
})

test('a queue that once had a shared object keeps no old page in memory', { tags: 'slow' }, async () => {
  const list = posts(1000)
  const { shelf, value } = await live({ first: list[0], list })
  const { make } = PageMaker.prototype
  const made = []
  PageMaker.prototype.make = function (...args) {
    const page = make.apply(this, args)
    made.push(new WeakRef(page))
    return page
  }
  onTestFinished(() => Object.assign(PageMaker.prototype, { make }) && undefined)
  for (let step = 0; step < 300; step++) {
    value.list.splice(0, 20)
    value.list.push(...posts(20, step))
    await shelf.sync()
  }
  await collect()
  expect([made.length > 600, made.filter((page) => page.deref()).length < 35]).toEqual([true, true])
})

test('a property that becomes enumerable again has its old place', { tags: 'slow' }, async () => {
  const { shelf, value, stored } = await live(Object.fromEntries(entriesOf((id) => `k${id}`)))
  for (const enumerable of [false, true])
    await savedByTimer(shelf, () => Object.defineProperty(value, 'k1', { enumerable }))
  expect(Object.keys(await stored()).slice(0, 3)).toEqual(['k0', 'k1', 'k2'])
})

test('a save has the edits to binary data that came before it, and only their pages', async () => {
  const { shelf, value, stored, weigh } = await live({ step: 0, weights: ballast(4096 * KiB) })
  const bytes = await weigh(() => savedByTimer(shelf, () => value.weights.fill(++value.step, 9, 12)))
  expect([bytes < 64 * KiB, (await stored()).weights.equals(value.weights)]).toEqual([true, true])
})

test('a list that is replaced by one with most of its items keeps its pages', async () => {
  const { shelf, value, weigh, stored } = await live({ list: posts(COUNT) })
  value.list = value.list.filter(({ id }) => id !== MIDDLE)
  expect(await weigh(() => shelf.sync())).toBeLessThan(64 * KiB)
  expect((await stored()).list).toHaveLength(COUNT - 1)
})

test('an edit is stored in each large value that has the object', async () => {
  const { shelf, value, open } = await live({ list: posts(COUNT) })
  const other = await shelf.getOrInsert('other', posts(COUNT))
  other[MIDDLE] = value.list[5]
  await shelf.sync()
  other[MIDDLE].tags.push('both')
  const [first, second] = await (await open()).getMany(['k', 'other'])
  expect([first.list[5].tags.at(-1), second[MIDDLE].tags.at(-1)]).toEqual(['both', 'both'])
})

test('an edit that an encode makes to the value that is being saved is saved too', async () => {
  class Hook {}
  let onEncode
  const types = { Hook: { class: Hook, encode: () => void onEncode?.(), decode: () => new Hook() } }
  const { shelf, value, stored } = await live({ list: posts(COUNT), hook: new Hook() }, { types })
  const entry = value.list[MIDDLE]
  onEncode = () => {
    onEncode = undefined
    entry.views = -1
  }
  await savedByTimer(shelf, () => Reflect.set(value, 'count', 1))
  await shelf.sync()
  expect((await stored()).list[MIDDLE].views).toBe(-1)
})

test('a part that cannot be stored is refused by its path, and the value is saved once it is gone', async () => {
  const { shelf, value, errors, stored } = await live({ list: posts(COUNT) })
  value.list[3].views = -1
  value.list[MIDDLE].tags[1] = () => {}
  await expect(shelf.sync()).rejects.toMatchObject({
    code: 'SHELF_UNSUPPORTED_VALUE',
    path: `.list[${MIDDLE}].tags[1]`,
  })
  value.list[MIDDLE].tags.pop()
  await shelf.sync()
  expect([errors.splice(0).length, (await stored()).list[3].views]).toEqual([1, -1])
})

test('a value grows into pages and shrinks out of them', async () => {
  const { shelf, value, ids, stored } = await live({ list: [] })
  for (const length of [1000, 2, 1000, 0]) {
    value.list.splice(0, value.list.length, ...posts(length))
    await shelf.sync()
    expect([(await ids()).length > 2, await stored()]).toEqual([length > 2, { list: posts(length) }])
  }
})

test.each([
  ['a long chain', () => posts(COUNT).reduce((next, entry) => ({ ...entry, next }), undefined)],
  ['an array with a hole and a property', () => Object.assign(posts(COUNT), { [COUNT + 1]: 1, extra: 2 })],
])('%s is encoded whole, less often, with one warning', { tags: 'slow' }, async (_, make) => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  const { shelf, value, open } = await live({ part: make(), count: 0 })
  await shelf.sync()
  expect(warn).not.toHaveBeenCalled()
  let saves = 0
  shelf.watch('k', () => saves++)
  let edits = 0
  for (; saves < 2; edits++) {
    value.count++
    await sleep(1)
  }
  // With no pause, the second save would come about ten edits after the first.
  expect(edits).toBeGreaterThan(80)
  expect((await (await open()).get('k')).count).toBe(edits)
  expect(warn.mock.calls).toMatchObject([
    [{ code: 'SHELF_STORED_WHOLE', key: 'k', message: expect.stringContaining('"k"') }],
  ])
})

test.skipIf(ROLE === 'postgres')('an exit saves edits of every kind to a large value', async () => {
  const path = freshPath()
  const script = `
    const shelf = await Shelf.open(location, { mode: 'autosave' })
    const list = Array.from({ length: 20_000 }, (_, id) => ({ id }))
    const value = await shelf.getOrInsert('k', { list, map: new Map(structuredClone(list).entries()) })
    const own = { id: 'own' }
    value.list.push(own)
    await shelf.sync()
    own.id = 'unseen'
    value.list[0].id = 'seen'
    Map.prototype.set.call(value.map, 9000, 'unseen')
    process.exit()`
  await run(script, path)
  const { list, map } = (await contentsOf(path)).k
  expect([list[0].id, list.at(-1).id, map.get(9000)]).toEqual(['seen', 'unseen', 'unseen'])
})

test('transactions and updates see the unsaved edits to a large value', async () => {
  const shelf = await place({ mode: 'autosave' }).open()
  const value = await shelf.getOrInsert('k', posts(COUNT))
  value[MIDDLE].views = -1
  expect(await shelf.transaction(async (tx) => (await tx.get('k'))[MIDDLE].views)).toBe(-1)
  value[0].views = -2
  expect(await shelf.update('k', () => {})).toBe(value)
  const updated = await shelf.update('k', (list) => void list.pop())
  expect([updated.length, updated[0].views, updated[MIDDLE].views]).toEqual([COUNT - 1, -2, -1])
})
