import { allocate, readUtf8, toUtf8, writeUint, writeUtf8 } from '../../platform/bytes.js'
import { MAX_RECORD_BYTES } from '../../store/record.js'
import { putTime, TIME_BYTES } from '../built-ins/iso-time.js'
import { ESCAPE, MARK_BYTES } from '../text/marks.js'

const INITIAL_BYTES = 2 ** 14
/** From this length on, the runtime's own copy of a string beats a loop. */
const LONG_STRING = 96
/** From this length on, the runtime's own copy of bytes beats a loop. */
const LONG_BYTES = 32
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that JSON escapes.
const NEEDS_ESCAPE = /["\\\u0000-\u001f\ud800-\udfff]/
const [QUOTE, BACKSLASH, ZERO, COMMA, COLON, CLOSE_OBJECT] = [0x22, 0x5c, 0x30, 0x2c, 0x3a, 0x7d]
const DATE_START = toUtf8('{"$":"Date","v":"')

/**
 * Why a text was left unfinished:
 * - `too long`: it has passed the writer's `maxBytes`.
 * - `needs graph`: only the GraphEncoder can write the value, or can tell exactly whether it is too large.
 * - `needs pages`: the value proved large after attachments were written in the form for a small one.
 */
export type StopReason = 'too long' | 'needs graph' | 'needs pages'

/** The writer to reuse. It is absent while it is in use, as a getter may store another value meanwhile. */
let spare: JsonWriter | undefined

/** Writes the tokens of JSON exactly as `JSON.stringify` spells them, as UTF-8. */
export class JsonWriter {
  bytes: Uint8Array
  length = 0
  /**
   * The offset at which each entry ends, for all the containers that are being written, outermost first. The first
   * `entries` elements are in use.
   */
  ends = new Uint32Array(256)
  entries = 0
  /** Once this is set, the text is of no use, and the encoder returns without reading any more of the value. */
  stopReason: StopReason | undefined
  /** The text stops as `too long` some way past this. It is checked only when more memory is needed. */
  #maxBytes = MAX_RECORD_BYTES
  /**
   * Strings that are long or not ASCII, each after its offset in `bytes`. `toText` splices them in, which saves
   * converting them to UTF-8 and back.
   */
  #kept: (number | string)[] | undefined
  #keptLength = 0
  #isForText = false

  constructor(capacity = INITIAL_BYTES) {
    this.bytes = allocate(capacity)
  }

  /**
   * Gives an empty writer, which may be one that was released. With `isForText`, `bytes` lacks some strings, so the
   * result must be read with `toText`.
   */
  static take(isForText = false, maxBytes = MAX_RECORD_BYTES): JsonWriter {
    const writer = spare ?? new JsonWriter()
    spare = undefined
    writer.length = 0
    writer.entries = 0
    writer.stopReason = undefined
    writer.#maxBytes = maxBytes
    writer.#isForText = isForText
    writer.#kept = undefined
    writer.#keptLength = 0
    return writer
  }

  /** Offers the writer for reuse. Its bytes stay valid until the next `take`. */
  release(): void {
    if (this.bytes.length <= 16 * INITIAL_BYTES) spare = this
  }

  /** Marks the text as unfinished. The first reason is the one that counts. */
  stop(reason: StopReason): void {
    this.stopReason ??= reason
  }

  toText(): string {
    const kept = this.#kept
    if (!kept) return readUtf8(this.bytes, 0, this.length)
    this.#kept = undefined
    let text = ''
    let from = 0
    for (let at = 0; at < kept.length; at += 2) {
      text += readUtf8(this.bytes, from, kept[at] as number) + kept[at + 1]
      from = kept[at] as number
    }
    text += readUtf8(this.bytes, from, this.length)
    // Reading a character makes the engine join the pieces, which would take many times the memory while it is held.
    return text.charCodeAt(0) ? text : ''
  }

  /** A copy of what has been written. */
  toBytes(): Uint8Array {
    const bytes = allocate(this.length)
    bytes.set(this.bytes.subarray(0, this.length))
    return bytes
  }

  endEntry(): void {
    if (this.entries === this.ends.length) {
      const grown = new Uint32Array(2 * this.entries)
      grown.set(this.ends)
      this.ends = grown
    }
    this.ends[this.entries++] = this.length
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

  /** Text that is JSON already. */
  json(text: string): void {
    this.length += writeUtf8(text, this.#room(3 * text.length), this.length)
  }

  copy(source: Uint8Array, start = 0, end = source.length): void {
    const bytes = this.#room(end - start)
    if (end - start >= LONG_BYTES)
      bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), this.length)
    else for (let from = start, to = this.length; from < end; ) bytes[to++] = source[from++]
    this.length += end - start
  }

  mark(letter: number, number = 0): void {
    const bytes = this.#room(MARK_BYTES)
    bytes[this.length] = ESCAPE
    bytes[this.length + 1] = letter
    this.length = writeUint(bytes, this.length + 2, 4, number)
  }

  /** `value` must be finite. */
  number(value: number): void {
    if (value === (value & 0x7fffffff)) this.#digits(value)
    else this.ascii(`${value}`)
  }

  string(text: string): void {
    if (text.length < LONG_STRING && this.#tryPlainAscii(text)) return
    const escaped = NEEDS_ESCAPE.test(text) ? JSON.stringify(text).slice(1, -1) : text
    this.code(QUOTE)
    if (this.#isForText) this.#keep(escaped)
    else this.json(escaped)
    this.code(QUOTE)
  }

  /** The name of a member, with the punctuation around it. */
  name(name: string, isFirst: boolean): void {
    if (!isFirst) this.#room(1)[this.length++] = COMMA
    this.string(name)
    this.#room(1)[this.length++] = COLON
  }

  /** The whole tag of a Date with a valid time. */
  date(time: number): void {
    const bytes = this.#room(DATE_START.length + TIME_BYTES + 2)
    const start = this.length
    for (let at = 0; at < DATE_START.length; at++) bytes[start + at] = DATE_START[at]
    const end = putTime(time, bytes, start + DATE_START.length)
    bytes[end] = QUOTE
    bytes[end + 1] = CLOSE_OBJECT
    this.length = end + 2
  }

  #keep(text: string): void {
    this.#keptLength += text.length
    if (this.#keptLength > this.#maxBytes) this.stop('too long')
    this.#kept ??= []
    this.#kept.push(this.length, text)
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

  #room(size: number): Uint8Array {
    return this.length + size <= this.bytes.length ? this.bytes : this.#grow(size)
  }

  #grow(size: number): Uint8Array {
    if (this.length + size / 3 > this.#maxBytes) this.stop('too long')
    const grown = allocate(2 * this.length + size)
    grown.set(this.bytes.subarray(0, this.length))
    this.bytes = grown
    return grown
  }
}
