import { transformSync } from 'esbuild'
import { describe, expect, test, vi } from 'vitest'
import { Codec, mayChangeWhenRead } from '../../../lib/codec/index.js'
import { Box, boxType } from '../box.js'
import { failureOf } from '../failures.js'
import { assertExact } from '../kinds.js'

const write = (value, types, named) => new Codec({ types, named }).encode(value, 'k')
const read = (payload, types, named) => new Codec({ types, named }).decode(payload, 'k')
const roundTrip = (value, types, named) => read(write(value, types, named), types, named)
const make = (Class, fields) => Object.assign(new Class(), fields)
/** Evaluates source that no compiler or formatter has touched. */
const classFrom = (source) => new Function(`${source}; return C`)()

class Dog {}

describe('a simple class', () => {
  test('has pinned encodings', () => {
    class Bag extends Set {}
    const types = { Dog, Bag: { class: Bag, version: 2 }, Box: boxType }
    const value = [make(Dog, { $: 1 }), new Dog(), make(Bag, { a: 1 }).add(2), new Box(0), Math.max]
    expect(JSON.parse(write(value, types, { max: Math.max }).text).map((tag) => JSON.stringify(tag))).toEqual([
      '{"$":"Object","props":{"$":1},"class":"Dog"}',
      '{"$":"Object","class":"Dog"}',
      '{"$":"Set","v":[2],"props":{"a":1},"class":"Bag","version":2}',
      '{"$":"encoded","v":0,"class":"Box"}',
      '{"$":"named","v":"max"}',
    ])
  })

  test('comes back anywhere in a value, with cycles and back references', () => {
    const dog = make(Dog, { born: new Date(0) })
    dog.friends = new Map([[make(Dog, { dog }), dog]])
    const value = { dogs: new Set([dog]), error: new Error('m', { cause: dog }) }
    assertExact(roundTrip(value, { Dog }), value)
  })

  test('runs no constructor and no setter', () => {
    const ran = vi.fn()
    class Cat {
      constructor() {
        ran()
      }
      set name(_) {
        ran()
      }
    }
    const cat = read(write(make(Dog, { name: 'Tom' }), { Pet: Dog }), { Pet: Cat })
    expect(Object.getPrototypeOf(cat)).toBe(Cat.prototype)
    expect(Object.entries(cat)).toEqual([['name', 'Tom']])
    expect(ran).not.toHaveBeenCalled()
  })

  test('does not stand in for its subclass', () => {
    class Puppy extends Dog {}
    expect(failureOf(() => write(new Puppy(), { Dog })).message).toContain('types: { Puppy }')
  })

  test('is known only to the codec that registered it', () => {
    const payload = write({ pets: [new Dog()] }, { Dog })
    const error = failureOf(() => read(payload))
    expect(error).toMatchObject({ code: 'SHELF_UNKNOWN_TYPE', key: 'k', path: '.pets[0]' })
    expect(error.message).toContain('"Dog"')
  })

  test.each(['constructor', '__proto__', 'toString', 'Object'])('is not found by the stored name %s', (name) => {
    for (const text of [`{"$":"Object","class":"${name}"}`, `{"$":"named","v":"${name}"}`]) {
      expect(failureOf(() => read({ text, blobs: [] }, {}, {})).code).toBe('SHELF_UNKNOWN_TYPE')
    }
  })

  test('leaves out what omit names, without reading it', () => {
    const dog = Object.defineProperty(make(Dog, { a: 1n }), 'socket', { enumerable: true, get: expect.unreachable })
    assertExact(roundTrip(dog, { Dog: { class: Dog, omit: ['socket'] } }), make(Dog, { a: 1n }))
  })
})

describe('a subclass of a built-in', () => {
  test.each([
    [Map, [[[1, 2]]]],
    [Set, [[1]]],
    [Array, [1, 2]],
    [TypeError, ['m', { cause: 1 }]],
    [DOMException, ['m', 'AbortError']],
    [Date, [5]],
    [RegExp, ['a', 'g']],
    [URL, ['https://example.com/']],
    [Float32Array, [[1, 2]]],
  ])('%o keeps its contents and its fields', (Base, parameters) => {
    class Sub extends Base {}
    const value = Object.assign(new Sub(...parameters), { label: 'x' })
    value.self = value
    const decoded = roundTrip(value, { Sub })
    assertExact(decoded, value)
    expect(decoded.self).toBe(decoded)
  })

  test('is filled without its overridden methods', () => {
    class Strict extends Map {
      set() {
        throw new Error('read-only')
      }
    }
    expect(roundTrip(Map.prototype.set.call(new Strict(), 1, 2), { Strict }).get(1)).toBe(2)
  })

  test('of Error can omit its stack', () => {
    class Oops extends Error {}
    expect(roundTrip(new Oops('m'), { Oops: { class: Oops, omit: ['stack'] } }).stack).toBeUndefined()
  })

  test.each([WeakMap, EventTarget, AbortController, Headers, Intl.Collator])('%o needs encode', (Base) => {
    class Sub extends Base {}
    expect(failureOf(() => write(new Sub(), { Sub })).message).toContain('encode and decode')
    expect(roundTrip(new Sub(), { Sub: { class: Sub, encode: () => 0, decode: () => new Sub() } })).toBeInstanceOf(Sub)
  })
})

describe('private members', () => {
  const lowered = transformSync('class C { #a = 1; get a() { return this.#a } }', { target: 'es2020' }).code

  test.each([
    ['a field', 'class C { #a = 1 }'],
    ['a method', 'class C { #a() {} }'],
    ['a field beside a static one', 'class C { static #n = 0; #a }'],
    ['a field after an inner class', 'class C { a() { return class { #a } }; class = `{`; #a }'],
    ['a lowered field after an inner class', 'class C { a() { class D {}; return __privateGet(this, _a) } }'],
    ["a parent's field", 'class P { #a }; class C extends P {}'],
    ['a field that esbuild lowered', lowered],
    ['a field that TypeScript lowered', 'class C { get a() { return __classPrivateFieldGet(this, _C_a, "f") } }'],
    ['a field in a function', 'function C() {}; C.prototype.a = function () { return _classPrivateFieldGet(this) }'],
  ])('%s is refused without encode', (_, source) => {
    const C = classFrom(source)
    const error = failureOf(() => write([new C()], { C }))
    expect(error).toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE', path: '[0]' })
    expect(error.message).toContain('#private')
  })

  test.each([
    ['a string', "class C { color = '#fff' }"],
    ['a template, a comment and a RegExp', 'class C { a = `#a`; /* this.#b */ b() { return /#c/ } }'],
    ['an inner class', 'class C { a() { return new (class { #i = 0; b() { return this.#i } })() } }'],
    ['a lowered inner class', 'class C { a() { return class D { b() { return __privateGet(this, _i) } } } }'],
    ['an inner class of a function', 'function C() {}; C.prototype.a = function () { return class { #i } }'],
    ['a static member', 'class C { static #n = 0; static async #m() {}; id = C.#n }'],
  ])('a # in %s is none', (_, source) => {
    const C = classFrom(source)
    assertExact(roundTrip(new C(), { C }), new C())
  })

  test('that a class has gained do not make old records hollow instances', () => {
    const error = failureOf(() => read(write(new Dog(), { Dog }), { Dog: Box }))
    expect(error.code).toBe('SHELF_INVALID')
  })
})

describe('encode and decode', () => {
  const types = { Box: boxType }

  test.each([[0], [''], [false], [null], [undefined], [new Map([[1n, Buffer.of(1)]])]])(
    'carry the state %o',
    (state) => {
      assertExact(roundTrip(new Box(state), types).content, state)
    },
  )

  test('run once for a shared instance, and on complete state', () => {
    const inner = new Box([new Date(0)])
    const decode = vi.fn((content) => new Box(structuredClone(content)))
    const [a, b, list] = roundTrip([inner, inner, inner.content], { Box: { ...boxType, decode } })
    expect(a).toBe(b)
    expect(a.content).toEqual(list)
    expect(decode).toHaveBeenCalledOnce()
  })

  test('take a chain of 10,000 instances', () => {
    let box = null
    for (let level = 0; level < 10_000; level++) box = new Box([box])
    let length = 0
    for (box = roundTrip(box, types); box; box = box.content[0]) length++
    expect(length).toBe(10_000)
  })

  test('rebuild a cycle through an owner that decode only keeps', () => {
    const owner = { boxes: [] }
    owner.boxes.push(new Box({ owner }))
    const decoded = roundTrip(owner, types)
    expect(decoded.boxes[0].content.owner).toBe(decoded)
  })

  test('refuse at write a cycle that needs the instance before it is made', () => {
    const box = new Box([])
    box.content.push(box)
    const error = failureOf(() => write({ box }, types))
    expect(error).toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE', path: '.box' })
    expect(error.message).toContain('cycle')
  })

  test('refuse at write a cycle in which decode would copy unfinished state', () => {
    const all = new Set()
    all.add(new Box(all))
    const copying = { Box: { ...boxType, decode: (set) => new Box(new Set(set)) } }
    expect(failureOf(() => write(all, copying)).message).toContain('cycle')
  })

  test('are not tried out for a cycle that the instance is no part of', () => {
    const ring = {}
    ring.ring = ring
    const value = { box: new Box(ring) }
    value.value = value
    write(value, { Box: { ...boxType, decode: expect.unreachable } })
  })

  test('report what they throw, with the path', () => {
    const cause = new Error('no')
    const fail = () => {
      throw cause
    }
    expect(failureOf(() => write([new Box()], { Box: { ...boxType, encode: fail } }))).toMatchObject({
      code: 'SHELF_UNSUPPORTED_VALUE',
      path: '[0]',
      cause,
    })
    expect(failureOf(() => roundTrip([new Box()], { Box: { ...boxType, decode: fail } }))).toMatchObject({
      code: 'SHELF_INVALID',
      path: '[0]',
      cause,
    })
  })

  test('have their state checked like any value', () => {
    expect(failureOf(() => write(new Box({ run() {} }), types)).path).toBe('.encode().run')
  })

  test('refuse an encode that would never end', () => {
    const endless = { Box: { ...boxType, encode: () => new Box() } }
    expect(failureOf(() => write(new Box(), endless)).code).toBe('SHELF_UNSUPPORTED_VALUE')
  })

  test('store a chain in which the state of each instance is the next', () => {
    expect(roundTrip(new Box(new Box(1)), types).content.content).toBe(1)
  })

  test.each([[() => {}], [() => Promise.resolve(new Box())]])('report a decode that gives no instance', (decode) => {
    expect(failureOf(() => roundTrip(new Box(), { Box: { ...boxType, decode } })).code).toBe('SHELF_INVALID')
  })
})

describe('old data', () => {
  const old = write(make(Dog, { name: 'a', pup: make(Dog, { name: 'b' }) }), { Dog })
  const migrating = (migrate) => ({ Dog: { class: Dog, version: 3, migrate } })

  test('is read by an alias, and written by the new name', () => {
    const types = { Hound: { class: Dog, aliases: ['Dog'] } }
    expect(write(read(old, types), types).text).not.toContain('Dog')
    expect(mayChangeWhenRead(old)).toBe(true)
  })

  test('is migrated from the inside out', () => {
    const migrate = ({ name, ...rest }, from) => ({ ...rest, title: `${name}${from}${rest.pup?.title ?? ''}` })
    assertExact(read(old, migrating(migrate)), make(Dog, { pup: make(Dog, { title: 'b1' }), title: 'a1b1' }))
  })

  test('may be edited in place by migrate', () => {
    const migrate = (state) => {
      state.age ??= 0
    }
    expect(read(old, migrating(migrate)).pup.age).toBe(0)
  })

  test('in a cycle is complete when it is migrated, and keeps its identity', () => {
    const parent = new Dog()
    Object.assign(parent, { pups: [make(Dog, { parent })], name: 'a' })
    const migrate = (state) => ({ ...state, family: state.parent?.name })
    const decoded = read(write(parent, { Dog }), migrating(migrate))
    expect(decoded.pups[0].family).toBe('a')
    expect(decoded.pups[0].parent).toBe(decoded)
  })

  test('is migrated before an outer decode sees it', () => {
    const payload = write(new Box(new Dog()), { Dog, Box: boxType })
    const types = { ...migrating(() => ({ age: 1 })), Box: { ...boxType, decode: (dog) => new Box(dog.age) } }
    expect(read(payload, types).content).toBe(1)
  })

  test.each([[5], [''], [null]])('from encode stays %o if migrate returns nothing', (state) => {
    const types = { Box: { ...boxType, version: 2, migrate() {} } }
    expect(read(write(new Box(state), { Box: boxType }), types).content).toBe(state)
  })

  test('loses a member that is now omitted, once migrate has seen it', () => {
    const omit = ['name']
    assertExact(read(old, { Dog: { class: Dog, omit } }).pup, new Dog())
    const migrate = (state) => ({ ...state, title: state.name })
    assertExact(read(old, { Dog: { class: Dog, omit, version: 2, migrate } }).pup, make(Dog, { title: 'b' }))
  })

  test('of the current version is not migrated', () => {
    roundTrip(new Dog(), migrating(expect.unreachable))
  })

  test('from a newer version is refused', () => {
    const payload = write([new Dog()], migrating(undefined))
    expect(failureOf(() => read(payload, { Dog }))).toMatchObject({ code: 'SHELF_TOO_NEW', key: 'k', path: '[0]' })
  })

  test.each([[() => JSON.parse('')], [() => 5], [(state) => Promise.resolve(state)]])(
    'reports a failed migrate',
    (migrate) => {
      expect(failureOf(() => read(old, migrating(migrate)))).toMatchObject({ code: 'SHELF_INVALID', path: '.pup' })
    },
  )

  test('reaches a new decode only through migrate', () => {
    expect(failureOf(() => read(old, { Dog: boxType })).message).toContain('Raise its version')
    expect(read(old, { Dog: { ...boxType, version: 2, migrate: ({ name }) => name } }).content).toBe('a')
  })

  test('from encode becomes fields only through migrate', () => {
    const payload = write(new Box('a'), { Dog: boxType })
    expect(failureOf(() => read(payload, { Dog })).code).toBe('SHELF_INVALID')
    assertExact(
      read(
        payload,
        migrating((name) => ({ name })),
      ),
      make(Dog, { name: 'a' }),
    )
  })

  test('is refused if the class now extends another built-in', () => {
    expect(failureOf(() => read(old, { Dog: class extends Map {} })).code).toBe('SHELF_INVALID')
  })
})

describe('named values', () => {
  const named = { tokenize() {}, id: Symbol('id'), EUR: { code: 'EUR' }, box: new Box(), list: [] }

  test.each(Object.entries(named))('%s comes back as the very same value', (name, value) => {
    expect(write(value, {}, named).text).toBe(`{"$":"named","v":"${name}"}`)
    const [first, set] = roundTrip([value, new Set([value])], {}, named)
    expect(first).toBe(value)
    expect(set.has(value)).toBe(true)
  })

  test('are written by their first name, and read by any', () => {
    const both = { euro: named.EUR, EUR: named.EUR }
    const payload = write(named.EUR, {}, named)
    expect(write(read(payload, {}, both), {}, both).text).toContain('"euro"')
    expect(mayChangeWhenRead(payload)).toBe(true)
  })
})

test.each([
  [{ types: [Dog] }, 'plain object'],
  [{ types: new Map() }, 'plain object'],
  [{ types: { Dog: undefined } }, 'must be a class'],
  [{ types: { Dog: () => {} } }, 'belongs in named'],
  [{ types: { Map } }, 'built-in'],
  [{ types: { Dog, Hound: Dog } }, 'aliases'],
  [{ types: { Dog, Box: { ...boxType, aliases: ['Dog'] } } }, 'claims the name'],
  [{ types: { Dog: { class: Dog, alias: ['a'] } } }, 'no option "alias"'],
  [{ types: { Dog: { class: Dog, omit: 'a' } } }, 'array of strings'],
  [{ types: { Dog: { class: Dog, version: 0 } } }, 'positive integer'],
  [{ types: { Dog: { class: Dog, migrate: 1 } } }, 'function'],
  [{ types: { Dog: { class: Dog, encode() {} } } }, 'both encode and decode'],
  [{ types: { Box: { ...boxType, omit: ['a'] } } }, 'omit with encode'],
  ...['encode', 'decode', 'migrate'].map((hook) => [{ types: { Box: { ...boxType, async [hook]() {} } } }, 'async']),
  [{ named: { answer: 42 } }, 'not 42'],
])('the registration %o is a TypeError', (options, words) => {
  expect(() => new Codec(options)).toThrow(TypeError)
  expect(() => new Codec(options)).toThrow(words)
})

describe('a value with a then method', () => {
  const then = () => {}
  class Query {}
  Query.prototype[then.name] = then
  const rule = { then }

  test.each([
    [{ then }, { then }],
    [new Query(), {}],
    [rule, { rule }],
  ])('is refused as a whole value, and stored inside one (%#)', (value, named) => {
    const error = failureOf(() => write(value, { Query }, named))
    expect(error).toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE', path: '.then' })
    expect(error.message).toContain('Wrap')
    expect(roundTrip([value], { Query }, named)[0].then).toBe(then)
  })

  test('is not read if its class has gained the method', () => {
    const error = failureOf(() => read(write(new Dog(), { Dog }), { Dog: Query }))
    expect(error).toMatchObject({ code: 'SHELF_INVALID', path: '.then' })
  })

  test('is not one whose then is data', () => {
    const value = { [then.name]: new Date(0) }
    assertExact(roundTrip(value), value)
  })
})
