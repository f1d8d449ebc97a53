import fc from 'fast-check'
import { afterEach, expect, test } from 'vitest'
import { fromExportForm, toExportForm } from '../../lib/codec/export/export-form.js'
import { Codec, mayChangeWhenRead, sameContent } from '../../lib/codec/index.js'
import { ShelfError } from '../../lib/errors.js'
import { crc32 } from '../../lib/platform/index.js'
import { seal, unseal } from '../../lib/store/record.js'
import { anyValue, taggedJson } from './arbitraries.js'
import { failureOf } from './failures.js'

class Dog {}
class Bag extends Map {}
class Box {}
const codec = new Codec({
  types: {
    Dog: { class: Dog, version: 2, migrate: (state) => state },
    Bag,
    Box: { class: Box, encode: () => 0, decode: () => new Box() },
  },
  named: { Dog },
})

const guarded = [Object, Array, Function, Map, Set, Error, Date, Dog, Bag, Box].flatMap((Class) => [
  Class,
  Class.prototype,
])
const inventory = () =>
  guarded.map((object) => [guarded.indexOf(Object.getPrototypeOf(object)), ...Reflect.ownKeys(object)])
const before = inventory()
afterEach(() => expect(inventory()).toEqual(before))

/** What `run` gives, or `undefined` after a `ShelfError`. */
function tolerate(run) {
  try {
    return run()
  } catch (error) {
    if (!(error instanceof ShelfError)) throw error
  }
}

const read = (record) => void tolerate(() => codec.decode(unseal('id', record), 'k'))

function withChecksum(bytes) {
  const record = Buffer.concat([bytes, Buffer.alloc(4)])
  record.writeUInt32LE(crc32(bytes, crc32('id')) >>> 0, bytes.length)
  return record
}

test('any bytes give a value or a ShelfError, with or without a true checksum', () => {
  const property = fc.property(fc.uint8Array({ maxLength: 60 }), fc.nat(7), (bytes, flags) => {
    read(bytes)
    read(withChecksum(Buffer.concat([Buffer.of(1, flags, 0, 0), bytes])))
  })
  fc.assert(property, { seed: 7, numRuns: 2000 })
})

test('a real record with changed bytes and a true checksum gives a value or a ShelfError', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(...Buffer.from('019-"$v[]{},\0\xff'))), { maxLength: 3 })
  const property = fc.property(anyValue, edits, (value, changes) => {
    const bytes = seal('id', codec.encode(value, 'k')).subarray(0, -4)
    for (const [index, byte] of changes) bytes[index % bytes.length] = byte
    read(withChecksum(bytes))
  })
  fc.assert(property, { seed: 8, numRuns: 800 })
})

test('any tagged JSON in a sound record gives a value or a ShelfError', () => {
  const blobs = fc.oneof(fc.constant([]), fc.array(fc.uint8Array({ maxLength: 8 }), { maxLength: 2 }))
  const property = fc.property(taggedJson, blobs, (json, blobs) => {
    const payload = { text: JSON.stringify(json), blobs }
    read(seal('id', payload))
    tolerate(() => toExportForm(payload, 'k'))
  })
  fc.assert(property, { seed: 9, numRuns: 3000 })
})

test('any tagged JSON is refused by import, or becomes a payload that is not damaged', () => {
  const property = fc.property(taggedJson, (json) => {
    let payload
    try {
      payload = fromExportForm(json, 'k')
      expect(sameContent(fromExportForm(JSON.parse(toExportForm(payload, 'k')), 'k'), payload)).toBe(true)
      const again = codec.encode(codec.decode(payload, 'k'), 'k')
      if (!mayChangeWhenRead(payload)) expect(sameContent(again, payload)).toBe(true)
    } catch (error) {
      if (!(error instanceof ShelfError)) throw error
      if (payload) expect(error.code).not.toBe('SHELF_CORRUPT')
      else expect(error.code).toBe('SHELF_INVALID')
    }
  })
  fc.assert(property, { seed: 10, numRuns: 3000 })
})

test.each([
  ['text that does not parse', '{"a"', []],
  ['a kind that is no name', '{"$":1}', []],
  ['a missing attachment', '{"$":"Buffer","bytes":1}', [Buffer.of()]],
  ['an attachment used twice', '[{"$":"Buffer","bytes":0},{"$":"Buffer","bytes":0}]', [Buffer.of()]],
  ['an attachment never used', '1', [Buffer.of()]],
  ['endless nesting', `${'{"$":"Set","v":['.repeat(50_000)}${']}'.repeat(50_000)}`, []],
])('%s is reported as damage', (_, text, blobs) => {
  expect(failureOf(() => codec.decode({ text, blobs }, 'k'))).toMatchObject({ code: 'SHELF_CORRUPT', key: 'k' })
})

test('a short text cannot make the decoder allocate long arrays', () => {
  const text = JSON.stringify(Array(2000).fill({ $: 'Array', length: 30e6 }))
  const { heapUsed } = process.memoryUsage()
  const arrays = codec.decode({ text, blobs: [] }, 'k')
  expect(process.memoryUsage().heapUsed - heapUsed).toBeLessThan(20e6)
  expect(arrays[0].length).toBe(30e6)
})
