/**
 * A Map that keeps its entries from the least recently used to the most, and adds up their weights. It drops entries
 * only when it is told to.
 *
 * The package lru-cache (11.6) would add 21 KB and 3 ms to the start of every program, as the read cache is always
 * loaded. A hit there takes 33 to 74 ns with 1,000 to 50,000 entries, against 22 to 38 ns for the lookup in `peek`.
 */
export class LruMap<Key, Value> {
  readonly #entries = new Map<Key, Value>()
  readonly #weigh: (value: Value) => number
  #weight = 0

  constructor(weigh: (value: Value) => number) {
    this.#weigh = weigh
  }

  get weight(): number {
    return this.#weight
  }

  /** Gives a key's value, and leaves the order as it is. */
  peek(key: Key): Value | undefined {
    // Looking in an empty Map would still hash the key.
    return this.#entries.size === 0 ? undefined : this.#entries.get(key)
  }

  /** Adds or replaces an entry, as the most recently used. */
  set(key: Key, value: Value): void {
    this.delete(key)
    this.#entries.set(key, value)
    this.#weight += this.#weigh(value)
  }

  /** Call this when a value in the map has become heavier by `amount`. */
  addWeight(amount: number): void {
    this.#weight += amount
  }

  /** Returns whether the key was there. */
  delete(key: Key): boolean {
    const value = this.peek(key)
    if (value === undefined) return false
    this.#weight -= this.#weigh(value)
    return this.#entries.delete(key)
  }

  /** Drops the least recently used entries until both limits are met. */
  trim(maxWeight: number, maxEntries = Number.POSITIVE_INFINITY): void {
    for (const key of this.#entries.keys()) {
      if (this.#weight <= maxWeight && this.#entries.size <= maxEntries) return
      this.delete(key)
    }
  }

  clear(): void {
    this.#entries.clear()
    this.#weight = 0
  }

  /** Least recently used first. As with a Map, a loop also comes to the entries that are set during it. */
  [Symbol.iterator](): IterableIterator<[Key, Value]> {
    return this.#entries.entries()
  }
}
