// Turns bytes into text with one strict TextDecoder. Invalid bytes are never replaced: the file is refused.

import { advice } from '../error-advice.js'
import { host } from '../platform/host.js'
import { hasBinaryCharacters, notText, OTHER_FILES } from './not-text.js'
import { refusal } from './records.js'
import { lookUp, type Signatures } from './signatures.js'

/** Bytes that are read once. */
export interface ByteSource {
  /** For messages. */
  readonly name?: string
  /** The label of the encoding that the user has named. A byte-order mark overrules it. */
  readonly encoding?: string
  /** The default is the runtime's decoder, which is enough for Unicode. Other encodings need that of encodings.ts. */
  readonly Decoder?: typeof TextDecoder
  chunks(): AsyncIterable<Uint8Array>
}

/** A chunk is decoded in pieces, as it may be too long for one string. */
const PIECE_BYTES = 2 ** 16
const HEAD_BYTES = 1024
/** Enough to tell a byte-order mark, or one of `OTHER_FILES`. */
const SIGNATURE_BYTES = 4

const BYTE_ORDER_MARKS: Signatures = [
  [/^efbbbf/, 'utf-8'],
  [/^fffe/, 'utf-16le'],
  [/^feff/, 'utf-16be'],
]
const ASCII_IN_UTF_16: Signatures = [
  [/^(?!00)[0-7].00/, 'utf-16le'],
  [/^00(?!00)[0-7]/, 'utf-16be'],
]

/** The encoding that a file's byte-order mark states, or else the one that the user has named. */
export function statedEncoding(source: ByteSource, head: Uint8Array): string | undefined {
  return lookUp(BYTE_ORDER_MARKS, head) ?? source.encoding
}

function newDecoder(source: ByteSource, head: Uint8Array, fatal: boolean): TextDecoder {
  const { Decoder = host.TextDecoder } = source
  return new Decoder(statedEncoding(source, head) ?? lookUp(ASCII_IN_UTF_16, head) ?? 'utf-8', { fatal })
}

/** The start of a file as text, only for telling what kind of file it is. Invalid bytes become U+FFFD. */
export function previewText(source: ByteSource, head: Uint8Array): string {
  return newDecoder(source, head, false).decode(head, { stream: true })
}

/** Gives the text in pieces, without its byte-order mark. */
export async function* decodeText(source: ByteSource): AsyncGenerator<string> {
  let decode: Decode | undefined
  for await (const bytes of withWholeSignature(source.chunks())) {
    decode ??= strictDecoder(source, Uint8Array.from(bytes.subarray(0, HEAD_BYTES)))
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield decode(bytes.subarray(at, at + PIECE_BYTES))
  }
  decode?.()
}

/** Decodes the next piece of a file. A call without one ends the file. */
type Decode = (piece?: Uint8Array) => string

function strictDecoder(source: ByteSource, head: Uint8Array): Decode {
  const otherFile = lookUp(OTHER_FILES, head)
  if (otherFile) throw refusal(source, otherFile)
  const decoder = newDecoder(source, head, true)
  const isAssumedUtf8 = decoder.encoding === 'utf-8' && !statedEncoding(source, head)
  // Cyrillic or Greek in UTF-16 without a mark would pass for valid UTF-8, but for the zeros in its ASCII characters.
  if (isAssumedUtf8 && head.includes(0)) throw notText(source)
  const cause = isAssumedUtf8
    ? `is in another encoding, such as Windows-1252. ${advice.otherEncoding}`
    : 'is damaged, or in another encoding'
  return (piece) => {
    try {
      return decoder.decode(piece, { stream: piece !== undefined })
    } catch {
      if (hasBinaryCharacters(previewText(source, head))) throw notText(source)
      const fault = `it is not valid ${decoder.encoding.toUpperCase()}`
      throw refusal(source, `${fault}. The text ${piece ? '' : 'is cut off, or it '}${cause}`)
    }
  }
}

/** The same bytes, with the first chunks joined until they are long enough to hold a byte-order mark. */
async function* withWholeSignature(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let short: number[] | undefined = []
  for await (const chunk of chunks) {
    if (short && short.length + chunk.length < SIGNATURE_BYTES) short.push(...chunk)
    else {
      yield short?.length ? Uint8Array.from([...short, ...chunk]) : chunk
      short = undefined
    }
  }
  if (short) yield Uint8Array.from(short)
}
