import { PassThrough } from 'node:stream'
import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { Codec, deepCopy } from '../../lib/codec/index.js'
import { anyValue } from './arbitraries.js'
import { assertExact } from './kinds.js'

class Job {}
class List extends Array {}
class Cache extends Map {}
class Secret {
  #code = 1
  get code() {
    return this.#code
  }
}

const targets = new WeakMap()
const unwrap = (object) => targets.get(object) ?? object
/** A proxy that fails if anything looks through it. */
function wrap(target) {
  const { proxy, revoke } = Proxy.revocable(target, {})
  revoke()
  targets.set(proxy, target)
  return proxy
}

const EUR = {}
const secretType = { class: Secret, encode: (secret) => secret.code, decode: () => new Secret() }
const types = { Job: { class: Job, omit: ['socket'] }, List, Cache, Secret: secretType }
const codec = new Codec({ types, named: { EUR }, unwrap })

test('a proxy and its target are stored as one object', () => {
  const list = [1]
  const decoded = codec.decode(codec.encode(wrap({ a: list, b: wrap(list), c: wrap(new Set()) }), 'k'), 'k')
  assertExact(decoded, { a: list, b: list, c: new Set() })
})

test.each([
  ['fields', [{}, [], Object.create(null), new Job(), new List(), runInNewContext('[]'), wrap({})]],
  ['Map', [new Map(), runInNewContext('new Map')]],
  ['Set', [new Set()]],
  ['Date', [new Date()]],
  ['opaque', [Buffer.of(), new ArrayBuffer(0), new Error(), new URLSearchParams(), new Secret(), new Cache()]],
  ['constant', [EUR, /a/, Object(1)]],
  ['foreign', [new (class Other {})(), new WeakMap(), Object.create(Map.prototype)]],
])('objects are followed as %s', (handling, objects) => {
  expect(objects.map((object) => codec.handling(object))).toEqual(objects.map(() => handling))
})

test('only the listed properties of the class itself are omitted', () => {
  expect(codec.omits(wrap(new Job()), 'socket')).toBe(true)
  expect(codec.omits(new Job(), 'name')).toBe(false)
  expect(codec.omits({}, 'socket')).toBe(false)
})

describe('a copy', () => {
  test('of any value is exact, and a new object', () => {
    const property = fc.property(anyValue, (value) => {
      const [copy] = deepCopy([value], unwrap)
      assertExact(copy, value)
      if (Object(value) === value) expect(copy === value).toBe(false)
    })
    fc.assert(property, { seed: 4, numRuns: 500 })
  })

  test('has no proxy in it, and keeps prototypes without registrations', () => {
    const job = Object.assign(new Job(), { list: wrap(List.of(1)) })
    const plain = Object.assign(new Job(), { list: List.of(1) })
    assertExact(deepCopy(wrap(new Cache([[wrap(job), job]])), unwrap), new Cache([[plain, plain]]))
  })

  test('keeps by reference what cannot be copied', () => {
    const kept = [() => {}, Symbol(), new Secret(), new WeakMap(), new PassThrough(), Promise.resolve(), [].values()]
    for (const [index, item] of deepCopy(kept, unwrap).entries()) expect(item).toBe(kept[index])
  })

  test('takes any depth', { tags: 'slow' }, () => {
    let value = null
    for (let level = 0; level < 50_000; level++) value = { value }
    assertExact(deepCopy(value, unwrap), value)
  })
})
