// The tokens of JSON with comments, from text that arrives in pieces. jsonc-parser's scanner needs all of its text
// in one string, so it is given a window, and a step that runs off the window's end is tried again with a wider one.
// On a 105 MB file this peaks at 95 MB, where jsonc-parser's `visit` takes 249 MB and JSON.parse 357 MB. Of the
// streaming parsers, @streamparser/json refuses comments, stream-json's errors have no position, and both refuse NaN.

import { createScanner, type JSONScanner } from 'jsonc-parser'
import { quote, type ShelfError, type ShelfErrorCode } from '../../errors.js'
import { endOfString } from '../numbers.js'
import { refusal } from '../records.js'
import { type ByteSource, decodeText } from '../text-decoding.js'
import { lineBreaksIn } from '../text-lines.js'

/** A `word` is `true`, `false` or `null`, and `other` is whatever JSON does not have. */
export type Token = '{' | '}' | '[' | ']' | ',' | ':' | 'word' | 'string' | 'number' | 'other' | 'end'

/** Indexed by the scanner's `SyntaxKind`, a const enum that cannot be imported. */
const TOKENS: readonly (Token | 'comment' | 'space')[] = [
  ...(['other', '{', '}', '[', ']', ',', ':', 'word', 'word', 'word', 'string', 'number'] as const),
  ...(['comment', 'comment', 'space', 'space', 'other', 'end'] as const),
]

const STARTS_VALUE = new Set<Token>(['{', '[', 'word', 'string', 'number'])

/** Indexed by the scanner's `ScanError`. */
const FAULTS = [
  '',
  'a comment is not closed. The text may be cut off',
  'a string is not closed on its line. The text may be cut off',
  'a number is not finished',
  'a \\u in a string needs four hexadecimal digits',
  'a string has an escape that JSON lacks. Write a backslash as \\\\',
  'a string has a raw control character. Write a tab as \\t, and the others as \\u escapes',
]

/** Byte-order marks, which joined files have in the middle too, and the mark that DOS puts at a file's end. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: that mark is one
const MARKS = /^[\ufeff\x1a]+/
const OUT_OF_TEXT = Symbol('out of text')
/** The window grows by this factor, which keeps the total time of the retries linear. */
const GROWTH = 4
/** From this length on, a string does not go through the scanner. */
const LONG = 2 ** 20
const SPACES = /[ \t]+/y

export class Tokens {
  /** The most characters that one step may take. */
  limit: number
  /** Is called for each comment or mark that is skipped. */
  onSkip: ((start: number, end: number) => void) | undefined
  kind: Token = 'other'

  readonly #name: string | undefined
  readonly #pieces: AsyncIterator<string>
  #window = ''
  #scanner: JSONScanner = createScanner('')
  #firstLine = 1
  #isWhole = false
  #lastTokenLine = 1
  #longString: { start: number; text: string } | undefined

  constructor(source: ByteSource, limit: number) {
    this.#name = source.name
    this.#pieces = decodeText(source)
    this.limit = limit
  }

  /**
   * Runs `step`, which reads tokens. If it reaches the end of the window, it is run again from the same place with more
   * text. With `peek`, the tokens are left unread.
   */
  async read<T>(step: () => T, { peek = false } = {}): Promise<T> {
    for (;;) {
      const start = this.end
      const line = this.line
      try {
        const result = step()
        if (peek) this.#moveWindow(this.#window.slice(start), line)
        return result
      } catch (error) {
        if (error !== OUT_OF_TEXT) throw error
      }
      await this.#widen(this.#window.slice(start), line)
    }
  }

  /** Moves to the next token. Only within a step. */
  next(): Token {
    const scanner = this.#scanner
    for (;;) {
      this.#longString = undefined
      let kind = this.#window.length > LONG && this.#readLongString() ? 'string' : TOKENS[scanner.scan()]
      if (!this.#isWhole && this.end >= this.#window.length) throw OUT_OF_TEXT
      if (scanner.getTokenError()) throw this.error(FAULTS[scanner.getTokenError()])
      const marks = kind === 'other' && MARKS.exec(this.slice(this.start, this.end))
      if (marks) {
        const { start } = this
        scanner.setPosition(start + marks[0].length)
        this.onSkip?.(start, this.end)
        kind = 'space'
      }
      if (kind === 'comment') this.onSkip?.(this.start, this.end)
      else if (kind !== 'space') {
        if (kind !== 'end') this.#lastTokenLine = this.line
        this.kind = kind
        return kind
      }
    }
  }

  /** Leaves the current token for the next step. */
  unread(): void {
    this.#scanner.setPosition(this.start)
  }

  /** Python's `json` writes `NaN`, `Infinity` and `-Infinity` too. */
  get startsValue(): boolean {
    return this.kind === 'other' ? /^(NaN|Infinity|-)$/.test(this.text) : STARTS_VALUE.has(this.kind)
  }

  /** The content of a string, or any other token as it is written. */
  get text(): string {
    if (this.kind !== 'string') return this.slice(this.start, this.end)
    return this.#longString?.text ?? this.#scanner.getTokenValue()
  }

  /** Where the token starts. Offsets hold within one step. */
  get start(): number {
    return this.#longString?.start ?? this.#scanner.getTokenOffset()
  }

  get end(): number {
    return this.#scanner.getPosition()
  }

  get line(): number {
    return this.#firstLine + this.#scanner.getTokenStartLine()
  }

  slice(start: number, end: number): string {
    return this.#window.slice(start, end)
  }

  error(reason: string, line = this.line, code?: ShelfErrorCode): ShelfError {
    return refusal({ name: this.#name, line }, reason, code)
  }

  /** The error for a token that is not the `expected` one, in a value that began on the line `since`. */
  unexpected(expected: string, since?: number): ShelfError {
    const line = this.#lastTokenLine
    const within = since === undefined || since === line ? '' : `, in what starts on line ${since}`
    if (this.kind === 'end') return this.error(`the text is cut off where ${expected} should follow${within}`, line)
    const found = this.kind === 'string' ? `the string ${quote(this.text)}` : quote(this.text)
    const advice = /^['‘’“”]/.test(this.slice(this.start, this.end)) ? '. JSON has only straight double quotes' : ''
    return this.error(`expected ${expected} but found ${found}${within}${advice}`, line)
  }

  /**
   * The scanner builds a token by appending, at 32 bytes of heap for each space or escape, so a huge one would use up
   * the heap before it reached the limit. This skips a run of spaces, and says whether it then read a long string.
   */
  #readLongString(): boolean {
    const window = this.#window
    const scanner = this.#scanner
    SPACES.lastIndex = this.end
    if (window[this.end] <= ' ' && SPACES.test(window)) scanner.setPosition(SPACES.lastIndex)
    const start = this.end
    if (window[start] !== '"') return false
    const end = endOfString(window, start)
    if (end - start < LONG) return false
    if (end === window.length && !this.#isWhole) throw OUT_OF_TEXT

    // Only a scan brings the scanner's line up to date, and at the end there is nothing to scan.
    scanner.setPosition(window.length)
    scanner.scan()
    scanner.setPosition(end)
    try {
      this.#longString = { start, text: JSON.parse(window.slice(start, end)) }
    } catch {
      throw this.error('a long string is cut off, or has a raw control character or an escape that JSON lacks')
    }
    return true
  }

  async #widen(rest: string, line: number): Promise<void> {
    if (rest.length > this.limit) {
      const reason = `a record is longer than the limit of ${this.limit / 2 ** 20} MiB. Split it over several keys`
      throw this.error(
        reason,
        line + lineBreaksIn(rest.slice(0, Math.max(rest.search(/[^\s,]/), 0))),
        'SHELF_TOO_LARGE',
      )
    }
    const pieces = [rest]
    const wanted = Math.min(rest.length * GROWTH, this.limit)
    for (let length = rest.length; length <= wanted && !this.#isWhole; ) {
      const { done, value } = await this.#pieces.next()
      if (done) this.#isWhole = true
      else {
        pieces.push(value)
        length += value.length
      }
    }
    this.#moveWindow(pieces.join(''), line)
  }

  #moveWindow(text: string, firstLine: number): void {
    this.#window = text
    this.#longString = undefined
    this.#scanner = createScanner(text)
    this.#firstLine = firstLine
  }
}
