// Content-defined chunking. Where a page ends depends on the bytes just before that point, and not on its position, so
// an insertion leaves the pages after it as they were.

import type { Page } from '../../store/page.js'
import type { JsonWriter } from '../encode/json-writer.js'
import { MAX_BYTES, MAX_LIST, MIN_BYTES, MIN_LIST, SPREAD_BYTES, SPREAD_LIST } from './sizes.js'

/** At least this many bytes are hashed, as a short entry alone has too few possible values. */
const WINDOW_BYTES = 16
/**
 * The pages of a string are this many times as large as pages of entries, as a string is never encoded again in part.
 */
const TEXT_SCALE = 2

export function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x9e3779b1)
  return product ^ (product >>> 15)
}

/**
 * For a page that starts at the byte `start` with the entry `first`, gives the index of the first entry of the next
 * page.
 */
export function endOfEntries({ bytes, ends, entries }: JsonWriter, start: number, first: number, seed: number): number {
  for (let entry = first, entryStart = start; entry < entries; entryStart = ends[entry++] + 1) {
    const end = ends[entry]
    if (end - start < MIN_BYTES) continue
    if (end - start >= MAX_BYTES) return entry + 1
    let hash = seed
    for (let at = Math.max(start, Math.min(entryStart, end - WINDOW_BYTES)); at < end; at++) {
      hash = Math.imul(hash ^ bytes[at], 0x01000193)
    }
    if ((mix(mix(hash, 0), 0) & (SPREAD_BYTES - 1)) <= end - entryStart) return entry + 1
  }
  return entries
}

/** Where the page of a string's text that begins at `start` ends. The hash is of the last 32 bytes. */
export function endOfText(bytes: Uint8Array, start: number, end: number, seed: number): number {
  const last = Math.min(end, start + TEXT_SCALE * MAX_BYTES)
  const first = start + TEXT_SCALE * MIN_BYTES
  const below = 2 ** 32 / (TEXT_SCALE * SPREAD_BYTES)
  for (let at = Math.max(start, first - 32), hash = 0; at < last; at++) {
    hash = ((hash << 1) + Math.imul(bytes[at] + seed + 1, 0x9e3779b1)) | 0
    if (Math.imul(hash, 0x85ebca6b) >>> 0 < below && at >= first) return at
  }
  return last
}

/** Splits `items` into groups, each of which becomes one list of pages. The boundaries depend on the pages' names. */
export function grouped<Item extends { readonly page: Page }>(items: readonly Item[]): Item[][] {
  const groups: Item[][] = [[]]
  for (const [at, item] of items.entries()) {
    const length = groups[groups.length - 1].push(item)
    const { name } = item.page
    const isEnd = (mix(name.charCodeAt(2), name.charCodeAt(3) << 8) & (SPREAD_LIST - 1)) === 0
    if (at + 1 < items.length && (length >= MAX_LIST || (length >= MIN_LIST && isEnd))) groups.push([])
  }
  return groups
}
