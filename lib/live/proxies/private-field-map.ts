/** Makes `new` give the object that was passed, so that a subclass's private fields are added to that one. */
class ReturnsItsArgument {
  constructor(object: object) {
    // biome-ignore lint/correctness/noConstructorReturn: that is its purpose
    return object
  }
}

/**
 * A WeakMap in effect, which keeps each value in a private field of its key. No reflection, copy or proxy trap can see
 * that field. With a WeakMap, reading 50,000 records in autosave mode takes 1.2 times as long.
 */
export function createPrivateFieldMap<Value>(): {
  get(key: unknown): Value | undefined
  add(key: object, value: Value): void
} {
  class Entry extends ReturnsItsArgument {
    readonly #value: Value

    constructor(key: object, value: Value) {
      super(key)
      this.#value = value
    }

    static read(key: object): Value | undefined {
      return #value in key ? key.#value : undefined
    }
  }
  // Engines may refuse a private field on a frozen object.
  let ofFrozen: WeakMap<object, Value> | undefined

  return {
    get: (key) =>
      (typeof key === 'object' && key !== null) || typeof key === 'function'
        ? (Entry.read(key) ?? ofFrozen?.get(key))
        : undefined,
    add(key: object, value: Value): void {
      try {
        new Entry(key, value)
      } catch {
        ofFrozen ??= new WeakMap()
        ofFrozen.set(key, value)
      }
    },
  }
}
