/** Up to this many objects are kept in a list. With a Map, encoding a small record takes 1.05 to 1.1 times as long. */
const LIST_LIMIT = 24
/** V8 allows no more entries in a Map. */
const MAP_LIMIT = 2 ** 24

interface Entry {
  readonly object: object
  readonly node: object
  readonly previous: Entry | undefined
}

/** The objects that a walk has met, each with its node. */
export class SeenObjects {
  #last: Entry | undefined
  #count = 0
  #map: Map<object, object> | undefined

  get(object: object): object | undefined {
    if (this.#map) return this.#map.get(object)
    for (let entry = this.#last; entry; entry = entry.previous) if (entry.object === object) return entry.node
    return undefined
  }

  /** Gives false if it cannot take another object. */
  add(object: object, node: object): boolean {
    if (++this.#count <= LIST_LIMIT) {
      this.#last = { object, node, previous: this.#last }
      return true
    }
    if (this.#count > MAP_LIMIT) return false
    if (!this.#map) {
      this.#map = new Map()
      for (let entry = this.#last; entry; entry = entry.previous) this.#map.set(entry.object, entry.node)
    }
    this.#map.set(object, node)
    return true
  }
}
