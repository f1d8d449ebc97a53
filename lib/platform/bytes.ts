import { host } from './host.js'

// Buffer is several times faster than TextEncoder and TextDecoder on short texts, so it is used where it exists.
export const NodeBuffer = (globalThis as { Buffer?: typeof Buffer }).Buffer
const encoder = new host.TextEncoder()
const decoder = new host.TextDecoder('utf-8', { ignoreBOM: true })

/** Up to this length, a loop takes less time than a call into the runtime. */
export const SHORT_TEXT = 48

/** Uninitialised bytes, which the caller must overwrite. */
export function allocate(length: number): Uint8Array {
  return NodeBuffer ? NodeBuffer.allocUnsafe(length) : new Uint8Array(length)
}

export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
}

export function utf8Length(text: string): number {
  return NodeBuffer ? NodeBuffer.byteLength(text) : encoder.encode(text).length
}

export function toUtf8(text: string): Uint8Array {
  return NodeBuffer ? NodeBuffer.from(text) : encoder.encode(text)
}

/** Writes `text` into bytes that came from `allocate`, and returns how many it took. */
export function writeUtf8(text: string, target: Uint8Array, offset: number): number {
  if (text.length <= SHORT_TEXT && writeAscii(text, target, offset)) return text.length
  if (NodeBuffer) return (target as Buffer).write(text, offset)
  return encoder.encodeInto(text, target.subarray(offset)).written
}

function writeAscii(text: string, target: Uint8Array, offset: number): boolean {
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index)
    if (code > 0x7f) return false
    target[offset + index] = code
  }
  return true
}

export function readUtf8(bytes: Uint8Array, start = 0, end = bytes.length): string {
  if (NodeBuffer && bytes instanceof NodeBuffer) return bytes.toString(undefined, start, end)
  return decoder.decode(bytes.subarray(start, end))
}

export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false
  return NodeBuffer ? NodeBuffer.compare(a, b) === 0 : a.every((byte, index) => byte === b[index])
}

/** Reads an unsigned little-endian integer of up to six bytes. */
export function readUint(bytes: Uint8Array, offset: number, size: number): number {
  let value = 0
  for (let index = offset + size - 1; index >= offset; index--) value = value * 256 + bytes[index]
  return value
}

/** Writes an unsigned little-endian integer of up to six bytes, and returns the offset after it. */
export function writeUint(bytes: Uint8Array, offset: number, size: number, value: number): number {
  const high = size > 4 ? value / 2 ** 32 : 0
  for (let index = 0; index < size; index++) bytes[offset + index] = (index < 4 ? value : high) >>> (8 * (index & 3))
  return offset + size
}

/**
 * Whether a typed array has enumerable properties beside its elements. `Object.keys` would make a string of each index,
 * so the array is compared with a bare one. This works only in Node: import it from index.ts.
 */
export function hasExtraProperties(view: ArrayBufferView): boolean {
  const { buffer, byteOffset, length } = view as Uint8Array
  const Class = Reflect.get(globalThis, (view as Uint8Array)[Symbol.toStringTag])
  const bare = Object.setPrototypeOf(new Class(buffer, byteOffset, length), Object.getPrototypeOf(view))
  return !process.getBuiltinModule('node:util').isDeepStrictEqual(view, bare)
}
