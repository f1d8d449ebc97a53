// Bytes to text. Nothing is replaced and no encoding is guessed: what is not valid is refused, with its line.

import { advice } from '../advice.js'
import { bestEffort, type ShelfError } from '../errors.js'
import { host } from '../platform/host.js'
import { type Place, refusal } from './records.js'

/** Bytes that are read once. */
export interface ByteSource {
  /** For messages. */
  readonly name?: string
  /** A label that `TextDecoder` knows, if the user has named the encoding. A byte-order mark overrules it. */
  readonly encoding?: string
  chunks(): AsyncIterable<Uint8Array>
}

/** How many bytes tell the encoding. No character has more. */
const SIGNATURE_BYTES = 4
const PIECE_BYTES = 2 ** 16
const SAMPLE_BYTES = 1024

/** By the first bytes, in hexadecimal. */
const NOT_TEXT: readonly [RegExp, string][] = [
  [/^(fffe0000|0000feff|(?!00)..000000|000000(?!00))/, 'it is in UTF-32. Save it as UTF-8'],
  [/^1f8b/, 'it is compressed with gzip. Unpack it first, as with "gunzip -c"'],
  [/^504b0304/, 'it is a zip archive or a spreadsheet. Unpack it first, or save the sheet as CSV'],
  [/^d0cf11e0/, 'it is an Office document. Save the sheet as CSV'],
]
const MARKED: readonly [RegExp, string][] = [
  [/^efbbbf/, 'utf-8'],
  [/^fffe/, 'utf-16le'],
  [/^feff/, 'utf-16be'],
]
/** Data starts with an ASCII character, so a zero gives away UTF-16 that has no mark. */
const UNMARKED: readonly [RegExp, string][] = [
  [/^(?!00)[0-7].00/, 'utf-16le'],
  [/^00(?!00)[0-7]/, 'utf-16be'],
]

function matching(table: readonly [RegExp, string][], bytes: Uint8Array): string | undefined {
  const start = Array.from(bytes.subarray(0, SIGNATURE_BYTES), hex).join('')
  return table.find(([signature]) => signature.test(start))?.[1]
}

const hex = (byte: number): string => byte.toString(16).padStart(2, '0')

/** Names from Windows and Python that TextDecoder lacks. */
const ALIASES = new Map(
  Object.entries({
    cp932: 'shift_jis',
    cp936: 'gbk',
    cp949: 'euc-kr',
    cp950: 'big5',
    macroman: 'macintosh',
    utf8sig: 'utf-8',
  }),
)

/** What `TextDecoder` calls an encoding that a person has named, if it has it. */
export function encodingLabel(name: string): string | undefined {
  const dashed = name.toLowerCase().replaceAll('_', '-')
  const bare = dashed.replaceAll('-', '')
  return [dashed, bare, ALIASES.get(bare), bare.replace(/^utf/, 'utf-')].find(
    (label) => label && bestEffort(() => new host.TextDecoder(label)),
  )
}

/** The encoding that the start of a file, or else the user, says that it has. */
export function statedEncoding(start: Uint8Array, named: string | undefined): string | undefined {
  return matching(MARKED, start) ?? named
}

export function encodingOf(start: Uint8Array, named: string | undefined): string {
  return statedEncoding(start, named) ?? matching(UNMARKED, start) ?? 'utf-8'
}

/** Whether it has control characters other than white space, an escape and the mark that DOS puts at a file's end. */
export function hasBinaryCharacters(text: string): boolean {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: those are what it is about
  return /[^\t-\r\x1a\x1b -\uffff]/.test(text)
}

/** Gives the text in pieces, without its byte-order mark. */
export async function* decodeText(source: ByteSource): AsyncGenerator<string> {
  let decoder: StrictDecoder | undefined
  let start: Uint8Array = new Uint8Array(0)
  for await (const chunk of source.chunks()) {
    if (!decoder) start = start.length > 0 ? joined(start, chunk) : chunk
    if (!decoder && start.length < SIGNATURE_BYTES) {
      // Whoever gave the chunk may fill it again.
      start = Uint8Array.from(start)
      continue
    }
    const bytes = decoder ? chunk : start
    decoder ??= new StrictDecoder(source, start)
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield decoder.decode(bytes.subarray(at, at + PIECE_BYTES))
  }
  if (!decoder) {
    decoder = new StrictDecoder(source, start)
    yield decoder.decode(start)
  }
  decoder.end()
}

/** Gives the lines without their ends. */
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

const LINE_BREAK = /\r\n?|\n/g

export function lineBreaksIn(text: string): number {
  let count = 0
  while (LINE_BREAK.test(text)) count++
  return count
}

function joined(first: Uint8Array, second: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(first.length + second.length)
  bytes.set(first)
  bytes.set(second, first.length)
  return bytes
}

// Without it, Node 20 and 22 read Windows-1252 as Latin-1.
export const STREAM = { stream: true }

/**
 * TextDecoder says that some bytes are invalid, but neither which nor where, and it cannot go back. So a second one
 * follows a piece behind, and goes through a piece that fails byte by byte.
 */
class StrictDecoder {
  readonly #name: string | undefined
  readonly #ahead: TextDecoder
  readonly #behind: TextDecoder
  /** Whether it is taken for UTF-8 only because nothing says otherwise. */
  readonly #isAssumed: boolean
  readonly #looksBinary: boolean
  /** The bytes that `#behind` has had since its last character. */
  #pending: number[] = []
  #line = 1
  #afterReturn = false

  constructor({ name, encoding: named }: ByteSource, start: Uint8Array) {
    const fault = matching(NOT_TEXT, start)
    if (fault) throw refusal({ name }, fault)
    const encoding = encodingOf(start, named)
    this.#name = name
    this.#ahead = new host.TextDecoder(encoding, { fatal: true })
    this.#behind = new host.TextDecoder(encoding, { fatal: true })
    this.#isAssumed = encoding === 'utf-8' && !statedEncoding(start, named)
    const sample = new host.TextDecoder(encoding).decode(start.subarray(0, SAMPLE_BYTES), STREAM)
    // Any UTF-16 of the first few alphabets is valid UTF-8 too.
    if (this.#isAssumed && sample.includes('\0')) throw notText({ name })
    this.#looksBinary = hasBinaryCharacters(sample)
  }

  decode(bytes: Uint8Array): string {
    const text = bestEffort(() => this.#ahead.decode(bytes, STREAM))
    const whole = text === undefined ? 0 : Math.max(bytes.length - SIGNATURE_BYTES, 0)
    this.#follow(bytes.subarray(0, whole))
    for (let at = whole; at < bytes.length; at++) {
      this.#pending.push(bytes[at])
      this.#follow(bytes.subarray(at, at + 1))
    }
    return text as string
  }

  end(): void {
    if (bestEffort(() => this.#ahead.decode()) === undefined) throw this.#invalid('is cut off, or it ')
  }

  #follow(bytes: Uint8Array): void {
    const text = bestEffort(() => this.#behind.decode(bytes, STREAM))
    if (text === undefined) throw this.#invalid('')
    if (text === '') return
    this.#pending = []
    this.#line += lineBreaksIn(text) - (this.#afterReturn && text[0] === '\n' ? 1 : 0)
    this.#afterReturn = text.endsWith('\r')
  }

  #invalid(otherCause: string): ShelfError {
    const name = this.#name
    if (this.#looksBinary) return notText({ name })
    const encoding = this.#ahead.encoding.toUpperCase()
    const shown = this.#pending.slice(0, encoding.startsWith('UTF-16') ? 2 : 1).map((byte) => `0x${hex(byte)}`)
    const fault = shown.length > 1 ? `the bytes ${shown.join(' ')} are` : `the byte ${shown[0]} is`
    const cause = this.#isAssumed
      ? `is in another encoding, such as Windows-1252. ${advice.otherEncoding}`
      : 'is damaged, or in another encoding'
    return refusal({ name, line: this.#line }, `${fault} not valid ${encoding}. The text ${otherCause}${cause}`)
  }
}

export function notText(place: Place): ShelfError {
  const remedy = 'Have the program that wrote it write its data out, as JSON for example'
  return refusal(place, `it is not text: it is binary or encrypted. ${remedy}${advice.ifUtf16}`)
}
