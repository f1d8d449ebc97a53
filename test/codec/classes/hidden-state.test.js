import { EventEmitter } from 'node:events'
import { Dirent, readdirSync } from 'node:fs'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { string, ZodError } from 'zod'
import { Codec } from '../../../lib/codec/index.js'
import { place } from '../../support/fixture.js'
import { failureOf } from '../failures.js'

const REFUSED = { code: 'SHELF_UNSUPPORTED_VALUE' }
const kId = Symbol('id')
const slots = new WeakMap()
const slot = (object, name) => slots.get(object)[name]

/** Keeps its state as the polyfill of Temporal does. */
class Day {
  constructor(y, m) {
    slots.set(this, { year: y, month: m })
  }
  static from(text) {
    return new Day(...text.split('-').map(Number))
  }
  get year() {
    return slot(this, 'year')
  }
  toString() {
    return `${slot(this, 'year')}-${slot(this, 'month')}`
  }
  toJSON() {
    return this.toString()
  }
}

/** Keeps it as the ObjectId of bson 5 does. */
class Id {
  constructor(hex) {
    this[kId] = Buffer.from(hex, 'hex')
  }
  toString() {
    return this[kId].toString('hex')
  }
  toJSON() {
    return this.toString()
  }
}

class Account {
  constructor(owner, balance) {
    this.owner = owner
    slots.set(this, balance)
  }
  get balance() {
    return slots.get(this)
  }
}

class Label {
  constructor(text) {
    Object.defineProperty(this, 'text', { value: text })
  }
  isEmpty() {
    return this.text === ''
  }
}

const folder = () =>
  readdirSync(new URL('../..', import.meta.url), { withFileTypes: true }).find((at) => at.isDirectory())

function adviceIn(message, Class) {
  return new Function(Class.name, `return ${message.split('give it encode and decode: ')[1]}`)(Class).types
}

function codecWith(types) {
  const warnings = []
  const codec = new Codec({ types, warn: (warning) => warnings.push(warning) })
  return { codec, warnings, roundTrip: (value) => codec.decode(codec.encode(value, 'k'), 'k') }
}

describe.each([
  ['a symbol, as fs.Dirent', Dirent, folder, (entry) => [entry.name, entry.isDirectory()]],
  ['a symbol, with a text form', Id, () => new Id('c0ffee'), String],
  ['a WeakMap behind a function', Day, () => new Day(2031, 3), String],
  ['a WeakMap', Account, () => new Account('ada', 5), (account) => [account.owner, account.balance]],
  ['a non-enumerable property', Label, () => new Label(''), (label) => [label.isEmpty(), Object.keys(label)]],
  [
    'non-enumerable properties, as ZodError',
    ZodError,
    () => new ZodError([{ message: 'no' }]),
    (error) => error.issues,
  ],
])('an instance with its state in %s', (_, Class, make, observe) => {
  const { name } = Class

  test('is refused when registered, each time, and as an argument to memoize', () => {
    const { codec, warnings } = codecWith({ [name]: Class })
    for (let count = 0; count < 150; count++) {
      expect(failureOf(() => codec.encode({ part: make() }, 'k'))).toMatchObject({ ...REFUSED, path: '.part' })
    }
    expect(failureOf(() => codec.canonical([make()], 'k'))).toMatchObject(REFUSED)
    expect(warnings).toEqual([])
  })

  test.each([{}, { [name]: Class }])('gets advice that works, with the types %o', (types) => {
    const { message } = failureOf(() => codecWith(types).codec.encode(make(), 'k'))
    const copy = codecWith(adviceIn(message, Class)).roundTrip(make())
    expect([copy instanceof Class, observe(copy)]).toEqual([true, observe(make())])
  })
})

test('the errors that zod throws, whose class it does not export, are stored by the advice', () => {
  const { error } = string().safeParse(1)
  for (const types of [{}, { ZodError }]) {
    const { message } = failureOf(() => codecWith(types).codec.encode(error, 'k'))
    const copy = codecWith(adviceIn(message, ZodError)).roundTrip(error)
    expect([copy instanceof ZodError, copy.issues, copy.message]).toEqual([true, error.issues, error.message])
  }
})

describe('an instance that only leaves state out', () => {
  const cached = () =>
    class Cached {
      n = 1;
      [kId] = 'a cache'
    }

  test('is stored, with one warning for its class', () => {
    const Cached = cached()
    const { roundTrip, warnings } = codecWith({ Cached })
    for (const _ of [1, 2]) expect(Reflect.ownKeys(roundTrip([new Cached(), new Cached()])[1])).toEqual(['n'])
    expect(warnings).toMatchObject([{ code: 'SHELF_PARTIAL_INSTANCE', key: 'k', path: '[0]' }])
    expect(warnings[0].message).toMatch(/Cached keeps state under Symbol\(id\).*omit: \[\].*encode/)
  })

  test('is warned of also if only a method with arguments, or a later instance, shows that', () => {
    class Vault {
      constructor() {
        slots.set(this, 1)
      }
      add(n) {
        return slots.get(this) + n
      }
    }
    class Plain {}
    const { codec, warnings } = codecWith({ Vault, Plain })
    codec.encode([new Vault(), ...Array.from({ length: 500 }, () => new Plain())], 'k')
    codec.encode(Object.defineProperty(new Plain(), 'late', { value: 1 }), 'k')
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringMatching(/WeakMap/),
      expect.stringMatching(/"late"/),
    ])
  })

  test.each([{ omit: [] }, { encode: ({ n }) => n, decode: () => ({}) }])('is not warned of with %o', (options) => {
    const Cached = cached()
    const { codec, warnings } = codecWith({ Cached: { class: Cached, ...options } })
    codec.encode(new Cached(), 'k')
    expect(warnings).toEqual([])
  })

  test('gives a process warning through a shelf, and no error', async () => {
    const warnings = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
    onTestFinished(() => warnings.mockRestore())
    class Job extends EventEmitter {}
    const shelf = await place({ types: { Job } }).open()
    await shelf.set('job', new Job())
    expect(warnings.mock.calls).toMatchObject([[{ code: 'SHELF_PARTIAL_INSTANCE', key: 'job' }]])
  })
})

test('a class whose getters depend on its place, on chance or on an omitted member is stored as it is', () => {
  class Node {
    children = []
    socket = { open: true }
    constructor(parent) {
      this.parent = parent
      parent?.children.push(this)
    }
    get index() {
      return this.parent?.children.indexOf(this)
    }
    get lot() {
      return Math.random()
    }
    get isOpen() {
      return this.socket.open
    }
    get lazy() {
      this.cache = () => {}
      return this.cache
    }
  }
  const root = new Node()
  const [, second] = [new Node(root), new Node(root)]
  const { roundTrip, warnings } = codecWith({ Node: { class: Node, omit: ['socket'] } })
  expect([roundTrip(second).index, Object.keys(second), warnings]).toEqual([1, ['children', 'socket', 'parent'], []])
})

const internal = (object) => slots.get(object) ?? slots.set(object, {}).get(object)

test.each([
  class Written {
    unit = 'cm'
    constructor() {
      slots.set(this, { n: 1 })
    }
    times(factor) {
      return slot(this, 'n') * factor
    }
  },
  class Reached {
    unit = 'cm'
    grow() {
      internal(this).n++
    }
  },
])('%o, which has fields too, is warned of, and refused as an argument to memoize', (Class) => {
  const { codec, warnings } = codecWith({ Class })
  codec.encode(new Class(), 'k')
  expect(warnings).toMatchObject([{ code: 'SHELF_PARTIAL_INSTANCE' }])
  expect(failureOf(() => codec.canonical([new Class()], 'k'))).toMatchObject(REFUSED)
})

test('a getter that tells of identity gets a warning, and one that ignores the instance is not called', () => {
  const selected = new Set()
  const nextId = vi.fn()
  class Todo {
    title = 'a'
    get isSelected() {
      return selected.has(this)
    }
    get id() {
      return nextId()
    }
  }
  const todo = new Todo()
  selected.add(todo)
  const { codec, roundTrip, warnings } = codecWith({ Todo })
  expect([roundTrip(todo), warnings.length, nextId.mock.calls]).toEqual([new Todo(), 1, []])
  for (let count = 0; count < 10; count++) expect(failureOf(() => codec.canonical([todo], 'k'))).toMatchObject(REFUSED)
})

test('a getter that is named in omit need not survive', () => {
  const { roundTrip } = codecWith({ Account: { class: Account, omit: ['balance'] } })
  expect(roundTrip(new Account('ada', 5))).toMatchObject({ owner: 'ada', balance: undefined })
})

describe('advice that might lose state is left to fill in', () => {
  class Job extends EventEmitter {
    constructor(name) {
      super()
      this.name = name.trim()
    }
  }
  class Box {
    put(value) {
      this[kId] = value
      return this
    }
  }
  class Counter {
    #start
    #count = 0
    constructor(start) {
      this.#start = start
    }
    get start() {
      return this.#start
    }
    add(n) {
      this.#count += n
    }
  }

  test.each([new Job('a'), new Box().put(5), new Counter(1)])('for %o', (instance) => {
    const { message } = failureOf(() => codecWith({}).codec.encode(instance, 'k'))
    expect(() => adviceIn(message, instance.constructor)).toThrow(SyntaxError)
    expect(message.includes('omit: []')).toBe(!(instance instanceof Counter))
  })
})

test('no getter runs in a class that shows no sign of hidden state', () => {
  const read = vi.fn()
  class Point {
    x = 1
    constructor() {
      Object.assign(this, { move: this.move.bind(this) && 1 })
    }
    get length() {
      return read()
    }
    move() {}
  }
  codecWith({ Point }).codec.encode(new Point(), 'k')
  expect(read).not.toHaveBeenCalled()
})

test.each(['User', 'Renamed'])('another class of a name that is registered as %s is told so', (key) => {
  const load = () => class User {}
  const { message } = failureOf(() => codecWith({ [key]: load() }).codec.encode(new (load())(), 'k'))
  expect(message).toMatch(/a different class named User.*hot reload/)
})
