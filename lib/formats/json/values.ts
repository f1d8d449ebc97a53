// Checks one value of lenient JSON, and gives it in the export form. The text is kept and patched, not parsed into a
// tree and written again: the library is about to parse it anyway, and a large value would be in memory twice over.

import { READ_DEPTH } from '../../codec/text/tags.js'
import { quote } from '../../errors.js'
import { counted } from '../../format-numbers.js'
import { Changes } from '../import-summary.js'
import { bigIntTag, readNumeral, tooLargeMessage } from '../numbers.js'
import type { Token, Tokens } from './tokens.js'

/**
 * - `plain`: anyone's JSON, in which `$` is a name like any other.
 * - `tagged`: a line of an export, or what `shelf get` prints.
 */
type Dialect = 'plain' | 'tagged'

type Patch = readonly [start: number, end: number, text: string]

/** The most characters in the text of one value. An export is held only to what fits in a string. */
export const MAX_LENGTH: Record<Dialect, number> = { plain: 128 * 2 ** 20, tagged: 510 * 2 ** 20 }
/** A limit on length does not bound memory, as an empty array is twenty times as large in memory as in text. */
const MAX_PLAIN_VALUES = 10_000_000
/** Each patch adds this to the value's length, beside its text, for the memory that the patch takes. */
const PATCH_LENGTH = 32

const ROUNDED = 'a fraction lost digits, which it would keep in quotes'
const BIG = 'an integer that a number would change became a BigInt'
export const REPEATED = 'a property that is there twice got its last value'

export function repetition(name: string, earlier: number | undefined, line: number | undefined): string {
  return `${quote(name)} on ${earlier === line ? `line ${line}` : `lines ${earlier} and ${line}`}`
}

/** Reads values within the steps of `tokens`, one after another. */
export class ValueReader {
  readonly #tokens: Tokens
  readonly #dialect: Dialect
  readonly #changes: Changes
  #patches: Patch[] = []
  #start = 0
  #added = 0
  #line = 0
  #count = 0
  /** The changes in the current value. They are kept apart until it has been read, as its step may be run again. */
  #found: Changes | undefined

  constructor(tokens: Tokens, dialect: Dialect, changes: Changes) {
    this.#tokens = tokens
    this.#dialect = dialect
    this.#changes = changes
    tokens.limit = MAX_LENGTH[dialect]
  }

  /**
   * Reads the value that starts at the current token, and stops at its last. Gives strict JSON, with tags where the
   * value needs them. Call it last in a step.
   */
  read(changes = this.#changes): string {
    const tokens = this.#tokens
    const { start, line } = tokens
    this.#patches = []
    this.#start = start
    this.#added = 0
    this.#line = line
    this.#count = 0
    this.#found = undefined
    tokens.onSkip = (from, to) => this.#patch(from, to, '')
    try {
      this.#value(1)
    } finally {
      tokens.onSkip = undefined
    }
    if (this.#found) changes.include(this.#found)
    return this.#patched(start, tokens.end)
  }

  #note(what: string, where: () => string): void {
    this.#found ??= new Changes()
    this.#found.note(what, where)
  }

  #value(depth: number): void {
    const { kind } = this.#tokens
    if (++this.#count > MAX_PLAIN_VALUES && this.#dialect === 'plain') {
      throw this.#pastLimit(`has more than the limit of ${counted(MAX_PLAIN_VALUES, 'value')}`)
    }
    if (kind === '{') this.#object(depth)
    else if (kind === '[') this.#array(depth)
    else if (kind === 'number') this.#number()
    else if (kind !== 'string' && kind !== 'word') this.#nonFinite()
  }

  #object(depth: number): void {
    const tokens = this.#tokens
    const { start } = tokens
    const lines = new Map<string, number>()
    for (let more = this.#enter(depth, '}'); more; more = this.#advance('}')) {
      if (tokens.kind !== 'string') throw tokens.unexpected('a name in double quotes', this.#line)
      const { text: name, line } = tokens
      const earlier = lines.get(name)
      if (earlier !== undefined) this.#note(REPEATED, () => repetition(name, earlier, line))
      lines.set(name, line)
      if (tokens.next() !== ':') throw tokens.unexpected('":"', this.#line)
      tokens.next()
      this.#value(depth + 1)
    }
    if (this.#dialect === 'plain' && lines.has('$')) {
      this.#patch(start, start + 1, '{"$":"Object","props":{')
      this.#patch(tokens.start, tokens.end, '}}')
    }
  }

  #array(depth: number): void {
    for (let more = this.#enter(depth, ']'); more; more = this.#advance(']')) this.#value(depth + 1)
  }

  /** Moves past an opening bracket, and says whether there is anything inside. */
  #enter(depth: number, close: Token): boolean {
    if (depth > READ_DEPTH) throw this.#pastLimit(`is nested deeper than the limit of ${counted(READ_DEPTH, 'level')}`)
    return this.#tokens.next() !== close
  }

  /** Moves on from the end of an item, and says whether another follows. */
  #advance(close: Token): boolean {
    const tokens = this.#tokens
    if (tokens.next() === close) return false
    if (tokens.kind !== ',') throw tokens.unexpected(`"," or "${close}"`, this.#line)
    const comma = tokens.start
    if (tokens.next() !== close) return true
    this.#patch(comma, comma + 1, '')
    return false
  }

  #number(): void {
    const tokens = this.#tokens
    const { text } = tokens
    const reading = readNumeral(text)
    if (reading === 'exact') return
    const shown = text.length > 40 ? `${text.slice(0, 30)}…` : text
    if (reading === 'too large') throw tokens.error(tooLargeMessage(shown), tokens.line, 'SHELF_TOO_LARGE')
    if (reading === 'rounded')
      this.#note(ROUNDED, () => `on line ${tokens.line}: ${shown} was rounded to ${Number(text)}`)
    else {
      this.#note(BIG, () => `${shown} on line ${tokens.line}`)
      this.#patch(tokens.start, tokens.end, bigIntTag(reading))
    }
  }

  /** Python's `json` writes `NaN`, `Infinity` and `-Infinity`, and they can mean only one thing. */
  #nonFinite(): void {
    const tokens = this.#tokens
    const { start } = tokens
    if (tokens.text === '-') tokens.next()
    const word = tokens.slice(start, tokens.end)
    if (!/^(NaN|-?Infinity)$/.test(word)) throw tokens.unexpected('a value', this.#line)
    this.#patch(start, tokens.end, `{"$":"number","v":"${word}"}`)
  }

  #pastLimit(fault: string): Error {
    return this.#tokens.error(`a record ${fault}. Split it over several keys`, this.#line, 'SHELF_TOO_LARGE')
  }

  #patch(start: number, end: number, text: string): void {
    const { limit } = this.#tokens
    this.#patches.push([start, end, text])
    this.#added += text.length + PATCH_LENGTH
    if (end - this.#start + this.#added <= limit) return
    throw this.#pastLimit(`is longer than the limit of ${limit / 2 ** 20} MiB once its tags are written out`)
  }

  #patched(start: number, end: number): string {
    let json = ''
    let at = start
    for (const [from, to, text] of this.#patches.sort((a, b) => a[0] - b[0])) {
      json += this.#tokens.slice(at, from) + text
      at = to
    }
    return json + this.#tokens.slice(at, end)
  }
}
