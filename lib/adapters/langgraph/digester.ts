// Gives each value a digest of its content, and cuts its long lists into pieces that have digests too. Where a piece
// ends depends on its items and not on their positions. So a list that gains, loses or changes an item keeps its other
// pieces.

import { hash, randomUUID } from 'node:crypto'
import { isObject } from '../../codec/text/tags.js'
import { type Capture, capture, heldByProgramClasses, isDense, type Piece, primitiveText, textOf } from './capture.js'
import type { Item, ItemCache } from './item-cache.js'

export interface DigestedCapture extends Capture {
  readonly digest: string
}

const SHORTEST_CUT_LIST = 8
/** The average weight of a piece of light items. A heavier item, as every message is, ends its piece. */
const PIECE_WEIGHT = 256
/** The average number of pieces in a larger one. */
const FAN_OUT = 16
/**
 * A piece ends at this many times the average weight at the latest. A list of equal items might otherwise never be cut.
 */
const MAX_TIMES_AVERAGE = 4

/** 128 bits of SHA-256, in 22 characters. */
export function digestOf(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 22)
}

export class Digester {
  readonly #cache: ItemCache
  /**
   * Goes into the digest of each instance of the program's classes. How such an instance is stored depends on the
   * shelf's `types`, so its digest must not match one from another saver.
   */
  readonly #scope = randomUUID()

  constructor(cache: ItemCache) {
    this.#cache = cache
  }

  /** Captures the value as it is now, with its long lists in pieces. */
  capture(value: unknown): Capture {
    // A class's `decode` must find its lists complete, so those are not cut.
    for (const whole = new Set<unknown>(); ; ) {
      const captured = capture(value, (list) => (whole.has(list) ? undefined : this.#cut(list)))
      const held = [...heldByProgramClasses(captured)].filter((object) => captured.parts.get(object)?.pieces)
      if (held.length === 0) return captured
      for (const list of held) whole.add(list)
    }
  }

  /** Captures the value and adds its digest. A value that holds an opaque object gets a new digest each time. */
  digest(value: unknown): DigestedCapture {
    const captured = this.capture(value)
    return { ...captured, digest: digestOf(textOf(captured, randomUUID, this.#scope)) }
  }

  #cut(list: unknown[]): Piece[] | undefined {
    if (list.length < SHORTEST_CUT_LIST || !isDense(list, Object.keys(list))) return undefined
    let members: Set<unknown> | undefined
    const items: Item[] = []
    for (const value of list) {
      let item = isObject(value) ? this.#cache.find(value) : primitiveItem(value)
      if (!item) {
        const captured = capture(value)
        members ??= new Set(list).add(list)
        // If an item refers to its list or to another item, the list must be stored whole to keep those references.
        for (const object of captured.parts.keys()) if (object !== value && members.has(object)) return undefined
        item = this.#itemOf(captured)
      }
      items.push(item)
    }
    const runs = runsOf(items, PIECE_WEIGHT, 1)
    return runs.length > 1 ? groupPieces(runs.map(pieceOf)) : undefined
  }

  #itemOf({ root, parts }: Capture): Item {
    let isOpaque = false
    const opaque = (): string => {
      isOpaque = true
      return randomUUID()
    }
    const text = textOf({ root, parts }, opaque, this.#scope)
    const item = { root, parts, text: digestOf(text), weight: isOpaque ? PIECE_WEIGHT : text.length }
    if (!isOpaque) this.#cache.add(item)
    return item
  }
}

/** Gives `undefined` for a function or a symbol. */
function primitiveItem(root: unknown): Item | undefined {
  const text = primitiveText(root)
  if (text === undefined) return undefined
  // No digest starts with this sign.
  return { root, parts: capture(root).parts, text: `=${text}`, weight: typeof root === 'string' ? text.length : 2 }
}

/** A piece of one object has that object's digest. */
function pieceOf(items: Item[]): Piece {
  const isOneObject = items.length === 1 && isObject(items[0].root)
  return { digest: isOneObject ? items[0].text : digestOf(`items ${items.map(({ text }) => text)}`), items }
}

/**
 * Groups pieces into larger ones, level by level. The last group of each level stays ungrouped, as that is where a list
 * grows.
 */
function groupPieces(pieces: Piece[]): Piece[] {
  const entries = pieces.map((piece) => ({ piece, text: piece.digest, weight: 1 }))
  const runs = runsOf(entries, FAN_OUT, 2).map((run) => run.map(({ piece }) => piece))
  const last = runs.pop() ?? []
  if (runs.length === 0) return last
  const larger = runs.map((run) => ({ digest: digestOf(`pieces ${run.map(({ digest }) => digest)}`), pieces: run }))
  return [...groupPieces(larger), ...last]
}

/**
 * Splits `entries` into runs of at least `fewest`. A run ends after an entry with the probability `weight / average`,
 * decided by a hash of the entry's text.
 */
function runsOf<T extends Pick<Item, 'text' | 'weight'>>(entries: T[], average: number, fewest: number): T[][] {
  const runs: T[][] = []
  let start = 0
  let total = 0
  for (let end = 1; end <= entries.length; end++) {
    const { text, weight } = entries[end - 1]
    total += weight
    const isBoundary = weight >= average || total >= MAX_TIMES_AVERAGE * average || quickHash(text) % average < weight
    if (end === entries.length || (isBoundary && end - start >= fewest)) {
      runs.push(entries.slice(start, end))
      start = end
      total = 0
    }
  }
  return runs
}

/** FNV-1a with one more round, which spreads texts that differ only at their ends. */
function quickHash(text: string): number {
  let state = 0x811c9dc5
  for (let at = 0; at < text.length; at++) state = Math.imul(state ^ text.charCodeAt(at), 0x01000193)
  return Math.imul(state ^ (state >>> 15), 0x01000193) >>> 16
}
