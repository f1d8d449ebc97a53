// A sample of every kind of value with its exact encoding, and a strict comparison. A child process can import this.

import assert from 'node:assert/strict'
import { types } from 'node:util'

const withStack = (error) => Object.defineProperty(error, 'stack', { value: 'at test', writable: true })
const sample = (name, make, text, ...blobs) => ({ name, make, text, blobs })

/** `make()` gives a new value. `text` and `blobs` (in hex) are its payload, which must never change. */
export const kinds = [
  sample('null', () => null, 'null'),
  sample('a boolean', () => true, 'true'),
  sample('numbers', () => [0, -1.5, 1e21, 5e-324], '[0,-1.5,1e+21,5e-324]'),
  sample('a string', () => 'é"\n\0\u{1F600}', '"é\\"\\n\\u0000\u{1F600}"'),
  sample('half an emoji', () => ({ '\ud83d': '\ude00' }), '{"\\ud83d":"\\ude00"}'),
  sample('plain data', () => ({ b: [1, { c: [] }], a: {} }), '{"b":[1,{"c":[]}],"a":{}}'),
  sample('undefined', () => undefined, '{"$":"undefined"}'),
  sample('an undefined property', () => ({ a: undefined }), '{"a":{"$":"undefined"}}'),
  sample('an undefined element', () => [undefined], '[{"$":"undefined"}]'),
  sample('NaN', () => Number.NaN, '{"$":"number","v":"NaN"}'),
  sample('Infinity', () => 1 / 0, '{"$":"number","v":"Infinity"}'),
  sample('-Infinity', () => -1 / 0, '{"$":"number","v":"-Infinity"}'),
  sample('-0', () => -0, '{"$":"number","v":"-0"}'),
  sample('a BigInt', () => -(2n ** 64n), '{"$":"bigint","v":"-18446744073709551616"}'),
  sample('data like a tag', () => ({ $: 'Date', v: 1 }), '{"$":"Object","props":{"$":"Date","v":1}}'),
  sample('a $ after other keys', () => ({ a: 1, $: 2 }), '{"$":"Object","props":{"a":1,"$":2}}'),
  sample('text like a tag', () => '{"$":"undefined"}', '"{\\"$\\":\\"undefined\\"}"'),
  sample('an own __proto__', () => ({ ['__proto__']: { a: 1n } }), '{"__proto__":{"a":{"$":"bigint","v":"1"}}}'),
  sample('a null prototype', () => ({ __proto__: null, a: 1 }), '{"$":"NullObject","props":{"a":1}}'),
  sample('an empty null prototype', () => Object.create(null), '{"$":"NullObject"}'),
  sample('a sparse array', () => Object.assign(Array(4), { 1: 'a' }), '{"$":"Array","length":4,"props":{"1":"a"}}'),
  sample('an array of holes', () => Array(2 ** 32 - 1), '{"$":"Array","length":4294967295}'),
  sample(
    'an array with a property',
    () => Object.assign([1], { a: 2 }),
    '{"$":"Array","length":1,"props":{"0":1,"a":2}}',
  ),
  sample(
    'an array with a hole and a property',
    () => Object.assign(Array(1), { a: 2 }),
    '{"$":"Array","length":1,"props":{"a":2}}',
  ),
  sample('a Date', () => new Date(1e12 + 7), '{"$":"Date","v":"2001-09-09T01:46:40.007Z"}'),
  sample('the earliest Date', () => new Date(-8.64e15), '{"$":"Date","v":"-271821-04-20T00:00:00.000Z"}'),
  sample('an invalid Date', () => new Date(Number.NaN), '{"$":"Date","v":null}'),
  sample('a RegExp', () => /a\/b/giu, '{"$":"RegExp","v":{"source":"a\\\\/b","flags":"giu"}}'),
  sample(
    'a RegExp in use',
    () => Object.assign(/a/y, { lastIndex: 2 }),
    '{"$":"RegExp","v":{"source":"a","flags":"y","lastIndex":2}}',
  ),
  sample('a Map', () => new Map().set('b', 1).set({}, [2]), '{"$":"Map","v":[["b",1],[{},[2]]]}'),
  sample('a Set', () => new Set([2, '1', {}]), '{"$":"Set","v":[2,"1",{}]}'),
  sample('a Set with a property', () => Object.assign(new Set(), { a: 1 }), '{"$":"Set","v":[],"props":{"a":1}}'),
  ...[Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError, WebAssembly.LinkError].map(
    (Class) =>
      sample(
        Class.name,
        () => withStack(new Class('m')),
        `{"$":"${Class.name}","v":{"message":"m","stack":"at test"}}`,
      ),
  ),
  sample(
    'an Error with a cause and a field',
    () => Object.assign(withStack(new Error('m', { cause: 0 })), { code: 'E' }),
    '{"$":"Error","v":{"message":"m","stack":"at test","cause":0},"props":{"code":"E"}}',
  ),
  sample(
    'AggregateError',
    () => withStack(new AggregateError([1])),
    '{"$":"AggregateError","v":{"stack":"at test","errors":[1]}}',
  ),
  sample(
    'DOMException',
    () => withStack(new DOMException('m', 'AbortError')),
    '{"$":"DOMException","v":{"name":"AbortError","message":"m","stack":"at test"}}',
  ),
  sample('a boxed number', () => Object(1), '{"$":"Number","v":1}'),
  sample('a boxed -0', () => Object(-0), '{"$":"Number","v":"-0"}'),
  sample('a boxed string', () => Object.assign(Object('ab'), { c: 1 }), '{"$":"String","v":"ab","props":{"c":1}}'),
  sample('a boxed boolean', () => Object(false), '{"$":"Boolean","v":false}'),
  sample('a boxed BigInt', () => Object(1n), '{"$":"BigInt","v":"1"}'),
  sample('a URL', () => new URL('https://example.com/a?b#c'), '{"$":"URL","v":"https://example.com/a?b#c"}'),
  sample('URLSearchParams', () => new URLSearchParams('??a=1&b=é'), '{"$":"URLSearchParams","v":"%3Fa=1&b=%C3%A9"}'),
  sample('an ArrayBuffer', () => Uint8Array.of(1, 2).buffer, '{"$":"ArrayBuffer","bytes":0}', '0102'),
  sample(
    'a resizable ArrayBuffer',
    () => new ArrayBuffer(1, { maxByteLength: 8 }),
    '{"$":"ArrayBuffer","v":8,"bytes":0}',
    '00',
  ),
  sample('a DataView', () => new DataView(Uint8Array.of(1, 2, 3).buffer, 1, 1), '{"$":"DataView","bytes":0}', '02'),
  sample('a Buffer', () => Buffer.from('hi'), '{"$":"Buffer","bytes":0}', '6869'),
  sample('an empty Buffer', () => Buffer.alloc(0), '{"$":"Buffer","bytes":0}', ''),
  ...[
    [Int8Array, -2, 'fe'],
    [Uint8Array, 1, '01'],
    [Uint8ClampedArray, 1, '01'],
    [Int16Array, -2, 'feff'],
    [Uint16Array, 1, '0100'],
    [Int32Array, -2, 'feffffff'],
    [Uint32Array, 1, '01000000'],
    [globalThis.Float16Array, 1, '003c'],
    [Float32Array, 1, '0000803f'],
    [Float64Array, 1, '000000000000f03f'],
    [BigInt64Array, -2n, 'feffffffffffffff'],
    [BigUint64Array, 1n, '0100000000000000'],
  ]
    .filter(([Class]) => Class)
    .map(([Class, item, hex]) =>
      sample(Class.name, () => Class.of(item, item).subarray(1), `{"$":"${Class.name}","bytes":0}`, hex),
    ),
  sample(
    'a shared object',
    () => Array(2).fill({ a: 1 }),
    '{"$":"graph","v":[[{"$":"ref","v":1},{"$":"ref","v":1}],{"a":1}]}',
  ),
  sample(
    'a cycle',
    () => {
      const map = new Map()
      return map.set(map, { map })
    },
    '{"$":"graph","v":[{"$":"Map","v":[[{"$":"ref","v":0},{"map":{"$":"ref","v":0}}]]}]}',
  ),
  sample(
    'shared and unshared bytes',
    () => [...Array(2).fill(Buffer.of(1)), Buffer.of(2)],
    '{"$":"graph","v":[[{"$":"ref","v":1},{"$":"ref","v":1},{"$":"Buffer","bytes":0}],{"$":"Buffer","bytes":1}]}',
    '02',
    '01',
  ),
  sample(
    'deep nesting',
    () => JSON.parse(`${'['.repeat(201)}${']'.repeat(201)}`),
    `{"$":"graph","v":[${'['.repeat(200)}{"$":"ref","v":1}${']'.repeat(200)},[]]}`,
  ),
]

/**
 * Throws unless the values have the same prototypes, content, order of keys and pattern of sharing. Unlike
 * `deepStrictEqual` it takes any depth. `actual` must have no proxy in it.
 */
export function assertExact(actual, expected) {
  const partners = new Map()
  const taken = new Set()
  const pending = [[actual, expected]]
  while (pending.length > 0) {
    const [a, b] = pending.pop()
    if (typeof b !== 'object' || b === null) assert.equal(a, b)
    else if (partners.has(b)) assert.ok(partners.get(b) === a, 'a shared object came back as two')
    else {
      assert.ok(typeof a === 'object' && a !== null, 'an object came back as a primitive')
      assert.ok(!taken.has(a), 'two objects came back as one')
      assert.ok(Object.getPrototypeOf(a) === Object.getPrototypeOf(b), 'the prototypes differ')
      partners.set(b, a)
      taken.add(a)
      const [partsOfA, partsOfB] = [partsOf(a), partsOf(b)]
      assert.equal(partsOfA.length, partsOfB.length, 'the numbers of parts differ')
      for (const [index, part] of partsOfB.entries()) pending.push([partsOfA[index], part])
    }
  }
}

function partsOf(object) {
  const brand = Object.prototype.toString.call(object)
  if (ArrayBuffer.isView(object)) return [brand, hex(object.buffer, object.byteOffset, object.byteLength)]
  return [brand, ...contentOf(object), ...Object.entries(object).flat()]
}

function hex(...range) {
  return Buffer.from(...range).toString('hex')
}

function contentOf(object) {
  if (Array.isArray(object)) return [object.length]
  if (types.isMap(object)) return [...Map.prototype.entries.call(object)].flat()
  if (types.isSet(object)) return [...Set.prototype.values.call(object)]
  if (types.isDate(object)) return [Date.prototype.getTime.call(object)]
  if (types.isRegExp(object)) return [object.source, object.flags, object.lastIndex]
  if (types.isBoxedPrimitive(object)) return [Object.getPrototypeOf(object).valueOf.call(object)]
  if (types.isArrayBuffer(object)) return [hex(object), object.resizable, object.maxByteLength]
  if (object instanceof URL || object instanceof URLSearchParams)
    return [Object.getPrototypeOf(object).toString.call(object)]
  if (!(object instanceof Error)) return []
  return ['name', 'message', 'stack', 'cause', 'errors'].flatMap((name) => [Object.hasOwn(object, name), object[name]])
}
