// What the readers of logs, manifests and tables share: integers, strings, the checksum and the error for bad bytes.

import { CRC_32C, createCrc } from '../../../platform/crc.js'

const crc32c = createCrc(CRC_32C)

/** One put or deletion. Of those for one key, the highest sequence number counts. */
export interface Version {
  readonly key: Uint8Array
  readonly sequence: number
  readonly value: Uint8Array | undefined
}

/** Thrown for bytes that LevelDB cannot have written. */
export class Malformed extends Error {}

/** Reads the integers and strings that LevelDB's files are made of. Throws `Malformed` at the end of the bytes. */
export class Scanner {
  readonly #bytes: Buffer
  at = 0

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  get done(): boolean {
    return this.at >= this.#bytes.length
  }

  byte(): number {
    if (this.done) throw new Malformed()
    return this.#bytes[this.at++]
  }

  varint(): number {
    for (let value = 0, scale = 1; scale < 2 ** 64; scale *= 128) {
      const byte = this.byte()
      value += (byte & 127) * scale
      if (byte < 128) return value
    }
    throw new Malformed()
  }

  take(length: number): Buffer {
    if (this.at + length > this.#bytes.length) throw new Malformed()
    this.at += length
    return this.#bytes.subarray(this.at - length, this.at)
  }

  /** Bytes that follow their own length. */
  string(): Buffer {
    return this.take(this.varint())
  }
}

/** Gives `undefined` if `parse` meets malformed bytes. */
export function ifWellFormed<T>(parse: () => T): T | undefined {
  try {
    return parse()
  } catch (error) {
    if (error instanceof Malformed) return undefined
    throw error
  }
}

/** The checksum that LevelDB stores: CRC-32C, rotated and offset. */
export function maskedCrc(bytes: Uint8Array): number {
  const crc = crc32c(bytes)
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0
}
