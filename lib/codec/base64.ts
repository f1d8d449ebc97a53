import { NodeBuffer } from '../platform/bytes.js'
import { Malformed } from './text/tags.js'

/** A multiple of three, so that no piece but the last is padded. */
const PIECE_BYTES = 3 * 4096

export function toBase64(bytes: Uint8Array): string {
  if (NodeBuffer) return NodeBuffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64')
  let text = ''
  for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
    text += btoa(String.fromCharCode(...bytes.subarray(start, start + PIECE_BYTES)))
  }
  return text
}

/** Takes padded, standard base64 only: Buffer would skip what it does not know, and give other bytes. */
export function fromBase64(text: unknown): Uint8Array {
  if (typeof text !== 'string' || text.length % 4 !== 0 || /[^A-Za-z0-9+/=]|=[^=]|===/.test(text)) {
    throw new Malformed('"bytes" must be a string of base64')
  }
  if (NodeBuffer) return NodeBuffer.from(text, 'base64')
  const binary = atob(text)
  const bytes = new Uint8Array(binary.length)
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index)
  return bytes
}
