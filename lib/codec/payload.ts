// Makes and compares payloads without decoding them.
//
// Comparing encodings is the way to ask whether two whole values are equal, and so whether a value needs saving. It
// cannot say which object differs, as an encoding does not keep the identity of objects. Three other modules ask that:
// live/shallow-contents.ts (was this object edited?), live/merge/graph.ts (which object is which in two copies?) and
// adapters/langgraph/capture.ts, which has no codec. Each says why it reads objects in its own way.

import { sameBytes, utf8Length } from '../platform/bytes.js'
import { crc32 } from '../platform/index.js'
import { sameItems } from '../same-items.js'
import { type Content, isPaged, samePages, sizeOf } from '../store/page.js'
import { MAX_RECORD_BYTES, NO_BLOBS, type Payload } from '../store/record.js'
import { BUFFER } from './built-ins/binary.js'
import { KINDS } from './built-ins/kinds.js'
import { join } from './pages/join.js'
import { LARGE_BYTES } from './pages/sizes.js'
import { tooLarge } from './text/path.js'
import { FUNCTION, mayHaveTags, stringify } from './text/tags.js'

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
export function owned<T extends Content>(content: T): T | Payload {
  if (isPaged(content) || content.blobs.length === 0) return content
  return { text: content.text, blobs: content.blobs.map((blob) => new Uint8Array(blob)) }
}

/** Whether `content` is in pages, or is large enough to be. */
export function isLarge(content: Content): boolean {
  return isPaged(content) || sizeOf(content) > LARGE_BYTES
}

/** `content` in one piece. Throws `Malformed`. */
export function payloadIn(content: Content): Payload {
  return isPaged(content) ? join(content) : content
}

/** Whether two contents encode the same value, however each is cut into pages. */
export function sameContent(a: Content, b: Content): boolean {
  if (haveSamePages(a, b)) return true
  if (!isPaged(a) && !isPaged(b)) return false
  return haveSamePages(payloadIn(a), payloadIn(b))
}

/**
 * As `sameContent`, but it never joins pages, so it is quick. It may give false for one value that is cut in two ways.
 */
export function haveSamePages(a: Content, b: Content): boolean {
  if (isPaged(a) || isPaged(b)) {
    if (!isPaged(a) || !isPaged(b) || a.size !== b.size || !sameBytes(a.bytes, b.bytes)) return false
    return samePages(a.pages, b.pages)
  }
  return a.text === b.text && sameItems(a.blobs, b.blobs, sameBytes)
}

/** A list of primitives that is the same for equal payloads. It stays valid when the value's binary data is edited. */
export function summaryOf({ text, blobs }: Payload): (string | number)[] {
  return [text, ...blobs.flatMap((blob) => [blob.length, crc32(blob)])]
}

const REGISTERED = [',"class":', '"$":"named"', `"$":"${FUNCTION}"`]

/**
 * The kinds whose decoding depends on the engine's parser, and those that this platform reads as another kind or not at
 * all.
 */
const PLATFORM_KINDS = [
  'URL',
  'Temporal.ZonedDateTime',
  ...[...KINDS.values()]
    .filter((kind) => kind.name !== FUNCTION)
    .filter((kind) => kind.prototype === undefined || (kind === BUFFER && kind.prototype === Uint8Array.prototype))
    .map((kind) => kind.name),
]
const PLATFORM_BOUND = new RegExp(`\\$":"(?:${PLATFORM_KINDS.join('|')})"`)

/** Cheap and conservative: false means that decoding `payload` and encoding the value is certain to give it back. */
export function mayChangeWhenRead({ text }: Payload): boolean {
  return mayHaveTags(text) && (REGISTERED.some((mark) => text.includes(mark)) || dependsOnPlatform(text))
}

/** Whether the payload has a side table. If it has none, no object is in two places. */
export function isGraph({ text }: Payload): boolean {
  return text.startsWith('{"$":"graph"')
}

export function dependsOnPlatform(text: string): boolean {
  return PLATFORM_BOUND.test(text)
}
