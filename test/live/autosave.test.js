import assert from 'node:assert'
import { createHash } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inspect } from 'node:util'
import { expect, test } from 'vitest'
import { snapshot } from '../../lib/index.js'
import { collect, eventually, place, ROLE, run, temporaryDirectory } from '../support/fixture.js'
import { observedPlace } from '../support/observed.js'
import { EDITS, sample } from './edits.js'

/** A live value, and a check that waits until the directory has what is expected, with no call to the shelf. */
async function live(value, options) {
  const { open, stored } = place({ mode: 'autosave', ...options })
  const shelf = await open()
  await shelf.setMany(Object.entries(value))
  const saved = (expected) => eventually(async () => expect(await stored()).toMatchObject(expected))
  return { shelf, saved, stored }
}

test.each(Object.keys(EDITS))('an edit by %s is saved with no call at all', async (name) => {
  const { shelf, stored } = await live({ a: sample() })
  const expected = sample()
  EDITS[name](expected)
  EDITS[name](await shelf.get('a'))
  await eventually(async () => expect(await stored()).toEqual({ a: expected }))
})

test('a live value looks like its data to JSON, the console, deep equality and snapshot', async () => {
  const { shelf } = await live({ a: sample() })
  const value = await shelf.get('a')
  expect(JSON.stringify(value)).toBe(JSON.stringify(sample()))
  assert.deepStrictEqual(value, sample())
  expect(value).toStrictEqual(sample())
  // Node 26 writes Proxy(…) round any proxy.
  const shown = (object) => inspect(object, { depth: 9 }).replace(/Proxy|[()\s]/g, '')
  expect(shown(value)).toBe(shown(sample()))
  expect(Array.isArray(value.list)).toBe(true)
  expect(() => structuredClone(value.list)).toThrow()
  expect(structuredClone(snapshot(value.list))).toEqual(sample().list)
  expect(structuredClone(snapshot(value.map))).toEqual(sample().map)
})

test('a Buffer in a live value can be passed to fs and crypto', async () => {
  const { shelf } = await live({ a: sample() })
  const { buffer } = await shelf.get('a')
  const file = join(temporaryDirectory(), 'file')
  writeFileSync(file, buffer)
  expect(readFileSync(file, 'utf8')).toBe('ab')
  expect(createHash('md5').update(buffer).digest()).toEqual(createHash('md5').update('ab').digest())
})

test.each([
  ['list', Array.prototype],
  ['map', Map.prototype],
  ['set', Set.prototype],
  ['date', Date.prototype],
])('every built-in method of a live %s does what it does on a plain one', async (name, prototype) => {
  const { shelf } = await live({})
  const methods = Reflect.ownKeys(prototype).filter(
    (key) => key !== 'constructor' && typeof Object.getOwnPropertyDescriptor(prototype, key).value === 'function',
  )
  const outcome = (object, method, args) => {
    try {
      const result = object[method](...args)
      return { result: result?.next ? [...result] : result }
    } catch (error) {
      return { error: error.name }
    }
  }
  for (const method of methods) {
    for (const args of [[], [1], ['key', 2], [String], [new Set([1])]]) {
      await shelf.set('a', sample())
      const [plain, tracked] = [sample()[name], (await shelf.get('a'))[name]]
      expect([method, outcome(tracked, method, args), tracked]).toEqual([method, outcome(plain, method, args), plain])
    }
  }
  await shelf.delete('a')
})

test('live objects work as Map keys and Set members, and are found in arrays', async () => {
  const { shelf, saved } = await live({ a: { list: [{ n: 1 }], map: new Map(), set: new Set() } })
  const { list, map, set } = await shelf.get('a')
  const own = { n: 2 }
  list.push(own)
  for (const item of list) {
    map.set(item, item.n).set(item, item.n * 10)
    set.add(item).add(item)
  }
  expect([map.size, set.size, map.get(list[0]), map.get(own), set.has(own)]).toEqual([2, 2, 10, 20, true])
  expect([list.indexOf(own), list.indexOf(list[1]), list.includes(own), [...set][0] === list[0]]).toEqual([
    1,
    1,
    true,
    true,
  ])
  expect([set.delete(list[0]), map.delete(own)]).toEqual([true, true])
  await saved({ a: { map: new Map([[{ n: 1 }, 10]]), set: new Set([{ n: 2 }]) } })
})

test('after list = list.filter(), elements can still be found and edited', async () => {
  const { shelf, saved } = await live({ a: sample() })
  const value = await shelf.get('a')
  const kept = value.list[0]
  value.list = value.list.filter(({ n }) => n > 1)
  await shelf.sync()
  expect([value.list.indexOf(kept), value.list[0] === kept]).toEqual([0, true])
  kept.n = 30
  value.list.find(({ n }) => n === 2).n = 20
  await saved({ a: { list: [{ n: 30 }, { n: 20 }] } })
})

test('frozen objects read without error, and what is inside them is still saved', async () => {
  const { shelf, saved } = await live({ a: sample() })
  const value = await shelf.get('a')
  const child = value.deep.er
  Object.freeze(value.deep)
  value.own = Object.freeze({ inner: { n: 1 }, set: Object.freeze(new Set()) })
  await shelf.sync()
  expect(value.deep.er).toBe(child)
  expect(Object.entries(value.own)).toHaveLength(2)
  value.deep.er.n = 2
  value.own.inner.n = 2
  value.own.set.add(1)
  await saved({ a: { deep: { er: { n: 2 } }, own: { inner: { n: 2 }, set: new Set([1]) } } })
})

test('an object shared with another record is saved with each, also through a child held from before', async () => {
  const { shelf, saved } = await live({ a: sample(), b: {} })
  const [a, b] = await shelf.getMany(['a', 'b'])
  const child = a.deep.er
  b.shared = a.deep
  await shelf.sync()
  child.n = 2
  await saved({ a: { deep: { er: { n: 2 } } }, b: { shared: { er: { n: 2 } } } })
  await shelf.delete('a')
  child.n = 3
  await saved({ b: { shared: { er: { n: 3 } } } })
})

test("an edit through the program's own reference to an object that it put in is saved", async () => {
  const { shelf, saved } = await live({ list: [] })
  const own = { n: 1 }
  ;(await shelf.get('list')).push(own)
  await saved({ list: [{ n: 1 }] })
  await collect()
  own.n = 2
  await saved({ list: [{ n: 2 }] })
  expect(own).toEqual({ n: 2 })
})

test.each([
  ['object', (value) => value.deep.er, (child) => child.n++, { deep: { er: { n: 2 } } }],
  ['Date', (value) => value.date, (child) => child.setTime(7), { date: new Date(7) }],
  ['typed array', (value) => value.floats, (child) => child.fill(1), { floats: new Float32Array([1, 1]) }],
])('an edit through a child %s survives after all else, and then the child, is collected', async (_, pick, edit, a) => {
  const { shelf, saved } = await live({ a: sample() })
  const held = [await shelf.get('a').then(pick)]
  await collect()
  edit(held.pop())
  globalThis.gc()
  await collect()
  await saved({ a })
})

test('a record that the program has dropped is collected once it is saved', async () => {
  const { shelf, saved } = await live({ a: sample() })
  const dropped = await shelf.get('a').then((value) => {
    value.list.push(4)
    return new WeakRef(value.list)
  })
  await saved({ a: { list: [{}, {}, {}, 4] } })
  await eventually(async () => {
    await collect()
    expect(dropped.deref()).toBeUndefined()
  })
})

test('a burst of edits is one batch', async () => {
  const { open, disk } = observedPlace({ mode: 'autosave' })
  const shelf = await open()
  const values = await Promise.all(['a', 'b'].map((key) => shelf.getOrInsert(key, { n: 0 })))
  disk.batches.length = 0
  for (let n = 0; n < 1000; n++) values[n % 2].n++
  await eventually(() => expect(disk.batches).toEqual([['a', 'b']]))
})

test('a save that failed is retried by itself, though the program has dropped the record', async () => {
  const { open, disk, errors } = observedPlace({ mode: 'autosave' })
  const shelf = await open()
  await shelf.set('a', { n: 0 })
  disk.batches.length = 0
  disk.full = true
  await shelf.get('a').then((value) => value.n++)
  await eventually(() => expect(errors).toMatchObject([{ code: 'SHELF_IO' }]))
  await collect()
  disk.full = false
  await eventually(() => expect(disk.batches).toEqual([['a']]))
  expect(errors.splice(0)).toHaveLength(1)
  expect(await (await open()).get('a')).toEqual({ n: 1 })
})

test('without onError, a failed save is a process warning', async () => {
  const script = `
    process.removeAllListeners('warning').on('warning', (warning) => console.log(warning.code, warning.key))
    const shelf = await Shelf.open(location, { mode: 'autosave' })
    const value = await shelf.getOrInsert('a', {})
    value.run = () => {}`
  expect(await run(script, place().location)).toBe('SHELF_UNSUPPORTED_VALUE a')
})

test.skipIf(ROLE)(
  '150,000 records of 1 KB are each read, edited and dropped in one loop, with a 96 MB heap',
  { tags: 'slow' },
  async () => {
    const script = `
    let shelf = await Shelf.open(location, { mode: 'autosave' })
    for (let from = 0; from < 150_000; from += 1000) {
      await shelf.setMany(Array.from({ length: 1000 }, (_, n) => ['k' + (from + n), { text: 'x'.repeat(1000), seen: { n: 0 } }]))
    }
    for (let n = 0; n < 150_000; n++) (await shelf.get('k' + n)).seen.n++
    const stamp = { at: new Date() }
    for await (const value of shelf.values()) value.seen = { n: value.seen.n + 1, stamp }
    await shelf.close()
    shelf = await Shelf.open(location)
    let edits = 0
    for await (const value of shelf.values()) edits += value.seen.n
    console.log(edits)`
    expect(await run(script, place().location, ['--max-old-space-size=96'])).toBe('300000')
  },
)

test("an edit through the program's own reference survives if that is dropped and collected at once", async () => {
  const { shelf, saved } = await live({ a: {} })
  const held = [await shelf.get('a').then((value) => (value.tags ??= []))]
  await saved({ a: { tags: [] } })
  await collect()
  held.pop().push('late')
  globalThis.gc()
  await saved({ a: { tags: ['late'] } })
  expect(held).toEqual([])
})

test("what is inside the program's own object can be frozen behind the shelf's back", async () => {
  const { shelf } = await live({ list: [] })
  const list = await shelf.get('list')
  const own = {}
  list.push(own)
  own.inner = { leaf: {} }
  const { inner } = list[0]
  Object.freeze(own.inner)
  expect(inner.leaf).toEqual({})
})

test('what shift and splice take out of a live array is the live object', async () => {
  const { shelf } = await live({ a: sample() })
  const { list } = await shelf.get('a')
  const [first, second] = list
  expect([list.shift() === first, list.splice(0, 1)[0] === second, list.length]).toEqual([true, true, 1])
})

test.each([
  ['a built-in method', ({ map }) => Map.prototype.clear.call(map), { map: new Map() }],
  ['a RegExp', ({ pattern }) => pattern.exec('a'), { pattern: { lastIndex: 1 } }],
  ['a descriptor', (a) => Object.getOwnPropertyDescriptor(a, 'buffer').value.fill(0), { buffer: Buffer.alloc(2) }],
])('sync catches an edit through %s, which nothing reports', async (_, edit, expected) => {
  const { shelf, stored } = await live({ a: { ...sample(), pattern: /a/g } })
  const value = await shelf.get('a')
  edit(value)
  await shelf.sync()
  const { a } = await stored()
  expect({ ...a, pattern: { lastIndex: a.pattern.lastIndex } }).toMatchObject(expected)
})
