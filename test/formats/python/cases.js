// What each case of test/fixtures/python/generate.py must be read as. A function checks it by itself.

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'

export const FIXTURES = join(import.meta.dirname, '../../fixtures/python')

/** Every pickle that a real Python wrote. */
export const PICKLES = ['2.7', '3.11', '3.13'].flatMap((python) => {
  const { cases } = JSON.parse(readFileSync(join(FIXTURES, `python-${python}.json`), 'utf8'))
  return Object.entries(cases).flatMap(([name, protocols]) =>
    Object.entries(protocols).map(([protocol, text]) => ({
      python,
      name,
      protocol,
      bytes: Buffer.from(text, 'base64'),
    })),
  )
})

export function pickleOf(name, python = '3.13') {
  return PICKLES.findLast((pickle) => pickle.name === name && pickle.python === python).bytes
}

const bytes = (text) => Buffer.from(text, 'latin1')
const map = (...pairs) => new Map(pairs)
const instance = (name, fields) => ({ __class__: `__main__.${name}`, ...fields })
const reduction = (name, args, rest) => ({ __class__: name, __args__: args, ...rest })
const vector = (data) => ({ shape: [3], data })
const DTYPES = [
  ...[Int8Array, Int16Array, Int32Array, BigInt64Array, Uint8Array, Uint16Array, Uint32Array, BigUint64Array],
  ...[Float32Array, Float32Array, Float64Array],
]
  .map((Type) => vector(Type.from(['0', '1', '100'])))
  .concat(vector(Uint8Array.of(0, 1, 1)))
const CUBE = { shape: [2, 3, 4], data: Int16Array.from(Array(24).keys()) }

export function expectInstants(pairs) {
  expect(pairs.map(([time]) => time)).toEqual(pairs.map(([, ms]) => new Date(ms)))
}

export const EXPECTED = {
  constants: [null, true, false],
  ints: [0, 1, -1, 255, 256, 65535, 65536, 2 ** 31 - 1, -(2 ** 31), 2 ** 31, 2 ** 40, -(2 ** 40)].concat(
    Number.MAX_SAFE_INTEGER,
    Number.MIN_SAFE_INTEGER,
  ),
  'big ints': [2n ** 53n + 1n, -(2n ** 63n), 2n ** 64n, -(2n ** 2100n)],
  floats: [1.5, -0, 1e300, 5e-324, 0.1, Infinity, -Infinity, NaN],
  text: ['', 'café', '😀', 'a\nb\r\\u0041\\\0\x1a\'"', '\ud800', '\ufeff\ufffd', 'x'.repeat(300)],
  bytes: [bytes('\xff\x00\n\'"\\'), Buffer.alloc(300, 0xfe), bytes('\x00\xff'), bytes('')],
  'empty bytes': bytes(''),
  str: ['plain', 'café', bytes('caf\xe9 \x80'), 5, instance('Point', { x: 'y' })],
  sequences: [[], [], [1], [1, 2], [1, 2, 3], [1, 2, 3, 4], [1, 2], [1]],
  sets: [new Set(), new Set([1, 2]), new Set([[1, 2]])],
  dicts(dicts) {
    expect(dicts).toStrictEqual([{}, { a: { b: 1 } }, { z: 1, a: 2 }, { a: [1] }, { a: 2 }])
    expect(Object.keys(dicts[2])).toEqual(['z', 'a'])
  },
  keys(dicts) {
    expect(dicts.slice(0, 4)).toStrictEqual([map([1, 'int']), map([true, 'bool']), map([null, 1]), map([[1, 2], 3])])
    expect(dicts.slice(4, 6).map((dict) => JSON.stringify(dict))).toEqual([
      '{"__proto__":{"x":1}}',
      '{"1":1,"2":2,"a":3}',
    ])
    expect(dicts.slice(6).map((dict) => [...dict].join(' '))).toEqual(['2,1 1,2', 'a,1 1,2'])
  },
  'colliding keys'(dict) {
    expect([...dict.keys()]).toStrictEqual(['1', Object('1'), NaN, Object(NaN)])
    expect([...dict.values()]).toEqual(['a', 'b', 'c', 'd'])
  },
  'naive datetimes': ['2024-02-29T12:30:15.123Z', '0001-01-01T00:00Z', -1].map((time) => new Date(time)),
  'own time zone': reduction('datetime.datetime', [
    bytes('\x07\xe8\x01\x01\0\0\0\0\0\0'),
    reduction('__main__.OwnZone', []),
  ]),
  'aware times': ['01:02:00+00:00', '01:02:00+05:30', '01:02:00-03:00:01'],
  strings: ['0987-06-05', '01:02:03', '01:02:03.000040', '1.10'].concat(
    '00000000-0000-0000-0000-000000000005',
    'ffffffff-ffff-ffff-ffff-ffffffffffff',
  ),
  paths: ['/usr/lib', 'a/b/c', '.', '/b', 'C:\\Users\\ada', '\\\\host\\share\\a', 'C:\\b'],
  instances: [
    instance('Point', { x: 1, y: [2] }),
    instance('Point'),
    instance('OldStyle', { x: 1 }),
    instance('WithState', { kept: 1 }),
  ],
  slots: [instance('Slots', { x: 1 }), instance('SlotsAndDict', { x: 1, y: 2 })],
  dataclasses: [instance('Slotted', { x: 1, y: 2 }), reduction('__main__.Frozen', [], { __state__: [1, 2] })],
  'nested class': instance('Outer.Inner'),
  'odd states': [
    reduction('__main__.WithState', [], { __state__: [1, 2] }),
    reduction('__main__.Point', [], { __state__: { __class__: 'mine' } }),
    reduction('__main__.WithState', [], { __state__: map([1, 2]) }),
  ],
  names: ['__main__.Point', '__main__.set_state', 'builtins.len', 'collections.OrderedDict'].map((name) => ({
    __name__: name,
  })),
  reductions: [
    reduction('datetime.timedelta', [1, 2, 3]),
    reduction('builtins.complex', [1, 2]),
    reduction('builtins.ValueError', ['bad']),
    reduction('__main__.set_state', [1], { __state__: { a: 2 }, __items__: [3], __entries__: { k: 4 } }),
  ],
  subclasses: [
    reduction('__main__.MyList', [], { __state__: { a: 2 }, __items__: [1] }),
    reduction('__main__.MyDict', [], { __entries__: { k: 1 } }),
    reduction('__main__.MySet', [[1]]),
    reduction('__main__.MyInt', [7]),
    reduction('__main__.Pair', [1, 2]),
  ].map((fields) => expect.objectContaining(fields)),
  'OrderedDict with attributes': expect.objectContaining({
    __class__: 'collections.OrderedDict',
    __state__: { extra: 1 },
  }),
  enum: reduction('__main__.Color', [2]),
  'keyword arguments': reduction('__main__.Keywords', [1], { __kwargs__: { size: 2 } }),
  'state setter': reduction('__main__.Point', [], { __state__: { a: 1 } }),
  shared([first, second]) {
    expect(first).toHaveLength(7)
    for (const [index, object] of first.entries()) expect(second[index]).toBe(object)
  },
  cycles([list, object, dict, tuple, point]) {
    expect(list[0]).toBe(list)
    expect(object.self).toBe(object)
    expect(dict.get('self')).toBe(dict)
    expect(tuple[0][0]).toBe(tuple)
    expect(point.self).toBe(point)
  },
  'cycles of collections'([deque, dict]) {
    expect(deque[0]).toBe(deque)
    expect(dict.self).toBe(dict)
  },
  family(parent) {
    const [child] = parent.children
    for (const reference of [child.parent, child.by.get(0), ...child.among]) expect(reference).toBe(parent)
  },
  'numpy dtypes': DTYPES,
  'numpy big-endian': DTYPES,
  'numpy float16': { shape: [6], data: Float32Array.of(-1.5, 65504, 2 ** -24, Infinity, NaN, -0) },
  'numpy orders': [CUBE, CUBE, CUBE, { shape: [2, 2], data: Int16Array.of(0, 2, 12, 14) }],
  'numpy shapes': [
    { shape: [], data: Float64Array.of(1.5) },
    { shape: [0, 3], data: new Float64Array() },
  ],
  'numpy complex': [{ shape: [1, 2], data: Float32Array.of(1, 2) }, reduction('builtins.complex', [3, -4])],
  'numpy scalars': [1.5, 0.5, 2, -1, 7, 2n ** 53n + 1n, 2n ** 64n - 1n, true],
  'numpy others'(arrays) {
    for (const array of arrays) expect(array.__class__).toMatch(/^numpy\._?core\./)
    expect(arrays[1].__state__[4]).toEqual([null])
  },
}
