import fc from 'fast-check'
import { expect, test } from 'vitest'
import { fromExportForm, toExportForm } from '../../../lib/codec/export/export-form.js'
import { Codec, sameContent } from '../../../lib/codec/index.js'
import { anyValue } from '../arbitraries.js'
import { failureOf } from '../failures.js'
import { assertExact } from '../kinds.js'

class Dog {}
class Box {}
const codec = new Codec({
  types: {
    Dog: { class: Dog, version: 2 },
    Box: { class: Box, encode: () => [Buffer.of(9)], decode: () => new Box() },
  },
  named: { max: Math.max },
})
const exported = (value) => toExportForm(codec.encode(value, 'k'), 'k')
const imported = (text) => fromExportForm(JSON.parse(text), 'k')

test('plain data is plain JSON, and binary data is base64', () => {
  expect(exported({ a: [1, 'b\n'] })).toBe('{"a":[1,"b\\n"]}')
  expect(exported([Buffer.from('hi')])).toBe('[{"$":"Buffer","bytes":"aGk="}]')
})

test('any payload comes back the same, without the registrations', () => {
  const property = fc.property(anyValue, fc.boolean(), (value, hasClasses) => {
    const withClasses = [Object.assign(new Dog(), { value }), new Box(), Math.max, value]
    const payload = codec.encode(hasClasses ? withClasses : value, 'k')
    return sameContent(imported(toExportForm(payload, 'k')), payload)
  })
  fc.assert(property, { seed: 6, numRuns: 800 })
})

test('data that looks like a binary tag stays data', () => {
  const value = [{ $: 'Buffer', bytes: 0 }, Buffer.of(1)]
  assertExact(codec.decode(imported(exported(value)), 'k'), value)
})

test.each([
  ['{ "v": "2020-02-29", "$": "Date" }', new Date('2020-02-29')],
  ['{"$":"Date","v":"2020-01-01T01:00+01:00"}', new Date('2020-01-01')],
  ['{"$":"Object","props":{"a":1}}', { a: 1 }],
  ['{"$":"Set","v":[1,1]}', new Set([1])],
  ['[-0,1e999]', [-0, 1 / 0]],
  ['{"$":"graph","v":[[{"$":"ref","v":1}],{}]}', [{}]],
  [`${'['.repeat(900)}${']'.repeat(900)}`, JSON.parse(`${'['.repeat(900)}${']'.repeat(900)}`)],
])('text written by hand gets the payload that the encoder gives (%#)', (text, value) => {
  expect(imported(text)).toEqual(codec.encode(value, 'k'))
})

test('the input is not changed', () => {
  const text = '{"$":"Map","v":[[{"$":"Buffer","bytes":"AQ=="},{"a":[{"$":"Buffer","bytes":""}]}]]}'
  const json = JSON.parse(text)
  fromExportForm(json, 'k')
  expect(JSON.stringify(json)).toBe(text)
})

test.each([
  '{"$":1}',
  '{"$":"Function","v":"alert(1)"}',
  '{"$":"Date","v":"yesterday"}',
  '{"$":"Date","v":"2021-02-30"}',
  '{"$":"Date","v":"2021-02-01T10:00"}',
  '{"$":"Date","v":null,"extra":1}',
  '{"$":"Buffer","bytes":0}',
  '{"$":"Buffer","bytes":"a b="}',
  '{"$":"Buffer","bytes":"","props":{"a":1}}',
  '{"$":"Float32Array","bytes":"AQ=="}',
  '{"$":"Map","v":[[1]]}',
  '{"$":"Array","length":1,"props":{"5":1}}',
  '{"$":"RegExp","v":{"source":"("}}',
  '{"$":"URL","v":"nowhere"}',
  '{"$":"bigint","v":"0x10"}',
  '{"$":"ref","v":0}',
  '{"$":"graph","v":[{"$":"ref","v":0}]}',
  '{"$":"graph","v":[1,2]}',
  '[{"$":"graph","v":[1]}]',
  '{"$":"encoded","v":1}',
  '{"$":"Object","class":"Dog","version":0}',
])('%s is invalid', (text) => {
  expect(failureOf(() => imported(text))).toMatchObject({ code: 'SHELF_INVALID', key: 'k' })
})

test('nesting past 1,000 levels is invalid', () => {
  expect(failureOf(() => imported(`${'['.repeat(1e5)}${']'.repeat(1e5)}`)).message).toContain('1000 levels')
})

test('a kind that this platform may lack passes through', () => {
  const text = '[{"$":"Float16Array","bytes":"ADw="},{"$":"SuppressedError","v":{"error":1}}]'
  expect(toExportForm(imported(text), 'k')).toBe(text)
})

test('only what may be data with a "$" key gets the advice on how to write that', () => {
  const advises = (text) => failureOf(() => imported(text)).message.includes('"props"')
  expect(['{"$":1}', '{"$":"USD"}', '{"$":"Date","price":1}'].map(advises)).toEqual([true, true, true])
  expect(['{"$":"Date","v":"yesterday"}', '{"$":"Buffer","bytes":"!"}'].map(advises)).toEqual([false, false])
})

test.each([
  ['%', (value) => value],
  ['{"$":"graph","v":[[{"$":"ref","v":1}],%]}', (value) => value[0]],
])('deep text with a class is laid out, in %s', (frame, deepPartOf) => {
  const deep = `${'{"$":"Set","v":['.repeat(600)}{"$":"Object","class":"Dog"},{"$":"Buffer","bytes":"AQ=="}${']}'.repeat(600)}`
  const payload = imported(frame.replace('%', deep))
  expect(JSON.parse(payload.text).v.length).toBeGreaterThan(3)
  let set = deepPartOf(codec.decode(payload, 'k'))
  for (let level = 1; level < 600; level++) [set] = set
  assertExact(set, new Set([new Dog(), Buffer.of(1)]))
})
