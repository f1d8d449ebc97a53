// Names values by their content, and cuts their long lists into pieces that are named so too. Where a piece ends
// depends on its items and not on their positions, so a list that gains, loses or changes an item keeps its other pieces.

import { createHash, randomUUID } from 'node:crypto'
import {
  type Capture,
  capture,
  heldByOwnClasses,
  isCurrent,
  isObject,
  type Piece,
  primitiveText,
  textOf,
} from './capture.js'

export interface Digested extends Capture {
  readonly digest: string
}

interface Item extends Capture {
  /** The digest of an object, or the text of a primitive. */
  readonly text: string
  /** About how many bytes it takes. Numbers count for less, so that a vector is cut into few pieces. */
  readonly weight: number
}

const SHORTEST_CUT_LIST = 8
/** The average weight of a piece of light items. A heavier item, as every message is, ends its piece. */
const PIECE_WEIGHT = 256
/** The average number of pieces in a larger one. */
const FAN_OUT = 16
/** How many times the average a piece may be, where equal items would never end it. */
const LONGEST = 4

/** 128 bits of SHA-256, in 22 characters. */
export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, 22)
}

export class Digester {
  /** Spares an item that has not been edited from being hashed at each step. */
  readonly #items = new WeakMap<object, Item>()
  /** What an instance of the program's means depends on the shelf's `types`, so no other saver's can equal it. */
  readonly #scope = randomUUID()

  /** Captures the value as it is now, with its long lists in pieces. */
  capture(value: unknown): Capture {
    // A class's `decode` must find its lists complete, so those are not cut.
    for (const whole = new Set<unknown>(); ; ) {
      const captured = capture(value, (list) => (whole.has(list) ? undefined : this.#cut(list)))
      const held = [...heldByOwnClasses(captured)].filter((object) => captured.parts.get(object)?.pieces)
      if (held.length === 0) return captured
      for (const list of held) whole.add(list)
    }
  }

  /** Captures it, and names it. A value with an opaque object in it gets a new digest each time. */
  digest(value: unknown): Digested {
    const captured = this.capture(value)
    return { ...captured, digest: digestOf(textOf(captured, randomUUID, this.#scope)) }
  }

  #cut(list: unknown[]): Piece[] | undefined {
    if (list.length < SHORTEST_CUT_LIST || !isDense(list)) return undefined
    let members: Set<unknown> | undefined
    const items: Item[] = []
    for (const value of list) {
      const known = isObject(value) ? this.#items.get(value) : undefined
      const item = known && isCurrent(known) ? known : this.#item(value)
      if (item !== known && item.parts.size > 1) {
        // Items that lead to their list, or to each other, make one structure.
        members ??= new Set(list).add(list)
        for (const object of item.parts.keys()) {
          if (object === value || !members.has(object)) continue
          this.#items.delete(value as object)
          return undefined
        }
      }
      items.push(item)
    }
    const runs = runsOf(items, PIECE_WEIGHT, ({ text, weight }) => [text, weight])
    return runs.length > 1 ? gathered(runs.map(pieceOf)) : undefined
  }

  #item(value: unknown): Item {
    const captured = capture(value)
    const primitive = primitiveText(value)
    if (primitive !== undefined) {
      return { ...captured, text: primitive, weight: typeof value === 'string' ? primitive.length : 2 }
    }
    let isOpaque = false
    const opaque = (): string => {
      isOpaque = true
      return randomUUID()
    }
    const text = textOf(captured, opaque, this.#scope)
    const item = { ...captured, text: `#${digestOf(text)}`, weight: isOpaque ? PIECE_WEIGHT : text.length }
    if (!isOpaque) this.#items.set(value as object, item)
    return item
  }
}

/** Whether it has no holes and no other properties. Indexes come first among the keys. */
function isDense(list: unknown[]): boolean {
  const keys = Object.keys(list)
  return keys.length === list.length && keys.at(-1) === String(list.length - 1)
}

function pieceOf(items: Item[]): Piece {
  const [{ root, text }] = items
  const isOneObject = items.length === 1 && isObject(root)
  return { digest: isOneObject ? text.slice(1) : digestOf(`items ${items.map((item) => item.text)}`), items }
}

/** Gathers pieces into larger ones, level by level. The last few of each level stay, as that is where a list grows. */
function gathered(pieces: Piece[]): Piece[] {
  const runs = runsOf(pieces, FAN_OUT, ({ digest }) => [digest, 1], 2)
  const last = runs.pop() ?? []
  if (runs.length === 0) return last
  const larger = runs.map((run) => ({ digest: digestOf(`pieces ${run.map(({ digest }) => digest)}`), pieces: run }))
  return [...gathered(larger), ...last]
}

/** Ends a run after an entry by the chance of its weight in `average`, with the entry's text as the dice. */
function runsOf<T>(entries: T[], average: number, measure: (entry: T) => [string, number], fewest = 1): T[][] {
  const runs: T[][] = []
  let [start, total] = [0, 0]
  for (let end = 1; end <= entries.length; end++) {
    const [text, weight] = measure(entries[end - 1])
    total += weight
    const isBoundary = weight >= average || total >= LONGEST * average || quickHash(text) % average < weight
    if (end === entries.length || (isBoundary && end - start >= fewest)) {
      runs.push(entries.slice(start, end))
      ;[start, total] = [end, 0]
    }
  }
  return runs
}

/** The upper half of FNV-1a, which is the better mixed. */
function quickHash(text: string): number {
  let hash = 0x811c9dc5
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193)
  return Math.imul(hash ^ (hash >>> 15), 0x01000193) >>> 16
}
