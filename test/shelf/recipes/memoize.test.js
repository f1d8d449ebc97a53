import { readFile } from 'node:fs/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { ShelfError } from '../../../lib/index.js'
import { eventually, MODES, place, sleep } from '../../support/fixture.js'
import { observedPlace } from '../../support/observed.js'

function counting(fn) {
  const counted = (...args) => {
    counted.runs++
    return fn(...args)
  }
  return Object.assign(counted, { runs: 0 })
}

describe.each(MODES)('%s', (mode) => {
  test("results survive a restart, undefined too, and stay out of the program's keys", async () => {
    const { open } = place({ mode })
    const find = counting((n) => (n ? { n } : undefined))
    for (let run = 0; run < 2; run++) {
      const shelf = await open()
      const memoized = shelf.memoize('find', find)
      expect([await memoized(0), await memoized(1)]).toEqual([undefined, { n: 1 }])
      expect([await shelf.count(), await shelf.namespace('find').count()]).toEqual([0, 0])
      await shelf.clear()
    }
    expect(find.runs).toBe(2)
  })

  test('concurrent equal calls share one run, and no caller can spoil the result', async () => {
    const shelf = await place({ mode }).open()
    const slow = counting(() => sleep(5).then(() => [1]))
    const memoized = shelf.memoize('slow', slow)
    const [first, second] = await Promise.all([memoized(), memoized()])
    first.push('spoiled')
    await shelf.sync()
    expect([second, await memoized(), slow.runs]).toEqual([[1], [1], 1])
  })
})

test('the cache key is the content of the arguments', async () => {
  const shelf = await place().open()
  const fn = counting(() => fn.runs)
  const memoized = shelf.memoize('fn', fn)
  const long = 'x'.repeat(1e6)
  const different = [
    [],
    [undefined],
    [1],
    ['1'],
    [1n],
    [[1]],
    [1, 1],
    [new Date(1)],
    [long],
    [`${long}y`],
    ['\ud800'],
    ['\ud801'],
  ]
  different.push(
    [Buffer.from('a'), Buffer.from('b')],
    [Buffer.from('ab'), Buffer.from('')],
    [{ a: 1, b: { c: 2, d: 3 } }],
  )
  for (const [at, args] of different.entries()) expect(await memoized(...args)).toBe(at + 1)
  expect(await memoized({ b: { d: 3, c: 2 }, a: 1 })).toBe(different.length)
  await expect(memoized(() => {})).rejects.toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE', path: '[0]' })
})

test('names and namespaces have their own results', async () => {
  const shelf = await place().open()
  const calls = [shelf.memoize('a', () => 1), shelf.memoize('b', () => 2), shelf.namespace('a').memoize('a', () => 3)]
  for (const [at, call] of calls.entries()) expect(await call()).toBe(at + 1)
})

test('a rejection is not kept, and a result is kept only for its ttl', async () => {
  const shelf = await place().open()
  const fn = counting(() => (fn.runs === 1 ? Promise.reject(new Error('no')) : fn.runs))
  const memoized = shelf.memoize('fn', fn, { ttl: 20 })
  await expect(memoized()).rejects.toThrow('no')
  expect(await memoized()).toBe(2)
  await eventually(async () => expect(await memoized()).toBe(3))
})

test('a memoized function can call itself, and close waits for it', async () => {
  const { open } = place()
  const shelf = await open()
  const fibonacci = shelf.memoize('fibonacci', async (n) =>
    n < 2 ? n : (await fibonacci(n - 1)) + (await fibonacci(n - 2)),
  )
  const result = fibonacci(70)
  await shelf.close()
  expect(await result).toBe(190392490709135)
  await expect(fibonacci(1)).rejects.toMatchObject({ code: 'SHELF_CLOSED' })
})

test('a memoized function can call itself 3,000 deep', { tags: 'slow' }, async () => {
  const shelf = await place().open()
  const depth = shelf.memoize('depth', async (n) => (n ? 1 + (await depth(n - 1)) : 0))
  expect(await depth(3000)).toBe(3000)
})

describe('arguments with state that a hash would leave out', () => {
  const above = Symbol.for('above')
  const secrets = new WeakMap()
  class Token {
    kind = 'token'
    constructor(text) {
      secrets.set(this, text)
    }
    matches(text) {
      return secrets.get(this) === text
    }
  }
  const hide = (object) => Object.defineProperty(object, 'limit', { value: 5 })

  test.each([
    ['a symbol key', { where: { age: { [above]: 5 } } }, '[0].where.age'],
    ['a symbol key on an array', Object.assign([1], { [above]: 5 }), '[0]'],
    ['a symbol key on a Map', Object.assign(new Map(), { [above]: 5 }), '[0]'],
    ['a symbol key on a typed array', Object.assign(new Uint8Array(1), { [above]: 5 }), '[0]'],
    ['a property on a typed array', Object.assign(new Uint8Array(1), { unit: 'cm' }), '[0]'],
    ['a non-enumerable property', new Set([hide({})]), '[0].values()[0]'],
    ['a non-enumerable property of an error', hide(new Error('x')), '[0]'],
    ['a WeakMap', new Token('a'), '[0]'],
  ])('are refused for %s', async (_, argument, path) => {
    const shelf = await place({ types: { Token } }).open()
    const memoized = shelf.memoize('f', () => expect.unreachable())
    await expect(memoized(argument)).rejects.toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE', path })
  })

  test('are told apart once encode shows that state', async () => {
    const types = { Token: { class: Token, encode: (token) => secrets.get(token), decode: (text) => new Token(text) } }
    const isA = (await place({ types }).open()).memoize('f', (token) => token.matches('a'))
    expect([await isA(new Token('a')), await isA(new Token('b'))]).toEqual([true, false])
  })

  test("do not include live values, nor the platform's own errors and URLs", async () => {
    const shelf = await place({ mode: 'autosave' }).open()
    const make = () => ({ map: new Map([[1, new Set([new Date(0)])]]), url: new URL('https://example.com/?a=1') })
    const live = await shelf.getOrInsert('a', make())
    expect([...live.map.get(1)]).toHaveLength(1)
    let calls = 0
    const count = shelf.memoize('count', () => ++calls)
    const failure = await readFile(7.5).catch((error) => error)
    expect([await count(live), await count(make()), await count(failure, new DOMException('x'))]).toEqual([1, 1, 2])
  })
})

test('limits evict the results that were used least recently, those from before the limits too', async () => {
  const { open } = place()
  const square = counting((n) => n * n)
  const unlimited = (await open()).memoize('square', square)
  for (const n of [1, 2, 3, 4]) await unlimited(n)
  let memoized = (await open()).memoize('square', square, { maxEntries: 2 })
  for (const n of [5, 6, 5]) await memoized(n)
  const shelf = await open()
  memoized = shelf.memoize('square', square, { maxEntries: 2 })
  expect([await memoized(7), await memoized(5), square.runs]).toEqual([49, 25, 7])
  expect((await shelf.verify()).records).toBe(2)
})

test('key chooses what counts, and version which results are used', async () => {
  const { open } = place()
  let runs = 0
  class Account {
    constructor(id) {
      this.id = id
    }
    rate(currency, log) {
      return `${this.id} ${currency} ${++runs} ${typeof log}`
    }
  }
  async function key(currency) {
    return [this.id, currency]
  }
  const rateIn = async (version) => (await open()).memoize('rate', Account.prototype.rate, { key, version })
  const [a, b] = [new Account('a'), new Account('b')]
  let rate = await rateIn(1)
  const calls = async () => [
    await rate.call(a, 'EUR', () => {}),
    await rate.call(b, 'EUR'),
    await rate.call(new Account('a'), 'EUR'),
  ]
  expect(await calls()).toEqual(['a EUR 1 function', 'b EUR 2 undefined', 'a EUR 1 function'])
  rate = await rateIn('1')
  expect(await rate.call(a, 'EUR')).toBe('a EUR 3 undefined')
  rate = await rateIn(1)
  expect([await rate.delete.call(b, 'EUR'), await rate.delete.call(b, 'EUR')]).toEqual([true, false])
  expect(await calls()).toEqual(['a EUR 1 function', 'b EUR 4 undefined', 'a EUR 1 function'])
})

test('a result that was kept by its arguments is not taken for one that has an equal key', async () => {
  const shelf = await place().open()
  await shelf.memoize('name', (n) => `number ${n}`)(1)
  expect(await shelf.memoize('name', ({ id }) => `user ${id}`, { key: ({ id }) => id })({ id: 1 })).toBe('user 1')
})

test('delete and clear have results computed again, and leave other names alone', async () => {
  const { open } = place()
  const fn = counting(() => fn.runs)
  let shelf = await open()
  const [one, old, other] = [
    shelf.memoize('one', fn),
    shelf.memoize('one', fn, { version: 0 }),
    shelf.memoize('other', fn),
  ]
  expect([await one(1), await one(2), await old(1), await other(1)]).toEqual([1, 2, 3, 4])
  expect([await one.delete(1), await one.delete(3), await one(1), await one(2)]).toEqual([true, false, 5, 2])
  await one.clear()
  shelf = await open()
  expect([(await shelf.verify()).records, await shelf.memoize('other', fn)(1)]).toEqual([1, 4])
})

test('a result that can no longer be read is computed again, once, and reported', async () => {
  class Old {}
  const { open, errors } = place()
  await (await open({ types: { Old } })).memoize('make', () => new Old())()
  await expect((await open({ flag: 'r' })).memoize('make', () => 1)()).rejects.toMatchObject({
    code: 'SHELF_UNKNOWN_TYPE',
  })
  const make = counting(() => sleep(5).then(() => 'new'))
  const memoized = (await open()).memoize('make', make)
  expect(await Promise.all([memoized(), memoized(), memoized()])).toEqual(['new', 'new', 'new'])
  expect([await (await open()).memoize('make', make)(), make.runs]).toEqual(['new', 1])
  expect(errors.splice(0)).toMatchObject([
    { code: 'SHELF_UNKNOWN_TYPE', message: expect.stringMatching(/memoize "make"/) },
  ])
})

test("the function's own failure is not taken for an unreadable result", async () => {
  const error = new ShelfError('SHELF_CORRUPT', 'in another shelf')
  const fail = counting(() => sleep(5).then(() => Promise.reject(error)))
  const memoized = (await place().open()).memoize('fail', fail)
  const reasons = (await Promise.allSettled([memoized(), memoized()])).map(({ reason }) => reason)
  expect([reasons, fail.runs]).toEqual([[error, error], 1])
})

test('a method without key gets one warning, when it is called on a second object', async () => {
  const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => warned.mockRestore())
  const shelf = await place().open()
  function id() {
    return this?.id
  }
  const methods = {
    plain: shelf.memoize('a', id),
    keyed: shelf.memoize('b', id, { key: id }),
    free: shelf.memoize('c', () => 1),
  }
  const [first, second, third] = [1, 2, 3].map((id) => ({ id, ...methods }))
  await Promise.all([
    first.plain(),
    first.plain(),
    first.plain.call(undefined),
    first.keyed(),
    second.keyed(),
    first.free(),
    second.free(),
  ])
  expect(warned).not.toHaveBeenCalled()
  await Promise.all([second.plain(), third.plain()])
  expect(warned.mock.calls).toMatchObject([
    [{ code: 'SHELF_SHARED_RESULTS', message: expect.stringMatching(/"a".*key/) }],
  ])
})

test('a key function that returns nothing is refused, as all calls would share a result', async () => {
  const fn = counting((user) => user.name)
  const memoized = (await place().open()).memoize('name', fn, { key: (user) => user.id })
  await expect(memoized({ name: 'a' })).rejects.toThrow(/key function of "name" returned undefined/)
  expect([await memoized({ id: null, name: 'b' }), fn.runs]).toEqual(['b', 1])
})

test('wrong options are refused', async () => {
  const shelf = await place().open()
  for (const options of [{ key: 'id' }, { version: {} }, { version: Number.NaN }, { maxEntries: 1.5 }, { max: 1 }]) {
    expect(() => shelf.memoize('a', () => 1, options)).toThrow(TypeError)
  }
})

test('a result that cannot be stored reaches its callers, and is reported with the name', async () => {
  const { open, errors } = place()
  let runs = 0
  const connect = (await open()).memoize('connect', () => sleep(50).then(() => ({ run: ++runs, close() {} })))
  expect((await Promise.all([connect(), connect()])).map(({ run }) => run)).toEqual([1, 1])
  expect(errors.splice(0)).toMatchObject([
    { code: 'SHELF_UNSUPPORTED_VALUE', path: '.close', message: expect.stringMatching(/"connect"/) },
  ])
  expect((await connect()).run).toBe(2)
  errors.length = 0
})

test('so does one that a full disk refuses', async () => {
  const { open, disk, errors } = observedPlace()
  const double = (await open()).memoize('double', (n) => 2 * n)
  disk.full = true
  expect(await Promise.all([double(1), double(2)])).toEqual([2, 4])
  disk.full = false
  expect(errors.splice(0)).toMatchObject(
    Array(2).fill({ code: 'SHELF_IO', message: expect.stringMatching(/"double"/) }),
  )
})
