// Turns bytes into text with one strict TextDecoder. Invalid bytes are never replaced: the file is refused.

import { advice } from '../error-advice.js'
import { bestEffort, type ShelfError } from '../errors.js'
import { host } from '../platform/host.js'
import { type Place, refusal } from './records.js'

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

/** No character or byte-order mark is longer. */
const CHARACTER_BYTES = 4
const PIECE_BYTES = 2 ** 16
const SAMPLE_BYTES = 1024
const STREAM = { stream: true }
const LINE_BREAK = /\r\n?|\n/g

/** Patterns for a file's first four bytes in hexadecimal, each with what it means. */
type Signatures = readonly [RegExp, string][]

const NOT_TEXT: Signatures = [
  [/^(fffe0000|0000feff|(?!00)..000000|000000(?!00))/, 'it is in UTF-32. Save it as UTF-8'],
  [/^1f8b/, 'it is compressed with gzip. Unpack it first, as with "gunzip -c"'],
  [/^504b0304/, 'it is a zip archive or a spreadsheet. Unpack it first, or save the sheet as CSV'],
  [/^d0cf11e0/, 'it is an Office document. Save the sheet as CSV'],
]
const BYTE_ORDER_MARKS: Signatures = [
  [/^efbbbf/, 'utf-8'],
  [/^fffe/, 'utf-16le'],
  [/^feff/, 'utf-16be'],
]
const ASCII_IN_UTF_16: Signatures = [
  [/^(?!00)[0-7].00/, 'utf-16le'],
  [/^00(?!00)[0-7]/, 'utf-16be'],
]

const hex = (byte: number): string => byte.toString(16).padStart(2, '0')

function lookUp(signatures: Signatures, head: Uint8Array): string | undefined {
  const start = Array.from(head.subarray(0, CHARACTER_BYTES), hex).join('')
  return signatures.find(([signature]) => signature.test(start))?.[1]
}

/** The encoding that a file's byte-order mark states, or else the one that the user has named. */
export function statedEncoding(source: ByteSource, head: Uint8Array): string | undefined {
  return lookUp(BYTE_ORDER_MARKS, head) ?? source.encoding
}

function newDecoder(source: ByteSource, head: Uint8Array, options?: TextDecoderOptions): TextDecoder {
  const { Decoder = host.TextDecoder } = source
  return new Decoder(statedEncoding(source, head) ?? lookUp(ASCII_IN_UTF_16, head) ?? 'utf-8', options)
}

/** The start of a file as text, only for telling what kind of file it is. Invalid bytes become U+FFFD. */
export function previewText(source: ByteSource, head: Uint8Array): string {
  return newDecoder(source, head).decode(head, STREAM)
}

/** Gives the text in pieces, without its byte-order mark. */
export async function* decodeText(source: ByteSource): AsyncGenerator<string> {
  let decoder: FileDecoder | undefined
  for await (const bytes of withWholeSignature(source.chunks())) {
    decoder ??= new FileDecoder(source, bytes)
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield decoder.decode(bytes.subarray(at, at + PIECE_BYTES))
  }
  decoder?.end()
}

/** The same bytes, with the first chunks joined until they are long enough to hold a byte-order mark. */
async function* withWholeSignature(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let short: number[] | undefined = []
  for await (const chunk of chunks) {
    if (short && short.length + chunk.length < CHARACTER_BYTES) short.push(...chunk)
    else {
      yield short?.length ? Uint8Array.from([...short, ...chunk]) : chunk
      short = undefined
    }
  }
  if (short) yield Uint8Array.from(short)
}

/** Gives the lines without their line breaks. */
export async function* decodeLines(source: ByteSource): AsyncGenerator<string> {
  let count = 0
  let unfinished = ''
  let afterReturn = false
  for await (const piece of decodeText(source)) {
    if (piece === '') continue
    const lines = piece.slice(afterReturn && piece[0] === '\n' ? 1 : 0).split(LINE_BREAK)
    afterReturn = piece.endsWith('\r')
    const first = bestEffort(() => unfinished + lines[0])
    if (first === undefined) {
      throw refusal({ name: source.name, line: count + 1 }, 'it is too long for one string', 'SHELF_TOO_LARGE')
    }
    lines[0] = first
    unfinished = lines.pop() as string
    count += lines.length
    yield* lines
  }
  if (unfinished !== '') yield unfinished
}

export function lineBreaksIn(text: string): number {
  let count = 0
  while (LINE_BREAK.test(text)) count++
  return count
}

/** A strict TextDecoder whose errors name the line and the byte. Those of TextDecoder itself give no position. */
class FileDecoder {
  readonly #source: ByteSource
  readonly #head: Uint8Array
  #decoder: TextDecoder
  /** The bytes that the decoder has had since its last whole character. */
  #pending: number[] = []
  #line = 1
  #afterReturn = false

  constructor(source: ByteSource, firstChunk: Uint8Array) {
    this.#source = source
    this.#head = Uint8Array.from(firstChunk.subarray(0, SAMPLE_BYTES))
    this.#decoder = newDecoder(source, this.#head, { fatal: true })
    const fault = lookUp(NOT_TEXT, this.#head)
    if (fault) throw refusal(source, fault)
    // Cyrillic or Greek in UTF-16 without a mark would pass for valid UTF-8, but for the zeros in its ASCII characters.
    if (this.#isAssumedUtf8 && this.#head.includes(0)) throw notText(source)
  }

  decode(piece: Uint8Array): string {
    const carriedOver = [...this.#pending]
    try {
      // The last bytes go in singly, to learn which of them start a character that the next piece completes.
      const text = this.#decoder.decode(piece.subarray(0, -CHARACTER_BYTES), STREAM)
      return this.#countLines(text + [...this.#decodeSingly(piece.subarray(-CHARACTER_BYTES))].join(''))
    } catch {
      // The piece is invalid. Going through it again, byte by byte, stops at the fault.
      this.#decoder = newDecoder(this.#source, this.#head, { fatal: true, ignoreBOM: true })
      this.#pending = []
      bestEffort(() => Array.from(this.#decodeSingly([...carriedOver, ...piece]), (text) => this.#countLines(text)))
      throw this.#invalid('')
    }
  }

  end(): void {
    if (bestEffort(() => this.#decoder.decode()) === undefined) throw this.#invalid('is cut off, or it ')
  }

  *#decodeSingly(bytes: Iterable<number>): Generator<string> {
    for (const byte of bytes) {
      this.#pending.push(byte)
      const text = this.#decoder.decode(Uint8Array.of(byte), STREAM)
      if (text !== '') this.#pending = []
      yield text
    }
  }

  #countLines(text: string): string {
    this.#line += lineBreaksIn(text) - (this.#afterReturn && text[0] === '\n' ? 1 : 0)
    if (text !== '') this.#afterReturn = text.endsWith('\r')
    return text
  }

  get #isAssumedUtf8(): boolean {
    return this.#decoder.encoding === 'utf-8' && !statedEncoding(this.#source, this.#head)
  }

  #invalid(otherCause: string): ShelfError {
    if (hasBinaryCharacters(previewText(this.#source, this.#head))) return notText(this.#source)
    const encoding = this.#decoder.encoding.toUpperCase()
    const shown = this.#pending.slice(0, encoding.startsWith('UTF-16') ? 2 : 1).map((byte) => `0x${hex(byte)}`)
    const fault = shown.length > 1 ? `the bytes ${shown.join(' ')} are` : `the byte ${shown[0]} is`
    const cause = this.#isAssumedUtf8
      ? `is in another encoding, such as Windows-1252. ${advice.otherEncoding}`
      : 'is damaged, or in another encoding'
    const place = { name: this.#source.name, line: this.#line }
    return refusal(place, `${fault} not valid ${encoding}. The text ${otherCause}${cause}`)
  }
}

/** Whether `text` has control characters other than white space, Escape and the end-of-file mark of DOS. */
export function hasBinaryCharacters(text: string): boolean {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the pattern looks for control characters
  return /[^\t-\r\x1a\x1b -\uffff]/.test(text)
}

export function notText(place: Place): ShelfError {
  const remedy = 'Have the program that wrote it write its data out, as JSON for example'
  return refusal(place, `it is not text: it is binary or encrypted. ${remedy}${advice.ifUtf16}`)
}
