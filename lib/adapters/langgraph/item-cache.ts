// What a saver knows of the items of lists. With it, a message is hashed once, and not at each step, and a thread that
// goes on from turn to turn is not decoded at each.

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
  /** By digest, with the one that was used longest ago first. Content never changes its digest, so none goes stale. */
  readonly #recent = new Map<string, Item>()
  #recentWeight = 0

  /** Gives `undefined` if the object is new, or has been edited since. */
  find(object: object): Item | undefined {
    const item = this.#byObject.get(object)
    return item && isCurrent(item) ? item : undefined
  }

  /** The item must have no opaque object in it. */
  add(item: Item): void {
    this.#byObject.set(item.root as object, item)
    if (this.#recent.has(item.text) || item.weight > MAX_RECENT_WEIGHT / 8) return
    // Only the shelf knows how an instance of the program's comes back.
    for (const { kind } of item.parts.values()) if (kind.isOwnClass) return
    this.#recent.set(item.text, item)
    this.#recentWeight += item.weight
    for (const oldest of this.#recent.values()) {
      if (this.#recentWeight <= MAX_RECENT_WEIGHT) break
      this.#recent.delete(oldest.text)
      this.#recentWeight -= oldest.weight
    }
  }

  /** A new copy of the object with this digest, if it was seen lately. */
  recall(digest: string): object | undefined {
    const item = this.#recent.get(digest)
    if (!item) return undefined
    this.#recent.delete(digest)
    this.#recent.set(digest, item)
    const root = copyOf(item) as object
    this.#byObject.set(root, { root, parts: capture(root).parts, text: digest, weight: item.weight })
    return root
  }
}
