/** The checksum of `bytes` up to `end`. `seed` is the checksum of any bytes that came before them. */
export type Crc = (bytes: Uint8Array, seed?: number, end?: number) => number

export const CRC_32 = 0xedb88320
export const CRC_32C = 0x82f63b78

/**
 * Makes a 32-bit CRC that takes eight bytes a step. Node has no CRC-32C, which LevelDB's files use, and a browser has
 * no CRC at all. The crc-32 package has both, but each of its two modules takes 5 ms to import. Bundled in, they still
 * add 0.6 ms to every start, and take 63 ns for a 16-byte id where this takes 25 ns, as they need a subarray for `end`.
 */
export function createCrc(polynomial: number): Crc {
  const table = new Int32Array(8 * 256)
  for (let byte = 0; byte < 256; byte++) {
    let crc = byte
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? polynomial ^ (crc >>> 1) : crc >>> 1
    table[byte] = crc
  }
  for (let at = 256; at < table.length; at++) table[at] = (table[at - 256] >>> 8) ^ table[table[at - 256] & 255]

  return (bytes, seed = 0, end = bytes.length) => {
    let crc = ~seed
    let at = 0
    for (; at + 8 <= end; at += 8) {
      crc =
        table[1792 + ((crc ^ bytes[at]) & 255)] ^
        table[1536 + (((crc >>> 8) ^ bytes[at + 1]) & 255)] ^
        table[1280 + (((crc >>> 16) ^ bytes[at + 2]) & 255)] ^
        table[1024 + ((crc >>> 24) ^ bytes[at + 3])] ^
        table[768 + bytes[at + 4]] ^
        table[512 + bytes[at + 5]] ^
        table[256 + bytes[at + 6]] ^
        table[bytes[at + 7]]
    }
    for (; at < end; at++) crc = (crc >>> 8) ^ table[(crc ^ bytes[at]) & 255]
    return ~crc >>> 0
  }
}
