// Bytes to text. Not by TextDecoder, which says that some bytes are invalid, but neither which nor where.

import { isUtf8 } from 'node:buffer'

/** Thrown once all the text before the fault has been given. */
export class Undecodable extends Error {}

interface Encoding {
  readonly name: string
  /** How many of the bytes at fault to show. */
  readonly unit: number
  /** How many bytes at the end may belong to a character that goes on in the next chunk. */
  unfinished(bytes: Buffer): number
  /** The text up to the first invalid byte, and how many bytes that is. */
  decode(bytes: Buffer): [text: string, length: number]
}

const UTF_8: Encoding = {
  name: 'UTF-8',
  unit: 1,
  unfinished(bytes) {
    for (let back = 1; back <= Math.min(3, bytes.length); back++) {
      const byte = bytes[bytes.length - back]
      if (byte < 0x80) break
      if (byte >= 0xc0) return back < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? back : 0
    }
    return 0
  },
  decode(bytes) {
    if (isUtf8(bytes)) return [bytes.toString(), bytes.length]
    // The two part ways within the first replacement character.
    const mended = Buffer.from(bytes.toString())
    let length = 0
    while (mended[length] === bytes[length]) length++
    while ((mended[length] & 0xc0) === 0x80) length--
    return [bytes.toString('utf8', 0, length), length]
  },
}

function utf16(order: 'LE' | 'BE'): Encoding {
  return {
    name: `UTF-16${order}`,
    unit: 2,
    unfinished(bytes) {
      const odd = bytes.length % 2
      const highByte = bytes[bytes.length - odd - (order === 'LE' ? 1 : 2)]
      return odd + ((highByte & 0xfc) === 0xd8 ? 2 : 0)
    },
    decode(bytes) {
      const units = Buffer.from(bytes.subarray(0, bytes.length - (bytes.length % 2)))
      const all = (order === 'LE' ? units : units.swap16()).toString('utf16le')
      const text = all.isWellFormed() ? all : all.slice(0, all.search(/\p{Surrogate}/u))
      return [text, text.length * 2]
    },
  }
}

const SIGNATURE_BYTES = 4
/** By the first bytes, in hexadecimal. JSON starts with an ASCII character, so zeros give away what has no mark. */
const SIGNATURES: readonly [RegExp, Encoding | string][] = [
  [/^(fffe0000|0000feff|(?!00)..000000|000000(?!00))/, 'it is in UTF-32. Save it as UTF-8'],
  [/^1f8b/, 'it is compressed with gzip. Pipe it through "gunzip -c" and give - as the file'],
  [/^504b0304/, 'it is a zip archive. Unpack it first'],
  [/^(fffe|(?!00)..00)/, utf16('LE')],
  [/^(feff|00(?!00))/, utf16('BE')],
]

/** Gives the text in pieces. A byte-order mark stays in it. */
export async function* decodeText(chunks: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let encoding: Encoding | undefined
  let held: Buffer = Buffer.alloc(0)
  for await (const chunk of chunks) {
    held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk
    if (!encoding && held.length < SIGNATURE_BYTES) continue
    encoding ??= encodingOf(held)
    const end = held.length - encoding.unfinished(held)
    yield* strictly(encoding, held.subarray(0, end))
    held = held.subarray(end)
  }
  if (held.length > 0) yield* strictly(encoding ?? encodingOf(held), held, encoding && 'is cut off, or it ')
}

function encodingOf(bytes: Buffer): Encoding {
  const start = bytes.toString('hex', 0, SIGNATURE_BYTES)
  const found = SIGNATURES.find(([signature]) => signature.test(start))?.[1] ?? UTF_8
  if (typeof found === 'string') throw new Undecodable(found)
  return found
}

function* strictly({ name, unit, decode }: Encoding, bytes: Buffer, otherCause = ''): Generator<string> {
  const [text, length] = decode(bytes)
  yield text
  if (length === bytes.length) return
  const shown = Array.from(bytes.subarray(length, length + unit), (byte) => `0x${byte.toString(16).padStart(2, '0')}`)
  const fault = shown.length > 1 ? `the bytes ${shown.join(' ')} are` : `the byte ${shown[0]} is`
  const cause = unit === 1 ? 'is in another encoding, such as Windows-1252. Save it as UTF-8' : 'is damaged'
  throw new Undecodable(`${fault} not valid ${name}. The text ${otherCause}${cause}`)
}
