import { afterEach, describe, expect, test } from 'vitest'
import { fromExportForm } from '../../lib/codec/export/export-form.js'
import { refuseFunctions } from '../../lib/codec/export/incoming-functions.js'
import { Codec } from '../../lib/codec/index.js'
import { PortableFunction, portable } from '../../lib/functions.js'
import { Shelf, snapshot } from '../../lib/index.js'
import { place } from '../support/fixture.js'
import { BREAKOUT, codec, counter, failure, OPTIONS, secret, tagOf } from './support.js'

const read = (json) => codec.decode({ text: JSON.stringify(json), blobs: [] }, 'k')

afterEach(() => expect(globalThis.storedCodeRan).toBeUndefined())

test('the stored form is the same under any name', () => {
  const rate = 2n
  const triple = (x) => x * rate
  const text = `{"$":"function","v":{"source":"(x) => x * rate","name":"triple","length":1,"captured":{"rate":{"$":"bigint","v":"2"}}}}`
  const other = new Codec({ types: { Code: { class: PortableFunction } }, hasSecret: true })
  for (const one of [codec, other]) expect(one.encode(portable(triple, { rate }), 'k').text).toBe(text)
  expect(codec.encodeWhole(portable(triple, { rate }), 'k').text).toBe(text)
})

test('captured values come back exactly, with classes, names, sharing and cycles', async () => {
  class Unit {
    factor = 2
  }
  class Boxed {
    constructor(inner) {
      this.inner = inner
    }
  }
  const types = {
    PortableFunction,
    Unit,
    Boxed: { class: Boxed, encode: (b) => [b.inner], decode: ([i]) => new Boxed(i) },
  }
  const { open } = place({ secret, types, named: { round: Math.round } })
  const [unit, bytes, round, $, parity] = [new Unit(), Uint8Array.of(4), Math.round, 'dollar', {}]
  parity.even = portable((n) => n === 0 || parity.odd(n - 1), { parity })
  parity.odd = portable((n) => n !== 0 && parity.even(n - 1), { parity })
  const { even } = parity
  const all = portable(() => [unit, bytes, round, $, even(4)], { unit, bytes, round, $, even })
  await (await open()).setMany([
    ['root', even],
    ['nested', { all, unit, again: new Map([[all, new Boxed(all)]]) }],
  ])

  const shelf = await open()
  const root = await shelf.get('root')
  expect([root(7), root(8), root.captured.parity.even === root]).toEqual([false, true, true])
  const nested = await shelf.get('nested')
  expect(nested.all()).toStrictEqual([unit, bytes, round, $, true])
  expect(nested.all()[0]).toBe(nested.unit)
  expect(nested.again.get(nested.all).inner).toBe(nested.all)
})

test('a large one is stored in pages, and a deep one whole', async () => {
  const { open } = place(OPTIONS)
  const table = Array.from({ length: 30_000 }, (_, at) => `row ${at}`)
  let deep = portable(() => 0)
  for (let depth = 0; depth < 300; depth++) deep = portable(() => deep() + 1, { deep })
  const lookUp = portable((at) => table[at], { table })
  await (await open()).set('k', [lookUp, lookUp])
  await (await open()).set('deep', deep)
  const shelf = await open()
  const [first, second] = await shelf.get('k')
  expect([first(29_999), first === second, (await shelf.get('deep'))()]).toEqual(['row 29999', true, 300])
})

test('a captured value that cannot be stored is refused by its path', async () => {
  const shelf = await Shelf.memory(OPTIONS)
  await expect(shelf.set('k', { f: portable(() => 1, { helper: () => 1 }) })).rejects.toMatchObject({
    code: 'SHELF_UNSUPPORTED_VALUE',
    path: '.f.captured.helper',
  })
})

describe('a shelf that lacks a part', () => {
  const REGISTER = /is a portable function\. Import PortableFunction[^.]*\.open\(.*\)$/
  const ENCRYPT = /is a portable function\. Only a shelf with a secret/
  const BOTH = /Import PortableFunction.*Only a shelf with a secret/
  const LACKING = [
    ['the class', { secret }, REGISTER],
    ['a secret', { types: { PortableFunction } }, ENCRYPT],
    ['both', {}, BOTH],
  ]

  test.each(LACKING)('stores none without %s', async (_, options, message) => {
    const refusal = failure('SHELF_UNSUPPORTED_VALUE', message)
    const errors = []
    const shelf = await Shelf.memory({ ...options, onError: (error) => errors.push(error) })
    await expect(shelf.set('k', [counter()])).rejects.toEqual(refusal)
    await shelf.memoize('result', () => counter())()
    expect(errors).toEqual([refusal])
    await expect(shelf.memoize('argument', () => 1)(counter())).rejects.toEqual(refusal)
    await expect(shelf.checkpoints('c').save(counter())).rejects.toEqual(refusal)
    await expect(Shelf.memory({ ...options, defaults: { k: counter() } })).rejects.toEqual(refusal)
  })

  test.each(LACKING)('reads none without %s', (_, { types, secret: given }, message) => {
    const lacking = new Codec({ types, hasSecret: given !== undefined })
    expect(() => lacking.decode(codec.encode([counter()], 'k'), 'k')).toThrow(failure('SHELF_UNKNOWN_TYPE', message))
  })

  test('still stores one by a name', async () => {
    const count = counter()
    const shelf = await Shelf.memory({ named: { count }, mode: 'autosave' })
    await shelf.set('k', [count])
    expect((await shelf.get('k'))[0]).toBe(count)
  })
})

test('the class takes no options', async () => {
  const types = { Code: { class: PortableFunction, version: 2 } }
  await expect(Shelf.memory({ types })).rejects.toThrow('"Code" is PortableFunction, which takes no options')
})

test('memoize tells functions apart by their source and what they captured', async () => {
  const shelf = await Shelf.memory(OPTIONS)
  let calls = 0
  const twice = shelf.memoize('twice', (f) => {
    calls++
    return portable((x) => f(f(x)), { f })
  })
  const [a, b] = [0, 0]
  const results = []
  for (const captured of [
    { a: 1, b: 2 },
    { b: 2, a: 1 },
    { a: 2, b: 2 },
  ]) {
    results.push((await twice(portable((x) => x + a + b, captured)))(0))
  }
  results.push((await twice(portable((x) => x - a - b, { a: 1, b: 2 })))(0))
  expect([results, calls]).toEqual([[6, 6, 8, -6], 3])
})

test('a default, a checkpoint and a snapshot each have captured values of their own', async () => {
  const count = counter()
  const shelf = await Shelf.memory({ ...OPTIONS, defaults: { k: { count } }, mergeDefaults: true })
  await shelf.set('k', {})
  await shelf.checkpoints('c').save({ count })
  const copy = snapshot({ count }).count
  expect([count(), count(), copy()]).toEqual([1, 2, 1])
  expect([(await shelf.get('k')).count(), (await shelf.checkpoints('c').latest()).state.count()]).toEqual([1, 1])
})

describe('reading runs nothing', () => {
  const marking = tagOf('() => { globalThis.storedCodeRan = true }')

  test('of a source that breaks out of its wrapper, until it is called', () => {
    const fn = read(tagOf(BREAKOUT))
    expect([snapshot(fn).source, codec.decode(codec.encode(fn, 'k'), 'k').name]).toEqual([BREAKOUT, ''])
    expect(globalThis.storedCodeRan).toBeUndefined()
    fn()
    expect(globalThis.storedCodeRan).toBe(true)
    delete globalThis.storedCodeRan
  })

  test.each([[tagOf('(')], [tagOf('1')], [tagOf('() => 1', { 'a = globalThis.storedCodeRan = 1, b': 1 })]])(
    'and a call says that %j is no function',
    (tag) => expect(read(tag)).toThrow(failure('SHELF_INVALID', /cannot rebuild a portable function/)),
  )

  test('of a then at the top, which is refused', () => {
    const json = JSON.parse(`{"then":${JSON.stringify(marking)}}`)
    expect(() => read(json)).toThrow(failure('SHELF_INVALID', /\.then is a function/))
  })

  test.each(['copy', 'writeback', 'autosave'])(
    'of methods that the language calls by itself, in %s mode',
    async (mode) => {
      const hooks = () =>
        Object.fromEntries(['then', 'toJSON', 'toString', 'valueOf'].map((name) => [name, read(marking)]))
      const error = Object.assign(new Error('', { cause: hooks() }), { stack: '', message: hooks(), name: hooks() })
      const { open } = place({ ...OPTIONS, mode })
      await (await open()).set('k', {
        ...hooks(),
        ['th' + 'en']: 1,
        list: [hooks()],
        map: new Map([[hooks(), hooks()]]),
        error,
      })
      const shelf = await open()
      await shelf.update('k', (value) => void value.list.push(1))
      await shelf.transaction(async (tx) => tx.set('copy', await tx.get('k')))
      expect(await shelf.values().all()).toHaveLength(2)
      for await (const line of shelf.export()) expect(line).not.toBe('')
    },
  )
})

describe('no other form makes a function', () => {
  const { v } = tagOf('() => 1')

  test.each([
    [{ $: 'Object', props: v, class: 'PortableFunction' }, 'SHELF_UNKNOWN_TYPE'],
    [{ $: 'encoded', v, class: 'PortableFunction' }, 'SHELF_UNKNOWN_TYPE'],
    [{ $: 'named', v: 'PortableFunction' }, 'SHELF_UNKNOWN_TYPE'],
    [{ $: 'Function', v }, 'SHELF_TOO_NEW'],
    [{ $: 'function', v, class: 'PortableFunction' }, 'SHELF_CORRUPT'],
    [{ $: 'function', v, props: { a: 1 } }, 'SHELF_CORRUPT'],
    [{ $: 'function', v: { ...v, more: 1 } }, 'SHELF_CORRUPT'],
    [{ $: 'function', v: { ...v, source: 1 } }, 'SHELF_CORRUPT'],
    [{ $: 'function', v: { ...v, captured: { $: 'Map', v: [] } } }, 'SHELF_CORRUPT'],
  ])('%j is refused', (json, code) => expect(() => read(json)).toThrow(failure(code, /"k"/)))

  test('data that looks like one stays data, and may come in', () => {
    const payload = codec.encode([tagOf('() => 1'), 'function'], 'k')
    refuseFunctions(payload, 'k', false, false)
    expect(codec.decode(payload, 'k')).toEqual([tagOf('() => 1'), 'function'])
  })
})

describe('on its way in', () => {
  const tag = tagOf('() => 1')

  test.each([
    [tag],
    [{ a: [tag] }],
    [{ $: 'Map', v: [[tag, 1]] }],
    [{ $: 'Object', props: { $: tag } }],
    [{ $: 'Error', v: { cause: tag } }],
    [{ $: 'encoded', v: tag, class: 'Box' }],
    [{ $: 'graph', v: [[{ $: 'ref', v: 1 }], tag] }],
  ])('one is found in %j', (json) => {
    const payload = fromExportForm(json, 'k')
    expect(() => refuseFunctions(payload, 'k', false, true)).toThrow(/pass \{ functions: true \}$/)
    expect(() => refuseFunctions(payload, 'k', true, false)).toThrow(/could run\. Only a shelf with a secret/)
    refuseFunctions(payload, 'k', true, true)
  })

  test('one is found behind escapes', () => {
    const text = JSON.stringify(tag).replace('"$":"f', '"\\u0024" : "\\u0066')
    expect(() => refuseFunctions({ text, blobs: [] }, 'k', false, true)).toThrow(/is a portable function/)
  })
})
