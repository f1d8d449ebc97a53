import fc from 'fast-check'
import { expect, test } from 'vitest'
import { addressOf, compareIds, escapeKey, idOf, startingWith, within } from '../../lib/store/ids.js'

const UNITS = [
  '\0',
  '\x01',
  '\x02',
  ':',
  'n',
  '\ud7fe',
  '\ud7ff',
  '\ud800',
  '\udbff',
  '\udc00',
  '\udfff',
  '\ue000',
  '\uffff',
]
const text = fc.string({ unit: fc.constantFrom(...UNITS), maxLength: 4 })
const points = (string) => Array.from(string, (point) => point.codePointAt(0).toString(16).padStart(6, '0')).join('')
const options = { seed: 1, numRuns: 3000 }

test('an id is well-formed, and gives its address back', () => {
  const segment = fc.record({ kind: fc.constantFrom('namespace', 'memoize', 'checkpoints'), name: text })
  const property = fc.property(fc.record({ segments: fc.array(segment, { maxLength: 3 }), key: text }), (address) => {
    expect(idOf(address).isWellFormed()).toBe(true)
    expect(addressOf(idOf(address))).toEqual(address)
  })
  fc.assert(property, options)
})

test('ids are ordered as their bytes are, and as the code points of their keys are', () => {
  const property = fc.property(text, text, (a, b) => {
    const [x, y] = [`d:${escapeKey(a)}`, `d:${escapeKey(b)}`]
    expect(Math.sign(compareIds(x, y))).toBe(Buffer.compare(Buffer.from(x), Buffer.from(y)))
    expect(compareIds(x, y) < 0).toBe(points(a) < points(b))
    expect(within(startingWith(x), y)).toBe(points(b).startsWith(points(a)))
  })
  fc.assert(property, options)
})
