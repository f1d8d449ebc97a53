/** Up to this many objects are kept in a list. With a Set, encoding a small record takes 1.05 to 1.1 times as long. */
const LIST_LIMIT = 24

/** The objects that an encoder has met. Adding more than the 16 million that V8 allows in a Set throws. */
export class SeenObjects {
  readonly #list: object[] = []
  #set: Set<object> | undefined

  /** Returns whether `object` is new. */
  add(object: object): boolean {
    const set = this.#set
    if (set) return set.size < set.add(object).size
    const list = this.#list
    for (let at = 0; at < list.length; at++) if (list[at] === object) return false
    if (list.push(object) > LIST_LIMIT) this.#set = new Set(list)
    return true
  }
}
