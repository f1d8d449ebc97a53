import fc from 'fast-check'
import { expect, test } from 'vitest'
import { encodingLabel, TextDecoder } from '../../lib/formats/encodings.js'
import { decodeText } from '../../lib/formats/text-decoding.js'
import { decodeLines } from '../../lib/formats/text-lines.js'
import { chunksOf } from './importing.js'

async function all(decode, content, size, encoding) {
  const pieces = []
  const chunks = async function* () {
    yield* chunksOf(content, size)
  }
  const Decoder = encoding && TextDecoder
  for await (const piece of decode({ name: 'file', encoding, Decoder, chunks })) pieces.push(piece)
  return pieces
}

const text = async (...args) => (await all(decodeText, ...args)).join('')
const latin1 = (bytes) => Buffer.from(bytes, 'latin1')
const SIZES = [1, 2, 3, 5, 65_536]

test('lines are the same wherever a chunk ends, and with any line ends', async () => {
  const line = fc.tuple(fc.stringMatching(/^[a-z][a-zé東😀\ufffd\u2028]*$/u), fc.constantFrom('\n', '\r', '\r\n'))
  const encode = fc.constantFrom(
    (whole) => Buffer.from(whole),
    (whole) => Buffer.from(`\ufeff${whole}`),
    (whole) => Buffer.from(whole, 'utf16le'),
    (whole) => Buffer.from(`\ufeff${whole}`, 'utf16le').swap16(),
  )
  await fc.assert(
    fc.asyncProperty(fc.array(line), encode, fc.constantFrom(...SIZES), async (lines, encoded, size) => {
      expect(await all(decodeLines, encoded(lines.flat().join('')), size)).toEqual(lines.map(([start]) => start))
    }),
    { seed: 1 },
  )
})

test.each([
  ['windows-1252', '\x80 \x93caf\xe9\x94', '€ “café”'],
  ['latin-1', 'caf\xe9', 'café'],
  ['mac_roman', 'caf\x8e', 'café'],
  ['cp1251', '\xe4\xe0', 'да'],
  ['CP932', '\x93\x8c\x8b\x9e', '東京'],
  ['cp949', '\x8c\x63\x81\x41', '똠갂'],
  ['big5', '\x87\x40', '䏰'],
  ['utf-16-le', 'qg\xacN', '東京'],
  ['windows-1252', '\xef\xbb\xbfcaf\xc3\xa9', 'café'],
])('the encoding %s is taken, unless a byte-order mark says otherwise', async (name, bytes, expected) => {
  for (const size of SIZES) expect(await text(latin1(bytes), size, encodingLabel(name))).toBe(expected)
})

test('an encoding that does not exist has no label', () => {
  expect(['ansi', '', 'constructor'].map(encodingLabel)).toEqual([undefined, undefined, undefined])
})

test.each([
  ['a\r\n\r\n東'.repeat(20_000), '\xe9 x', undefined, 'it is not valid UTF-8. The text is in another'],
  ['a\nb', '\xe6\x9d', undefined, 'it is not valid UTF-8. The text is cut off'],
  ['\ufeffa\n', '\xe9 x', undefined, 'it is not valid UTF-8. The text is damaged'],
  ['\ufeff', '\xe9 x', undefined, 'it is not valid UTF-8'],
  ['ab\ncd', '\xe6\x9d xy', undefined, 'it is not valid UTF-8'],
  ['a\n\n', '\x93\x8c\x93\x20', 'shift_jis', 'it is not valid SHIFT_JIS'],
])('an invalid byte refuses the file, wherever a chunk ends (%#)', async (start, fault, encoding, message) => {
  const bytes = Buffer.concat([Buffer.from(start), latin1(fault)])
  for (const size of bytes.length > 100 ? [4099, 2 ** 20] : SIZES) {
    await expect(text(bytes, size, encoding)).rejects.toThrow(`SHELF_INVALID: file: ${message}`)
  }
})
