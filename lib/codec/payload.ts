// Makes and compares payloads without decoding them.

import { sameBytes, utf8Length } from '../platform/bytes.js'
import { MAX_RECORD_BYTES, NO_BLOBS, type Payload } from '../store/record.js'
import { BUFFER } from './built-ins/binary.js'
import { KINDS } from './built-ins/kinds.js'
import { tooLarge } from './text/path.js'
import { mayHaveTags, stringify } from './text/tags.js'

/** The payload for a tree of nodes. Throws `SHELF_TOO_LARGE`. */
export function payloadOf(tree: unknown, blobs: readonly Uint8Array[], key: string): Payload {
  const text = textOf(tree, key)
  let budget = MAX_RECORD_BYTES
  for (const blob of blobs) budget -= blob.length
  if (text.length * 3 > budget && utf8Length(text) > budget) throw tooLarge(key)
  return { text, blobs: blobs.length > 0 ? blobs : NO_BLOBS }
}

export function textOf(tree: unknown, key: string): string {
  try {
    return stringify(tree)
  } catch (error) {
    // The tree is checked and shallow, which leaves a text too long for a string.
    throw tooLarge(key, undefined, error)
  }
}

/** A payload straight from the codec shares its binary data with the value. This gives one that does not. */
export function owned(payload: Payload): Payload {
  if (payload.blobs.length === 0) return payload
  return { text: payload.text, blobs: payload.blobs.map((blob) => new Uint8Array(blob)) }
}

export function samePayload(a: Payload, b: Payload): boolean {
  if (a.text !== b.text || a.blobs.length !== b.blobs.length) return false
  return a.blobs.every((blob, index) => sameBytes(blob, b.blobs[index]))
}

/**
 * What depends on the program's registrations or on the engine's parser, and the kinds that this platform reads as
 * another or not at all.
 */
const UNSTABLE_MARKS = [
  ',"class":',
  '"$":"named"',
  '"$":"URL"',
  ...[...KINDS.values()]
    .filter((kind) => kind.prototype === undefined || (kind === BUFFER && kind.prototype === Uint8Array.prototype))
    .map((kind) => `"$":"${kind.name}"`),
]

/** Cheap and conservative: false means that decoding `payload` and encoding the value is certain to give it back. */
export function mayChangeWhenRead({ text }: Payload): boolean {
  return mayHaveTags(text) && UNSTABLE_MARKS.some((mark) => text.includes(mark))
}
