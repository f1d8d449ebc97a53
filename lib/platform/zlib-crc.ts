// CRC-32 in Node. Long data goes to zlib. For an id or a small record, the call into zlib costs more than computing the
// checksum in script.

import { allocate, SHORT_TEXT, writeUtf8 } from './bytes.js'
import { CRC_32, createCrc } from './crc.js'

const SHORT_BYTES = 256
const { crc32: native } = process.getBuiltinModule('node:zlib')
const inScript = createCrc(CRC_32)
const scratch = allocate(3 * SHORT_TEXT)

/** The CRC-32 of bytes, or of a string's UTF-8, going on from `seed`. */
export function crc32(data: Uint8Array | string, seed?: number): number {
  if (typeof data !== 'string') return crc32Before(data.length, data, seed)
  return data.length > SHORT_TEXT ? native(data, seed) : inScript(scratch, seed, writeUtf8(data, scratch, 0))
}

/** The CRC-32 of the bytes before `end`. */
export function crc32Before(end: number, bytes: Uint8Array, seed?: number): number {
  return end > SHORT_BYTES ? native(bytes.subarray(0, end), seed) : inScript(bytes, seed, end)
}
