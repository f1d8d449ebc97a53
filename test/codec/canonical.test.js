import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Codec, sameContent } from '../../lib/codec/index.js'
import { anyValue } from './arbitraries.js'
import { kinds } from './kinds.js'

class Point {}
const codec = new Codec({ types: { Point } })
const same = (a, b) => sameContent(codec.canonical(a, 'k'), codec.canonical(b, 'k'))

test('the order of properties does not matter, at any level', () => {
  const make = (order) => {
    const fields = () =>
      Object.fromEntries(
        order([
          ['a', Buffer.of(1)],
          ['b', Buffer.of(2)],
          ['__proto__', [1]],
        ]),
      )
    return [fields(), new Set([fields()]), Object.assign(new Point(), { at: fields() })]
  }
  expect(
    same(
      make((entries) => entries),
      make((entries) => entries.reverse()),
    ),
  ).toBe(true)
})

test('the order of properties does not matter in a cycle', () => {
  const [first, second] = [
    { a: [1], b: null },
    { b: null, a: [1] },
  ]
  first.b = first
  second.b = second
  expect(same(first, second)).toBe(true)
})

test.each(kinds.filter(({ name }) => name !== 'a cycle'))('$name may be shared or repeated', ({ make }) => {
  expect(same(Array(2).fill(make()), [make(), make()])).toBe(true)
})

test('different content gives different payloads', () => {
  const others = [1, '1', [1], ['1'], new Set([1, 2]), new Set([2, 1]), new Point(), {}]
  const values = [...kinds.map(({ make }) => make()), ...others]
  for (const [index, a] of values.entries()) for (const b of values.slice(0, index)) expect(same(a, b)).toBe(false)
})

test('long attachments that differ only in the middle are told apart', () => {
  const [zeros, marked] = [Buffer.alloc(1000), Buffer.alloc(1000).fill(1, 500, 501)]
  expect(same([zeros, marked], [zeros, Buffer.alloc(1000)])).toBe(false)
})

test('sharing that would unfold to terabytes stays small', () => {
  let value = []
  for (let level = 0; level < 50; level++) value = [value, value]
  expect(codec.canonical(value, 'k').text.length).toBeLessThan(5000)
})

test('the payload decodes to a value with the same content', { tags: 'slow' }, () => {
  const property = fc.property(anyValue, (value) => {
    // Equal objects become one, and a Set or a Map cannot hold that twice.
    fc.pre(!/"\$":"(Set|Map)"/.test(codec.encode(value, 'k').text))
    return same(codec.decode(codec.canonical(value, 'k'), 'k'), value)
  })
  fc.assert(property, { seed: 5, numRuns: 300 })
})
