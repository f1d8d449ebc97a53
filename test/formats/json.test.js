// The reading of files, in this process, where hundreds of cases are cheap and a chunk can end at any byte.

import { isUtf8 } from 'node:buffer'
import { Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Input } from '../../lib/cli/terminal/input.js'
import { Changes } from '../../lib/formats/import-summary.js'
import { render } from '../../lib/formats/json/render.js'
import { Tokens } from '../../lib/formats/json/tokens.js'
import { ValueReader } from '../../lib/formats/json/values.js'
import { readNumeral } from '../../lib/formats/numbers.js'
import { imported } from './importing.js'

const utf16le = (text) => Buffer.from(text, 'utf16le')
const DATA = { a: { id: 'a', text: 'é東😀 // /* ,] \ufeff\ufffd' }, 7: { id: 7, list: [-1.5e-7, true, null, {}] } }
const RECORDS = Object.values(DATA)
const HEADER = { export: 'level-shelf', format: 1, records: 2 }
const EXPORT = [HEADER, ...Object.entries(DATA).map(([key, value]) => ({ key, value }))]
const lines = (items, indent) => items.map((item) => `${JSON.stringify(item, null, indent)}\n`).join('')

const LAYOUTS = {
  'an object': [lines([DATA], 1)],
  'an array': [lines([RECORDS], 1), 'id'],
  'JSON Lines': [lines(RECORDS), 'id'],
  'a stream of indented records': [lines(RECORDS, 1), 'id'],
  'an export': [lines(EXPORT)],
  'an export in an array': [lines([EXPORT], 1)],
}
const SPELLINGS = [
  (text) => text,
  (text) => text.trimEnd(),
  (text) => `\ufeff${text}\x1a`,
  (text) => text.replaceAll('\n', '\r\n\r\n'),
  (text) => text.replaceAll('\n', '\r'),
  (text) => `/* a\n"b */${text.replaceAll('\n', ' // c"\n').replaceAll('":', '"/**/:')}// end`,
  (text) => text.replace(/([^[{,])\n/g, '$1,\n').replaceAll('{}]}', '{},],}'),
  (text) => utf16le(text),
  (text) => utf16le(text).swap16(),
  (text) => utf16le(`\ufeff${text}`),
  (text) => utf16le(`\ufeff${text}`).swap16(),
]

test.each(Object.keys(LAYOUTS))('%s gives the same however it is saved, wherever a chunk ends', async (name) => {
  const [text, key] = LAYOUTS[name]
  for (const spell of SPELLINGS) {
    for (const size of [1, 3, 65_536])
      expect(await imported(spell(text), { key, size })).toEqual({ data: DATA, changes: [] })
  }
})

test.each(['an object', 'an array', 'an export'])('%s that is cut anywhere is refused', async (name) => {
  const [text, key] = LAYOUTS[name]
  const bytes = Buffer.from(text.trimEnd())
  for (let length = 0; length < bytes.length; length++) {
    const cut = bytes.subarray(0, length)
    const message = isUtf8(cut) ? /^SHELF_INVALID: file, line \d+: / : /^SHELF_INVALID: file: .* The text is cut off/
    await expect(imported(cut, { key })).rejects.toThrow(message)
  }
})

test.each([
  ['nothing', ' // only this\n', undefined, 'line 1: there is nothing to import'],
  ['a Markdown fence', '```json\n{}\n```', undefined, 'line 1: this is a Markdown code block'],
  ['an array without --key', '\n[{"id":1}]', undefined, 'line 2: this is an array. Say which field'],
  ['JSON Lines without --key', '{"id":1}\n{"id":2}', undefined, 'line 2: a second object starts'],
  ['an export with --key', lines(EXPORT), 'key', 'line 1: this is an export'],
  ['a damaged header', lines([{ ...HEADER, format: '1' }]), undefined, 'line 1: it is not the header'],
  ['a newer export', lines([{ ...HEADER, format: 2, more: 1 }, {}]), undefined, 'line 1: the export is in format 2'],
  ['a missing comma', '{\r\n"a":1\r\n"b":2}', undefined, 'line 3: expected "," or "}" but found the string "b"'],
  ['two commas', '{"a":[1,\n,2]}', undefined, 'line 2: expected a value but found ","'],
  ['single quotes', "{\n'a':1}", undefined, 'only straight double quotes'],
  ['a leading zero', '{"a":01}', undefined, 'line 1: expected "," or "}" but found "1"'],
  ['a lone backslash', '{\n"a":"C:\\x"}', undefined, 'line 2: a string has an escape that JSON lacks'],
  ['text after the end', '{}\n/*\n*/]', undefined, 'line 3: expected the end of the text'],
  ['a line cut short', '{"id":1,"a":\n{"id":2}\n{"id":3}', 'id', 'in what starts on line 1'],
  ['a repeated number', '[{"id":7},\n{"id":7.0}]', 'id', 'line 2: the key "7" is there twice'],
  ['no key field', '{"id":1}\n{"ID":2}', 'id', 'line 2: the record has no field "id" to be its key. It has "ID"'],
  ['an inherited key field', '{"a":1}', 'constructor', 'has no field "constructor"'],
  ['a null key', '[{"id":null}]', 'id', 'must be a string or a number to be a key, not null'],
  ['a record that is no object', '[{"id":1},\n2]', 'id', 'line 2: a record must be an object'],
  ['a key too long', `{\n"${'k'.repeat(70_000)}":1}`, undefined, 'line 2: the key'],
  ['Latin-1', Buffer.from('{\r\n\r\n"a":"Zoë"}', 'latin1'), undefined, 'not valid UTF-8. The text is in another'],
  ['half a UTF-8 character', Buffer.from('{"a":"\xef\xbf"}', 'latin1'), undefined, 'it is not valid UTF-8'],
  ['half a pair', utf16le('{\n"a":"\ud83d"}'), undefined, 'it is not valid UTF-16LE'],
  ['an odd byte', utf16le('{"a":1}\n').subarray(0, -1), undefined, 'not valid UTF-16LE. The text is cut off'],
  ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0]), undefined, 'it is in UTF-32'],
  ['gzip', gzipSync('{}'), undefined, 'compressed with gzip'],
  ['a huge exponent', '{"a":1e999999999}', undefined, 'within 5,000 digits'],
  ['deep nesting', `{\n"a":${'['.repeat(1e6)}`, undefined, 'line 2: a record is nested deeper than the limit of 1,000'],
])('%s is refused by name', async (_, content, key, message) => {
  await expect(imported(content, { key })).rejects.toThrow(message)
  if (content.length < 1000) await expect(imported(content, { key, size: 1 })).rejects.toThrow(message)
})

test('nesting up to the limit is kept', async () => {
  const text = `${'{"$":'.repeat(1000)}1${'}'.repeat(1000)}`
  expect(JSON.stringify((await imported(`{"a":${text}}`)).data.a)).toBe(text)
})

test('a record past the limit of length is refused without reading on', async () => {
  const endless = (function* () {
    yield Buffer.from('\n"')
    for (;;) yield Buffer.alloc(65_536, 'x')
  })()
  const tokens = new Tokens(new Input('file', Readable.from(endless)), 0)
  const values = new ValueReader(tokens, 'plain', new Changes())
  tokens.limit = 2 ** 20
  await expect(tokens.read(() => tokens.next() && values.read())).rejects.toThrow('line 2: a record is longer than')
})

test('a huge string and a huge run of spaces are read as short ones are, and lines are still counted', {
  tags: 'slow',
}, async () => {
  const huge = '"\\\n'.repeat(400_000)
  const start = `{"a":${' '.repeat(2e7)}[\n${JSON.stringify(huge)},\n${JSON.stringify(`${huge}\\`)}],`
  expect((await imported(`${start}"b":1}`)).data).toEqual({ a: [huge, `${huge}\\`], b: 1 })
  await expect(imported(`${start}\n"b"}`)).rejects.toThrow('line 4: expected ":"')
  await expect(imported(start.slice(0, -9))).rejects.toThrow('line 3: a long string is cut off')
})

test('an object that only resembles a header is data', async () => {
  const data = { export: 'level-shelf', format: 1, theme: 'dark' }
  expect(await imported(JSON.stringify(data))).toEqual({ data, changes: [] })
})

test.each([
  ['9007199254740991', 'exact'],
  ['9007199254740992', 'exact'],
  ['1734567890123456800', 'exact'],
  ['1734567890123456768', 1734567890123456768n],
  ['1000000000000000000000', 10n ** 21n],
  ['-9007199254740993', -9007199254740993n],
  ['9007199254740993.0', 9007199254740993n],
  ['9.007199254740993e15', 9007199254740993n],
  ['1e400', 10n ** 400n],
  ['1e20', 'exact'],
  ['6.0221407599999999e+23', 'exact'],
  ['0.10000000000000001', 'exact'],
  ['1.500000000000000000000', 'exact'],
  ['0e999999999', 'exact'],
  ['0.1234567890123456789012', 'rounded'],
  ['1e-400', 'rounded'],
  [`${'9'.repeat(310)}.5`, 'too large'],
])('the number %s is read without a silent change', (text, reading) => {
  expect(readNumeral(text)).toBe(reading)
})

test("a long integer is a key digit for digit, Python's NaN is read, and each rounding is counted once", async () => {
  const text = '{"id":12345678901234567891,"v":[NaN,-Infinity,-0,\n1e-400,0.1234567890123456789012]}'
  const { data, changes } = await imported(text, { key: 'id', size: 1 })
  expect(data['12345678901234567891'].v.slice(0, 4)).toEqual([Number.NaN, Number.NEGATIVE_INFINITY, -0, 0])
  expect(changes).toEqual([
    expect.stringMatching(/became a BigInt \(12345678901234567891 on line 1\)$/),
    expect.stringMatching(/lost digits.* \(2 times, first on line 2: 1e-400 was rounded to 0\)$/),
  ])
})

test('any JSON that the command writes is read back as it was', { tags: 'slow' }, async () => {
  const object = fc.dictionary(fc.oneof(fc.constant('$'), fc.string({ unit: 'binary' })), fc.jsonValue())
  await fc.assert(
    fc.asyncProperty(fc.array(object), fc.integer({ min: 1, max: 50 }), async (value, size) => {
      expect(await imported(render({ value }, ''), { size })).toEqual({ data: { value }, changes: [] })
    }),
  )
})
