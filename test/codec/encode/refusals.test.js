import { describe, expect, test } from 'vitest'
import { Codec } from '../../../lib/codec/index.js'
import { failureOf } from '../failures.js'

const codec = new Codec({})
const refusalOf = (value) => failureOf(() => codec.encode(value, 'jobs'))
class User {}

function detached() {
  const buffer = new ArrayBuffer(1)
  structuredClone(buffer, { transfer: [buffer] })
  return buffer
}

test.each([
  ['a function', function tokenize() {}, 'named: { tokenize }'],
  ['a symbol', Symbol.for('id'), 'is a symbol'],
  ['a boxed symbol', Object(Symbol()), 'instance of Symbol'],
  ['an unregistered instance', new User(), 'types: { User }'],
  ['an unregistered subclass of Map', new (class Cache extends Map {})(), 'instance of Cache'],
  ['an unregistered subclass of Array', new (class List extends Array {})(), 'instance of List'],
  ['an unregistered subclass of Error', new (class Oops extends Error {})(), 'instance of Oops'],
  ['a class that is named like a built-in', new { RangeError: class {} }.RangeError(), 'Register it'],
  ['an object that inherits data', Object.create({ a: 1 }), 'prototype that is not registered'],
  ["an error that is named like one of Node's", new (class AbortError extends Error {})(), 'types: { AbortError }'],
  ['process.env', process.env, '{ ...process.env }'],
  ['a URL that parses as another', Object.assign(new URL('http://localhost/a'), { protocol: 'file' }), 'href'],
  ['a Promise', Promise.resolve(), 'inside the platform'],
  ['a WeakMap', new WeakMap(), 'inside the platform'],
  ['a SharedArrayBuffer', new SharedArrayBuffer(1), 'inside the platform'],
  ['a Blob', new Blob([]), 'inside the platform'],
  ['an iterator', [].values(), 'Array Iterator'],
  ['a detached ArrayBuffer', detached(), 'could not be read'],
  ['a proxy of a Map', new Proxy(new Map(), {}), 'may be a proxy'],
  ['an array without its prototype', Object.setPrototypeOf([], null), 'is an array'],
  ...[Array, Map, Set, Date, RegExp, Error, Number, Uint8Array, Buffer, ArrayBuffer, DataView, URL, DOMException].map(
    (Class) => [`an imitation of ${Class.name}`, Object.create(Class.prototype), 'is not one'],
  ),
])('%s is refused with its path and a remedy', (_, value, words) => {
  const error = refusalOf({ pending: [0, { owner: value }] })
  expect(error).toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE', key: 'jobs', path: '.pending[1].owner' })
  expect(error.message).toContain('cannot store "jobs": .pending[1].owner ')
  expect(error.message).toContain(words)
})

test.each([
  ['', () => {}],
  ['.toJSON', { toJSON() {} }],
  ['["a b"].$', { 'a b': { $: new User() } }],
  ['.get("ada")', new Map([['ada', new User()]])],
  ['.keys()[0]', new Map([[new User(), 1]])],
  ['.values()[0]', new Map([[{}, new User()]])],
  ['.values()[1]', new Set([1, new User()])],
  ['[9]', Object.assign([], { 9: new User() })],
  ['.cause', new Error('m', { cause: new User() })],
  ['.extra', Object.assign(new Date(), { extra: new User() })],
])('the path %j says how to reach the part', (path, value) => {
  expect(refusalOf(value).path).toBe(path)
})

test('a deep part has its whole path in the error, and a short one in the message', () => {
  let value = new User()
  for (let level = 0; level < 1000; level++) value = { next: value }
  const error = refusalOf(value)
  expect(error.path).toBe('.next'.repeat(1000))
  expect(error.message.length).toBeLessThan(400)
})

test('a getter that throws is refused with its path and its error', () => {
  const cause = new Error('not ready')
  const job = {
    get result() {
      throw cause
    },
  }
  expect(refusalOf([job])).toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE', path: '[0].result', cause })
})

test('a getter that throws only the first time is refused with its error', () => {
  const cause = new Error('not ready')
  let reads = 0
  const job = {
    get result() {
      if (reads++ === 0) throw cause
      return 1
    },
  }
  expect(refusalOf([job])).toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE', key: 'jobs', cause })
})

describe('past 512 MiB', () => {
  test.each([
    ['one string many times', () => Array(100_000).fill('x'.repeat(2 ** 20))],
    ['one key many times', () => ((name) => Array.from({ length: 600 }, () => ({ [name]: 1 })))('x'.repeat(2 ** 20))],
    [
      'views of one buffer',
      () => ((bytes) => Array.from({ length: 600 }, () => bytes.subarray()))(Buffer.alloc(2 ** 20)),
    ],
    ['one typed array', () => new Uint8Array(2 ** 29 + 1)],
    ['a string that only its escapes make too long', () => '\0'.repeat(90e6)],
  ])('%s is too large', { tags: 'slow' }, (_, make) => {
    expect(refusalOf(make())).toMatchObject({ code: 'SHELF_TOO_LARGE', key: 'jobs' })
  })
})
