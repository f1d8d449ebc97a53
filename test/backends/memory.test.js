import { inspect } from 'node:util'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { collect, MODES, place, run } from '../support/fixture.js'
import { freshPath } from '../support/storage.js'

test.each(MODES)('a shelf in memory has the options and methods of any other, in %s mode', async (mode) => {
  class Point {}
  const migrations = [() => expect.unreachable()]
  const options = { mode, types: { Point }, defaults: { theme: 'dark' }, secret: new Uint8Array(32), migrations }
  const [shelf, other] = [await Shelf.memory(options), await Shelf.memory(options)]
  const rows = Array.from({ length: 20_000 }, (_, id) => ({ id }))
  shelf.setSync('value', { at: new Date(0), point: new Point(), rows })
  ;(await shelf.get('value')).rows.pop()
  await shelf.release()
  const { at, point, rows: read } = shelf.getSync('value')
  expect([at, point instanceof Point, read.length]).toEqual([new Date(0), true, mode === 'copy' ? 20_000 : 19_999])
  expect([await other.count(), await other.get('theme')]).toEqual([0, 'dark'])
  expect(await shelf.verify()).toMatchObject({ ok: true, records: 1 })
  const path = freshPath()
  await shelf.backup(path)
  expect([shelf.deleteSync('value'), shelf.hasSync('value')]).toEqual([true, false])
  const copy = await Shelf.open(path, options)
  expect(await copy.keys().all()).toEqual(['value'])
  await Promise.all([shelf.close(), other.close(), copy.close()])
  await expect(shelf.get('value')).rejects.toMatchObject({ code: 'SHELF_CLOSED' })
})

test('it lists any range in order, as it was when the listing began', async () => {
  const key = fc.string({ unit: fc.constantFrom('a', 'b', '\ue000', '😀'), maxLength: 3 })
  const write = fc.tuple(fc.constantFrom('set', 'set', 'set', 'delete', 'clear'), key)
  const range = fc.record({ gte: key, lt: key, reverse: fc.boolean() }, { requiredKeys: [] })
  const agrees = async (before, after, bounds) => {
    const [shelf, model] = [await Shelf.memory(), new Map()]
    const apply = async ([method, name]) => {
      if (method === 'set') model.set(name, model.size)
      else
        for (const other of model.keys())
          if (method === 'clear' ? other.startsWith(name) : other === name) model.delete(other)
      await (method === 'set'
        ? shelf.set(name, model.get(name))
        : shelf[method](method === 'clear' ? { prefix: name } : name))
    }
    const order = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b))
    const selected = () =>
      [...model]
        .filter(([name]) => order(name, bounds.gte ?? '') >= 0 && order(name, bounds.lt ?? '\u{10ffff}') < 0)
        .sort(([a], [b]) => (bounds.reverse ? order(b, a) : order(a, b)))
    for (const step of before) await apply(step)
    const [expected, listing] = [selected(), shelf.entries(bounds)]
    const first = await listing.next()
    for (const step of after) await apply(step)
    expect(first.done ? [] : [first.value, ...(await listing.all())]).toEqual(expected)
    expect(await shelf.entries(bounds).all()).toEqual(selected())
    await shelf.close()
  }
  const writes = fc.array(write, { maxLength: 60, size: 'max' })
  await fc.assert(fc.asyncProperty(writes, writes, range, agrees), { seed: 1 })
})

test('a transaction reads one moment of it', async () => {
  const shelf = await Shelf.memory()
  await shelf.set('a', 1)
  const seen = await shelf.transaction(async (tx) => {
    await shelf.set('a', 2)
    return tx.get('a')
  })
  expect(seen).toBe(1)
  await shelf.close()
})

test('one that is dropped without being closed is collected', async () => {
  const use = async () => {
    const onError = () => {}
    await (await Shelf.memory({ onError })).set('a', 1)
    return new WeakRef(onError)
  }
  const held = await use()
  await collect()
  expect(held.deref()).toBeUndefined()
})

test('one that is left open with edits lets the process end in silence', async () => {
  const source = `const shelf = await Shelf.memory({ mode: 'autosave', shared: true })
    ;(await shelf.getOrInsert('list', [])).push(1)
    console.log(shelf)
    process.exit()`
  expect(await run(source)).toBe("Shelf { location: '(memory)', mode: 'autosave' }")
})

test('a console shows where a shelf is and how it is open', async () => {
  const { open, location } = place({ secret: 'hunter2' })
  const shown = (shelf) => inspect(shelf, { breakLength: Number.POSITIVE_INFINITY, compact: true })
  const first = await open({ shared: true })
  expect(shown(first)).toBe(`Shelf { location: '${location}', mode: 'copy', shared: true }`)
  const inner = (await open({ mode: 'writeback', flag: 'r' })).namespace('a')
  expect(shown(inner)).toBe(`Shelf { location: '${location}', namespace: [ 'a' ], mode: 'writeback', flag: 'r' }`)
  expect(shown(first)).toContain('closed: true')
  expect(shown(new Proxy(first, {}))).toBe('Shelf {}')
})
