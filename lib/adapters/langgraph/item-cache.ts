// Caches the digests and the contents of the items of lists. A message is then hashed once and not at each step, and a
// thread's history is not decoded again at each turn.

import { LruMap } from '../../lru-map.js'
import { type Capture, capture, isCurrent } from './capture.js'
import { copyOf } from './packing.js'

export interface Item extends Capture {
  /** The digest of an object, or the text of a primitive. */
  readonly text: string
  /** About how many bytes it takes. Numbers count for less, so that a vector is cut into few pieces. */
  readonly weight: number
}

/** Some 5,000 short messages, which take about 16 MiB. */
const MAX_RECENT_WEIGHT = 4 * 2 ** 20

export class ItemCache {
  readonly #byObject = new WeakMap<object, Item>()
  /** By digest. A digest always stands for the same content, so no entry goes stale. */
  readonly #recent = new LruMap<string, Item>(({ weight }) => weight)

  /** Gives `undefined` if the object is new, or has been edited since. */
  find(object: object): Item | undefined {
    const item = this.#byObject.get(object)
    return item && isCurrent(item) ? item : undefined
  }

  /** The item must have no opaque object in it. */
  add(item: Item): void {
    this.#byObject.set(item.root as object, item)
    if (this.#recent.peek(item.text) || item.weight > MAX_RECENT_WEIGHT / 8) return
    // An instance of the program's classes is not cached by digest, as only the shelf knows how it is decoded.
    for (const { kind } of item.parts.values()) if (kind.isProgramClass) return
    this.#recent.set(item.text, item)
    this.#recent.trim(MAX_RECENT_WEIGHT)
  }

  /** A new copy of the object with this digest, if it was seen lately. */
  recall(digest: string): object | undefined {
    const item = this.#recent.peek(digest)
    if (!item) return undefined
    this.#recent.set(digest, item)
    const root = copyOf(item) as object
    this.#byObject.set(root, { root, parts: capture(root).parts, text: digest, weight: item.weight })
    return root
  }
}
