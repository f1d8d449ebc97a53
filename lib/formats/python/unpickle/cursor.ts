import { ShelfError, type ShelfErrorCode } from '../../../errors.js'
import { counted, grouped } from '../../../format-numbers.js'

const [LF, CR] = [0x0a, 0x0d]

/** Reads a pickle's bytes in order, and never past their end. */
export class Cursor {
  position = 0
  /** Where the opcode that is being read starts. */
  #start = 0
  #hasWindowsLines: boolean | undefined

  constructor(readonly bytes: Buffer) {}

  opcode(): number {
    this.#start = this.position
    if (this.position === this.bytes.length) throw this.error('it is cut off')
    return this.bytes[this.position++]
  }

  /** Refuses a length that the file does not have, before anything is allocated for it. */
  require(length: number): void {
    const left = this.bytes.length - this.position
    if (length <= left) return
    throw this.error(`it is cut off, or a length is false: it needs ${counted(length, 'byte')} more, and has ${left}`)
  }

  take(length: number): Buffer {
    return this.bytes.subarray(this.#skip(length), this.position)
  }

  unsigned(width: 1 | 2 | 4 | 8): number {
    const at = this.#skip(width)
    return width === 8 ? Number(this.bytes.readBigUInt64LE(at)) : this.bytes.readUIntLE(at, width)
  }

  float(): number {
    return this.bytes.readDoubleBE(this.#skip(8))
  }

  /** The bytes that follow a length of `width` bytes. */
  counted(width: 1 | 4 | 8): Buffer {
    return this.take(this.unsigned(width))
  }

  line(encoding: 'latin1' | 'utf8' = 'latin1'): string {
    const [start, end] = [this.position, this.bytes.indexOf(LF, this.position)]
    if (end < 0) throw this.error('it is cut off')
    this.position = end + 1
    // Python 2 on Windows, given a file in text mode, ended every line so.
    this.#hasWindowsLines ??= everyLineEndsInCr(this.bytes) && !this.#isOneText(end)
    return this.bytes.toString(encoding, start, this.#hasWindowsLines ? end - 1 : end)
  }

  /** Whether nothing is left but white space, such as the newline that an editor adds. */
  isAtEnd(): boolean {
    while ([LF, CR, 0x20].includes(this.bytes[this.position])) this.position++
    return this.position === this.bytes.length
  }

  error(reason: string, code: ShelfErrorCode = 'SHELF_INVALID'): ShelfError {
    return new ShelfError(code, `cannot read the pickle at byte ${grouped(this.#start)}: ${reason}`)
  }

  /**
   * Whether the line that ends at `end` is a unicode string that is the whole pickle, which may well end in CR itself.
   */
  #isOneText(end: number): boolean {
    return this.#start === 0 && this.bytes[0] === 0x56 && this.bytes[end + 1] === 0x2e
  }

  #skip(length: number): number {
    this.require(length)
    this.position += length
    return this.position - length
  }
}

function everyLineEndsInCr(bytes: Buffer): boolean {
  for (let at = bytes.indexOf(LF); at >= 0; at = bytes.indexOf(LF, at + 1)) if (bytes[at - 1] !== CR) return false
  return true
}
