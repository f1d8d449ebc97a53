import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { Codec } from '../../../lib/codec/index.js'
import { assign } from '../../../lib/live/merge/assign.js'
import { anyValue } from '../../codec/arbitraries.js'
import { applyEdits, codec, containersIn, copy, edits, encoded, expectSame, nested } from './edits.js'

function check(live, source, using = codec, mayEdit = undefined) {
  expect(assign(live, copy(source, using), using, { mayEdit })).toBeDefined()
  expectSame(live, source, using)
}

/** Where each element of the result was before, or -1. */
function origins(live, source) {
  const before = [...live]
  check(live, source)
  return [...live].map((item) => before.indexOf(item))
}

describe('the result encodes as the source did', () => {
  test('for any two values, or else nothing changes', { tags: 'slow' }, () => {
    const property = fc.property(anyValue, anyValue, (a, b) => {
      const live = copy(a)
      expectSame(live, assign(live, copy(b), codec) ? b : a)
      check(copy({ value: a }), { value: b })
    })
    fc.assert(property, { seed: 1, numRuns: 600 })
  })

  test('after random edits, and no frozen object is edited', { tags: 'slow' }, () => {
    const property = fc.property(anyValue, edits, fc.nat(), (value, list, pick) => {
      const live = copy({ value })
      const inner = containersIn(live).slice(1)
      if (pick % 2) Object.freeze(inner[pick % inner.length])
      check(live, applyEdits(copy({ value }), list))
    })
    fc.assert(property, { seed: 2, numRuns: 1000 })
  })

  test('with every object kept if nothing differs', () => {
    const property = fc.property(anyValue, (value) => {
      const live = copy({ value })
      const before = containersIn(live)
      check(live, { value })
      expect(containersIn(live).every((object, at) => object === before[at])).toBe(true)
    })
    fc.assert(property, { seed: 3, numRuns: 300 })
  })

  test.each([
    ['order', { a: 1, b: 2, 1: 0 }, { b: 2, a: 1, 0: 0 }],
    ['-0 and NaN', [0, 1], [-0, Number.NaN]],
    ['holes and properties', [1, 2, 3], Object.assign(Array(5), { 1: 2, extra: 1 })],
    ['a __proto__ key', {}, { ['__proto__']: { a: 1 } }],
    ['the order of a Set', new Set([1, 2, 3]), new Set([3, 1, 4])],
  ])('in %s', (_, live, source) => check(live, source))

  test('with references to the root, also from an Error', () => {
    const [live, source] = [{}, {}]
    source.error = new Error('m', { cause: source })
    source.child = { parent: source }
    check(live, source)
    expect(live.error.cause).toBe(live)
    expect(live.child.parent).toBe(live)
  })
})

test.each([
  ['another kind', { a: 1 }, [1]],
  ['another prototype', { a: 1 }, Object.create(null)],
  ['a primitive', { a: 1 }, 1],
  ['a frozen root', Object.freeze({ a: { b: 1 } }), { a: { b: 2 } }],
  ['another RegExp', /a/, /b/],
  ['another length of binary data', new Uint8Array(1), new Uint8Array(2)],
])('it gives undefined and changes nothing for %s', (_, live, source) => {
  const before = encoded(live)
  expect(assign(live, source, codec)).toBeUndefined()
  expect(encoded(live)).toBe(before)
})

describe('identity', () => {
  const [a, b, c] = ['a', 'b', 'c'].map((name) => ({ name, n: 0 }))

  test.each([
    ['a shift', [a, b, c], [b, c], [1, 2]],
    ['an unshift', [b, c], [a, b, c], [-1, 0, 1]],
    ['an edit', [a, b], [a, { ...b, n: 1 }], [0, 1]],
    ['an edit of all that it has', [{ n: 1 }, { n: 2 }], [{ n: 3 }, { n: 4 }], [0, 1]],
    ['a reversal, by its id', [{ id: 1 }, { id: 2 }], [{ id: 2 }, { id: 1 }], [1, 0]],
    ['its id', [{ id: 1 }, { id: 2 }], [{ id: 2, n: 1 }, { id: 3 }], [1, -1]],
    ['an edit in a Set', new Set([a, b]), new Set([a, { ...b, n: 1 }]), [0, 1]],
  ])('follows an element through %s', (_, live, source, expected) => {
    expect(origins(copy(live), source)).toEqual(expected)
  })

  test.each([
    ['a reversal', [a, b, c], [c, b, a], [-1, 1, -1]],
    ['a new name', [a, b], [a, { name: 'x' }], [0, -1]],
    ['a shift with an edit', [a, b], [{ ...b, n: 1 }], [-1]],
    ['a shift and a push', [a, b], [b, c], [-1, -1]],
  ])('replaces an element without an id, and says so, after %s', (_, value, source, expected) => {
    expect(origins(copy(value), source)).toEqual(expected)
    const live = copy(value)
    const replaced = live.filter((_, at) => !expected.includes(at))
    expect(assign(live, copy(source), codec)).toEqual(replaced.map((row) => [row]))
  })

  test('follows an element with an id to another list', () => {
    const live = { from: [{ id: 1, title: 'a', tags: [] }], to: new Map() }
    const [task] = live.from
    check(live, { from: [], to: new Map([[1, { id: 1, title: 'a', tags: ['new'] }]]) })
    expect(live.to.get(1)).toBe(task)
  })

  test('follows elements that refer to their parent', () => {
    const make = (names) => {
      const list = []
      for (const name of names) list.push({ name, inner: { list } })
      return list
    }
    expect(origins(make('abc'), make('bc'))).toEqual([1, 2])
  })

  test('a changed reference is no edit of the object that it led to', () => {
    const live = copy({ current: a, items: [a, b] })
    const [first, second] = live.items
    check(live, { current: b, items: [a, b] })
    expect(live.current).toBe(second)
    expect(live.items[0]).toBe(first)
  })

  test('Dates and binary data change in place, and other built-ins are kept only if equal', () => {
    const error = new Error('m')
    const live = [new Date(0), Buffer.from('ab'), new ArrayBuffer(1), /a/, error, /b/, new Uint8Array(1)]
    const source = [new Date(1), Buffer.from('cd'), Uint8Array.of(1).buffer, /a/, error, /c/, new Uint8Array(2)]
    expect(origins(live, source)).toEqual([0, 1, 2, 3, 4, -1, -1])
  })

  test('what may not be edited is kept if equal, and otherwise replaced', () => {
    const make = (n) => [{ in: { n } }, { in: { n } }, { n }, { in: { n } }, { same: [] }]
    const live = make(0)
    for (const at of [0, 4]) Object.freeze(live[at])
    Object.preventExtensions(live[1])
    Object.defineProperty(live[2], 'n', { get: () => 0 })
    const before = [...live]
    check(live, make(1), codec, (raw) => raw !== before[3])
    expect(before).toEqual(make(0))
    expect(live.map((item) => before.indexOf(item))).toEqual([-1, -1, -1, -1, 4])
  })
})

describe('classes', () => {
  class Dog {
    set name(_) {
      throw new Error('a setter ran')
    }
  }
  class Box {
    #held
    constructor(held) {
      this.#held = held
    }
    get held() {
      return this.#held
    }
  }
  const named = { one: { n: 1 }, two: { n: 2 } }
  const box = { class: Box, encode: ({ held }) => held, decode: (held) => new Box(held) }
  const using = new Codec({ named, types: { Dog: { class: Dog, omit: ['cache'] }, Box: box } })

  test('an instance keeps its omitted members, and no setter runs', () => {
    const dog = Object.assign(new Dog(), { cache: 1 })
    check(dog, Object.defineProperty(new Dog(), 'name', { value: 'Rex', enumerable: true }), using)
    expect(dog.cache).toBe(1)
  })

  test('a named object is never edited', () => {
    const live = { at: named.one }
    check(live, { at: named.two }, using)
    expect(live.at).toBe(named.two)
    expect(named.one.n).toBe(1)
  })

  test('an encoded instance is kept if its state is equal', () => {
    const live = [new Box(1), new Box(2)]
    const [kept, replaced] = live
    check(live, [new Box(1), new Box(3)], using)
    expect(live[0]).toBe(kept)
    expect(replaced.held).toBe(2)
  })

  test('an object that private state shares stays shared', () => {
    const make = (shared) => ({ shared, box: new Box(shared) })
    const live = make({ n: 1 })
    check(live, make({ n: 2 }), using)
    expect(live.box.held).toBe(live.shared)
  })
})

test('it edits raw objects, and not through proxies or overriding methods', () => {
  const fail = () => expect.unreachable()
  const raw = { n: 1 }
  const proxy = new Proxy(raw, { set: fail, defineProperty: fail })
  const using = new Codec({ unwrap: (object) => (object === proxy ? raw : object) })
  const map = Object.defineProperty(new Map([[proxy, 1]]), 'set', { value: fail })
  const key = { n: 2 }
  check({ proxy, map }, { proxy: key, map: new Map([[key, 2]]) }, using)
  expect(raw.n).toBe(2)
  expect(map.get(proxy)).toBe(2)
})

test('an iterator of a Map sees no entry twice', () => {
  const live = new Map(Object.entries({ a: 1, b: 2, c: 3 }))
  const keys = live.keys()
  keys.next()
  check(live, new Map(Object.entries({ a: 0, c: 3, d: 4 })))
  expect([...keys]).toEqual(['c', 'd'])
})

test('a value may be 100,000 deep', { tags: 'slow' }, () => {
  const leaf = { n: 1 }
  expect(assign(nested(100_000, leaf), nested(100_000, { n: 2 }), codec)).toEqual([])
  expect(leaf.n).toBe(2)
})

test('an array may have 100,000 elements, many of them equal', { tags: 'slow' }, () => {
  const make = (step) => Array.from({ length: 100_000 }, (_, at) => ({ n: (at * at * step) % 7 }))
  check(make(1), make(3))
})
