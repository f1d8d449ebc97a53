import { once } from 'node:events'
import { createServer } from 'node:http'
import { describe, expect, test } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { LIVE_MODES, place } from '../support/fixture.js'
import { openers } from '../support/sharing.js'

class Point {
  constructor(x) {
    this.x = x
  }
  get double() {
    return 2 * this.x
  }
}

async function roundTrip(value) {
  const { open } = place({ unregistered: 'plain' })
  await (await open()).set('k', value)
  return (await open({ unregistered: undefined })).get('k')
}

test.each([
  ['an instance', new Point(1), { x: 1 }],
  ['one with a $', Object.assign(new Point(1), { $: 'Date' }), { x: 1, $: 'Date' }],
  ['an object that inherits data', Object.assign(Object.create({ a: 1, b: 1 }), { b: 2 }), { b: 2, a: 1 }],
  ['a subclass of Array', class List extends Array {}.of(new Point(1)), [{ x: 1 }]],
  [
    'a subclass of Map',
    Object.assign(new (class Table extends Map {})([[1, 2]]), { n: 1 }),
    Object.assign(new Map([[1, 2]]), { n: 1 }),
  ],
  ['a subclass of Date', new (class Day extends Date {})(5), new Date(5)],
  ['a subclass of Uint8Array', class Bytes extends Uint8Array {}.of(1), Uint8Array.of(1)],
  [
    'many instances',
    Array.from({ length: 9000 }, (_, x) => new Point(x)),
    Array.from({ length: 9000 }, (_, x) => ({ x })),
  ],
])('%s is stored as plain data', async (_, value, expected) => {
  expect(await roundTrip(value)).toStrictEqual(expected)
})

test('cycles and shared instances are kept', async () => {
  const point = new Point(1)
  point.self = point
  const [a, b] = await roundTrip([point, point])
  expect([a === b, a.self === a]).toEqual([true, true])
})

test('an Error keeps its name, cause and fields, also those that it inherits', async () => {
  class HttpError extends RangeError {
    get name() {
      return 'HttpError'
    }
  }
  HttpError.prototype.status = 404
  const error = Object.assign(new HttpError('gone', { cause: new Point(1) }), { url: '/a' })
  const read = await roundTrip(error)
  expect(Object.getPrototypeOf(read)).toBe(RangeError.prototype)
  expect([read.name, read.message, read.stack, read.cause]).toStrictEqual(['HttpError', 'gone', error.stack, { x: 1 }])
  expect({ ...read }).toEqual({ url: '/a', status: 404 })
})

test('the error of a failed fetch is stored, and without the option its refusal names that', async () => {
  const server = createServer((request) => request.socket.destroy()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const error = await fetch(`http://127.0.0.1:${server.address().port}`).catch((thrown) => thrown)
  server.close()
  const { name, code, message, socket } = error.cause
  expect((await roundTrip(error)).cause).toMatchObject({ name, code, message, socket })
  await expect((await Shelf.memory()).set('k', error)).rejects.toThrow(/\.cause is an instance.*unregistered: 'plain'/)
})

describe('state that would be lost unseen is still refused', () => {
  const slots = new WeakMap()
  class Slotted {
    constructor() {
      slots.set(this, 1)
    }
    get n() {
      return slots.get(this)
    }
  }
  class Private {
    #n = 1
    get n() {
      return this.#n
    }
  }

  test.each([
    ['#private', new Private()],
    ['a WeakMap', new Slotted()],
    ['a symbol', Object.assign(new Point(1), { [Symbol('state')]: true })],
    ['a symbol of an Error', Object.assign(new (class Failure extends Error {})(), { [Symbol('state')]: {} })],
    ['a property that is not enumerable', Object.defineProperty(new Point(1), 'y', { value: 1 })],
    ['a property of binary data', Object.assign(class Bytes extends Uint8Array {}.of(1), { rate: 1 })],
    ['the platform', new Headers({ a: 'b' })],
    ['a promise', Promise.resolve()],
    ['process.env', process.env],
  ])('in %s', async (_, value) => {
    const error = await (await Shelf.memory({ unregistered: 'plain' })).set('k', { value }).catch((thrown) => thrown)
    expect(error).toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE', path: '.value' })
    expect(error.message).not.toContain('unregistered')
  })
})

test('so is a subclass or a namesake of a registered class, and an argument of a memoized function', async () => {
  const shelf = await Shelf.memory({ unregistered: 'plain', types: { Point } })
  const refused = { code: 'SHELF_UNSUPPORTED_VALUE' }
  await expect(shelf.set('k', new (class Pixel extends Point {})(1))).rejects.toMatchObject(refused)
  await expect(shelf.set('k', new (class Point {})())).rejects.toMatchObject(refused)
  await expect(shelf.memoize('f', () => 1)(new (class Other {})())).rejects.toMatchObject(refused)
  await expect(Shelf.memory({ unregistered: true })).rejects.toThrow(TypeError)
})

test.each(LIVE_MODES)("in %s mode an instance stays live beside another opener's write", async (mode) => {
  const [shelf, other] = await openers({ mode, unregistered: 'plain' }, {})
  const value = await shelf.getOrInsert('k', { n: 0 })
  value.point = new Point(1)
  const { point } = value
  await shelf.sync()
  await other.update('k', (copy) => void copy.n++)
  await shelf.get('k')
  point.x = 2
  await shelf.sync()
  expect([await other.get('k'), point.double, shelf.errors]).toEqual([{ n: 1, point: { x: 2 } }, 4, []])
})
