import { allocate, readUtf8, writeUtf8 } from '../../platform/bytes.js'

const INITIAL_BYTES = 2 ** 14
/** From this length on, the runtime's own copy of a string beats a loop. */
const LONG_STRING = 96
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that JSON escapes.
const NEEDS_ESCAPE = /["\\\u0000-\u001f\ud800-\udfff]/
const [QUOTE, BACKSLASH, ZERO] = [0x22, 0x5c, 0x30]

/** Writes the tokens of JSON exactly as `JSON.stringify` spells them, as UTF-8 or for `toText`. */
export class JsonWriter {
  bytes = allocate(INITIAL_BYTES)
  length = 0
  /** For `toText`: what comes before the bytes. Strings that are long or not ASCII go here, and are never converted. */
  #text: string | undefined

  start(forText: boolean): void {
    this.length = 0
    this.#text = forText ? '' : undefined
  }

  toText(): string {
    const text = this.#text + readUtf8(this.bytes, 0, this.length)
    this.#text = undefined
    // Reading a character makes the engine join the pieces, which would take many times the memory while it is held.
    return text.charCodeAt(0) ? text : ''
  }

  /** One character of ASCII. */
  code(code: number): void {
    this.#room(1)[this.length++] = code
  }

  ascii(text: string): void {
    const bytes = this.#room(text.length)
    let at = this.length
    for (let index = 0; index < text.length; index++) bytes[at++] = text.charCodeAt(index)
    this.length = at
  }

  /** It must be finite. */
  number(value: number): void {
    if (value === (value & 0x7fffffff)) this.#digits(value)
    else this.ascii(`${value}`)
  }

  string(text: string): void {
    if (text.length < LONG_STRING && this.#tryPlainAscii(text)) return
    if (NEEDS_ESCAPE.test(text)) this.#any(JSON.stringify(text))
    else {
      this.code(QUOTE)
      this.#any(text)
      this.code(QUOTE)
    }
  }

  /** Whether it has grown too large to be worth keeping. */
  get isLarge(): boolean {
    return this.bytes.length > 16 * INITIAL_BYTES
  }

  #digits(value: number): void {
    const bytes = this.#room(10)
    let end = this.length + 1
    for (let rest = value; rest > 9; rest = (rest / 10) | 0) end++
    for (let at = end - 1, rest = value; at >= this.length; at--, rest = (rest / 10) | 0) bytes[at] = ZERO + (rest % 10)
    this.length = end
  }

  #tryPlainAscii(text: string): boolean {
    const bytes = this.#room(text.length + 2)
    let at = this.length
    bytes[at++] = QUOTE
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index)
      if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH) return false
      bytes[at++] = code
    }
    bytes[at++] = QUOTE
    this.length = at
    return true
  }

  #any(text: string): void {
    if (this.#text === undefined) this.length += writeUtf8(text, this.#room(3 * text.length), this.length)
    else {
      this.#text += readUtf8(this.bytes, 0, this.length) + text
      this.length = 0
    }
  }

  #room(size: number): Uint8Array {
    return this.length + size <= this.bytes.length ? this.bytes : this.#grow(size)
  }

  #grow(size: number): Uint8Array {
    const grown = allocate(2 * this.length + size)
    grown.set(this.bytes.subarray(0, this.length))
    this.bytes = grown
    return grown
  }
}
