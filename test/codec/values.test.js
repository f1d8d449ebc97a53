import { readFileSync } from 'node:fs'
import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { readTime, writeTime } from '../../lib/codec/built-ins/iso-time.js'
import { Codec, mayChangeWhenRead, payloadIn, sameContent } from '../../lib/codec/index.js'
import { PageMaker } from '../../lib/store/page.js'
import { anyValue } from './arbitraries.js'
import { assertExact, kinds } from './kinds.js'

const codec = new Codec({})
const roundTrip = (value) => codec.decode(codec.encode(value, 'k'), 'k')
const textOf = (value) => codec.encode(value, 'k').text

describe.each(kinds)('$name', ({ make, text, blobs }) => {
  test('is written in its pinned encoding', () => {
    const payload = codec.encode(make(), 'k')
    expect(payload.text).toBe(text)
    expect(payload.blobs.map((blob) => Buffer.from(blob).toString('hex'))).toEqual(blobs)
  })

  test('is read from its pinned encoding', () => {
    assertExact(codec.decode({ text, blobs: blobs.map((hex) => Buffer.from(hex, 'hex')) }, 'k'), make())
  })
})

describe('any value', () => {
  test('comes back exactly, and then encodes to the same payload', () => {
    const property = fc.property(anyValue, (value) => {
      const payload = codec.encode(value, 'k')
      const decoded = codec.decode(payload, 'k')
      assertExact(decoded, value)
      expect(sameContent(codec.encode(decoded, 'k'), payload)).toBe(true)
    })
    fc.assert(property, { seed: 1, numRuns: 1500 })
  })

  test('gets the same payload from a walk, and from its pages, as from the encoder', { tags: 'slow' }, () => {
    class Dog {}
    const withDogs = new Codec({ types: { 'D"og': { class: Dog, omit: ['b'], version: 2 } } })
    const simple = fc.anything({ withDate: true, withMap: true, withSet: true, withUnicodeString: true, maxDepth: 3 })
    const dog = fc.record({ a: simple, b: simple }, { requiredKeys: [] }).map((all) => Object.assign(new Dog(), all))
    const long = fc.tuple(fc.string({ unit: 'binary' }), fc.nat(2000)).map(([text, times]) => text.repeat(times))
    let inPages = 0
    const values = fc.oneof(anyValue, simple, dog, fc.array(long, { maxLength: 4 }))
    const property = fc.property(values, (value) => {
      const formOf = ({ text, blobs }) => [text, ...blobs.map((blob) => [...blob])]
      const expected = formOf(withDogs.encodeWhole(value, 'k'))
      expect(formOf(withDogs.encode(value, 'k'))).toEqual(expected)
      const content = withDogs.encodeToStore(value, 'k', new PageMaker('d:k'))
      if (content.pages) inPages++
      expect(formOf(payloadIn(content))).toEqual(expected)
    })
    fc.assert(property, { seed: 2, numRuns: 1500 })
    expect(inPages).toBeGreaterThan(20)
  })

  test('has its times written and read as the platform does it', () => {
    const time = fc.oneof(fc.integer({ min: -8.64e15, max: 8.64e15 }), fc.integer({ min: -7e13, max: 2.6e14 }))
    const check = (time) => writeTime(time) === new Date(time).toISOString() && readTime(writeTime(time)) === time
    fc.assert(fc.property(time, check), { seed: 3, numRuns: 5000 })
    for (let day = -30_000; day < 160_000; day++) if (!check(day * 86_400_000 + 86_399_999)) expect.fail(`day ${day}`)
  })
})

describe('size and depth', () => {
  test('a doubly linked list of 100,000 nodes comes back', { tags: 'slow' }, () => {
    const head = { index: 0, previous: null }
    for (let index = 1, node = head; index < 100_000; index++, node = node.next) node.next = { index, previous: node }
    assertExact(roundTrip(head), head)
  })

  test.each([
    ['arrays', (inner) => [inner]],
    ['Maps', (inner) => new Map([[inner, 1]])],
  ])('20,000 levels of %s come back', (_, wrap) => {
    let value = null
    for (let level = 0; level < 20_000; level++) value = wrap(value)
    assertExact(roundTrip(value), value)
  })

  test('a huge sparse array costs only its elements', () => {
    const arrays = Array.from({ length: 200 }, () => Object.assign([], { 30000000: 1 }))
    expect(textOf(arrays).length).toBeLessThan(20_000)
    assertExact(roundTrip(arrays), arrays)
  })

  test('sharing that would unfold to terabytes stays small', () => {
    let value = []
    for (let level = 0; level < 50; level++) value = [value, value]
    assertExact(roundTrip(value), value)
  })
})

describe('binary data', () => {
  test('is encoded without a copy, and decoded into memory of its own', () => {
    const floats = Float32Array.of(1, 2)
    const payload = codec.encode(floats, 'k')
    expect(payload.blobs[0].buffer).toBe(floats.buffer)
    const decoded = codec.decode(payload, 'k')
    floats.fill(0)
    expect(decoded).toEqual(Float32Array.of(1, 2))
  })

  test('is read from an attachment at any alignment', () => {
    const blob = Buffer.from('00000000000000f03f', 'hex').subarray(1)
    expect(codec.decode({ text: '{"$":"Float64Array","bytes":0}', blobs: [blob] }, 'k')).toEqual(Float64Array.of(1))
  })

  test('in a Buffer shows nothing else through its ArrayBuffer', () => {
    expect(roundTrip(Buffer.from('hi')).buffer.byteLength).toBe(2)
  })

  test('in a view of shared memory is stored as its bytes', () => {
    assertExact(roundTrip(new Uint8Array(new SharedArrayBuffer(2))), new Uint8Array(2))
  })
})

describe("the value's own code", () => {
  test.each([[null], [1n]])('a getter is stored as a value that was checked (beside %s)', (other) => {
    let reads = 0
    const value = {
      get a() {
        return reads++ < (other ? 2 : 1) ? 1 : () => {}
      },
      other,
    }
    expect(roundTrip(value)).toEqual({ a: 1, other })
  })

  test.each([[Object], [Array]])('toJSON on %o.prototype is not called', ({ prototype }) => {
    const value = { a: [1n, { b: new Set([[2]]) }] }
    const expected = textOf(value)
    let text
    prototype.toJSON = () => 'hijacked'
    try {
      text = textOf(value)
    } finally {
      delete prototype.toJSON
    }
    expect(text).toBe(expected)
  })

  test.each([[null], [1n]])('symbol-keyed and non-enumerable properties are not data (beside %s)', (other) => {
    const value = Object.defineProperty({ other, [Symbol('s')]: () => {} }, 'toJSON', { value: () => 'hijacked' })
    assertExact(roundTrip(value), { other })
  })

  test.each([[null], [1n]])('methods put over a built-in are not called (beside %s)', (other) => {
    const make = () => [new Map([[1, 2]]), new Set([1]), new Date(5)]
    const covered = make()
    for (const object of covered) {
      for (const name of ['entries', 'values', 'forEach', 'getTime', 'toISOString', 'size', Symbol.iterator]) {
        Object.defineProperty(object, name, { value: () => expect.unreachable() })
      }
    }
    assertExact(roundTrip([...covered, other]), [...make(), other])
  })

  test('a frozen value is stored, and comes back unfrozen', () => {
    const decoded = roundTrip(Object.freeze({ a: Object.freeze([1n]), b: Object.freeze({ c: 1n }) }))
    expect(decoded).toEqual({ a: [1n], b: { c: 1n } })
    expect(Object.isFrozen(decoded)).toBe(false)
  })
})

test('objects from another realm come back as those of this one', () => {
  const source = `({ a: [1, [, 2]], m: new Map([[1, new Set([new Date(0)])]]), r: /a/g, n: Object(1),
    t: Int16Array.of(1), b: new ArrayBuffer(1), v: new DataView(new ArrayBuffer(1)), d: { $: 1 },
    e: Object.assign(new TypeError('m'), { stack: 's' }) })`
  assertExact(roundTrip(runInNewContext(source)), new Function(`return ${source}`)())
})

test("Node's own errors keep their code and message", () => {
  for (const fail of [() => readFileSync(new URL('missing', import.meta.url)), () => Buffer.alloc(-1)]) {
    try {
      fail()
    } catch (error) {
      expect(roundTrip(error)).toMatchObject({ code: error.code, message: error.message, stack: error.stack })
    }
  }
  expect.assertions(2)
})

test('payloads are the same only with the same text and bytes', () => {
  const of = (value) => codec.encode(value, 'k')
  expect(sameContent(of([Buffer.of(1)]), of([Buffer.of(1)]))).toBe(true)
  expect(sameContent(of([Buffer.of(1)]), of([Buffer.of(2)]))).toBe(false)
  expect(sameContent(of(1), of('1'))).toBe(false)
})

test('a payload without classes, names or URLs is known not to change when it is read', () => {
  for (const { make } of kinds) {
    const payload = codec.encode(make(), 'k')
    expect(mayChangeWhenRead(payload)).toBe(payload.text.includes('"$":"URL"'))
  }
})
