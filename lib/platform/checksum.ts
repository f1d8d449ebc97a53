/** The CRC-32 of bytes, or of a string's UTF-8, going on from `seed`. */
export const crc32: (data: Uint8Array | string, seed?: number) => number = process.getBuiltinModule('node:zlib').crc32
