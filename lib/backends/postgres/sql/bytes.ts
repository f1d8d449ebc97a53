// Binary data on its way to and from PostgreSQL. The driver sends a Buffer as it is, and reads every result as text.

const BYTEA = 17
const HEADER_BYTES = 20

/** A `bytea[]` in PostgreSQL's binary form, with any strings in UTF-8. */
export function byteaArray(items: readonly (string | Uint8Array)[]): Buffer {
  let size = HEADER_BYTES
  for (const item of items) size += 4 + (typeof item === 'string' ? Buffer.byteLength(item) : item.length)
  const array = Buffer.allocUnsafe(size)
  let at = 0
  // One dimension, no nulls, the type, the length, and the first index.
  for (const field of [1, 0, BYTEA, items.length, 1]) at = array.writeInt32BE(field, at)
  for (const item of items) {
    const length = typeof item === 'string' ? array.write(item, at + 4) : item.length
    if (typeof item !== 'string') array.set(item, at + 4)
    at = array.writeInt32BE(length, at) + length
  }
  return array
}

/** As `byteaArray`, but NULL if there are none. */
export function byteaArrayOrNull(items: readonly string[]): Buffer | null {
  return items.length > 0 ? byteaArray(items) : null
}

export function stringsIn(array: Buffer): string[] {
  const strings: string[] = []
  for (let at = HEADER_BYTES; at < array.length; ) {
    const end = at + 4 + array.readInt32BE(at)
    strings.push(array.toString('utf8', at + 4, end))
    at = end
  }
  return strings
}

export function fromBase64(text: string): Buffer {
  return Buffer.from(text, 'base64')
}

export function asBuffer({ buffer, byteOffset, length }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, length)
}
