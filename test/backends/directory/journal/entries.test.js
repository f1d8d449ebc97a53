import { crc32 } from 'node:zlib'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeEntries, encodeEntry } from '../../../../lib/backends/directory/journal/entries.js'

const id = fc.string({ unit: 'grapheme', maxLength: 60, size: 'max' })
const record = fc.uint8Array({ minLength: 1, maxLength: 20 }).map((bytes) => Buffer.from(bytes))
const operation = fc.oneof(
  fc.record({ id, record: fc.option(record, { nil: undefined }) }, { noNullPrototype: true }),
  fc.record({ clear: fc.record({ gte: id, lt: id }, { noNullPrototype: true }) }, { noNullPrototype: true }),
)
const writes = fc.array(fc.array(operation, { maxLength: 2 }), { minLength: 1, maxLength: 3 })
const NUMBER = 2 ** 40 + 7

function encode(first, operations, last = first) {
  const { bytes, length } = encodeEntry({ first, last, operations })
  return Buffer.from(bytes.subarray(0, length))
}

/** Gives `check` a file of random entries, those entries, and where each ends. */
function forFiles(check) {
  const property = fc.property(writes, (all) => {
    const parts = all.map((operations) => encode(NUMBER, operations))
    const ends = parts.map((_, at) => Buffer.concat(parts.slice(0, at + 1)).length)
    const entries = all.map((operations) => ({ first: NUMBER, last: NUMBER, operations, sound: true }))
    check(Buffer.concat(parts), entries, ends)
  })
  fc.assert(property, { seed: 13, numRuns: 12 })
}

test('an entry is what the manual says', () => {
  const operations = [{ id: 'é', record: Buffer.from('R') }, { id: 'a' }, { clear: { gte: 'b', lt: 'c' } }]
  const entry = encode(0x0102, operations)
  const body = '01 02000000 c3a9 01000000 52  02 01000000 61 00000000  03 01000000 62 01000000 63'
  expect(entry.toString('hex', 0, entry.length - 4)).toBe(`33000000 ccffffff 020100000000 ${body}`.replaceAll(' ', ''))
  expect(entry.readUInt32LE(entry.length - 4)).toBe(crc32(entry.subarray(0, -4)))
})

test('an entry that stands for several writes ends with the number of the last', () => {
  const [{ first, last, operations }] = decodeEntries(encode(5, [{ id: 'a' }], 9)).entries
  expect([first, last, operations.map(({ id }) => id)]).toEqual([5, 9, ['a', 'm:journal']])
})

test('a file that is cut anywhere gives the entries before the cut, and no damage', () => {
  forFiles((file, entries, ends) => {
    for (let length = 0; length <= file.length; length++) {
      const whole = ends.filter((end) => end <= length).length
      const tail = length === (ends[whole - 1] ?? 0) ? undefined : 'torn'
      expect(decodeEntries(file.subarray(0, length))).toEqual({ entries: entries.slice(0, whole), tail })
    }
  })
})

test('a file that ends in zeros, as after a power cut, gives the entries before them', () => {
  forFiles((file, entries, ends) => {
    for (let from = ends.at(-2) ?? 0; from <= file.length - 4; from++) {
      const zeroed = Buffer.concat([file.subarray(0, from), Buffer.alloc(file.length - from + 100)])
      expect(decodeEntries(zeroed)).toEqual({ entries: entries.slice(0, -1), tail: 'zeros' })
    }
  })
})

test('any flipped bit is damage to its own entry, in the last one too', () => {
  forFiles((file, _, ends) => {
    for (let bit = 0; bit < file.length * 8; bit++) {
      const flipped = Buffer.from(file)
      flipped[bit >> 3] ^= 1 << (bit & 7)
      const { entries, tail } = decodeEntries(flipped)
      const damaged = ends.findIndex((end) => bit >> 3 < end)
      const found = `${tail} ${entries.map(({ sound }) => sound)}`
      if (found !== `undefined ${ends.map((_, at) => at !== damaged)}`) expect.fail(`bit ${bit} gave ${found}`)
    }
  })
})
