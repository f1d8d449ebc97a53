// Makes the same random edits to any two values that are alike, such as a live value and a plain one.

export class Item {
  constructor(n) {
    this.n = n
    this.tags = [`tag ${n}`]
  }
}

export class Wrapper {
  #inner

  constructor(inner) {
    this.#inner = inner
  }

  get inner() {
    return this.#inner
  }
}

export const types = {
  Item,
  Wrapper: { class: Wrapper, encode: (wrapper) => wrapper.inner, decode: (inner) => new Wrapper(inner) },
}

/** Gives whole numbers below a bound, the same ones for the same seed. */
export function random(seed) {
  let state = seed
  return (bound) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0
    return Math.floor(((state >>> 0) / 2 ** 32) * bound)
  }
}

const isObject = (value) => typeof value === 'object' && value !== null

function childrenOf(object) {
  if (object instanceof Map) return [...object.keys(), ...object.values()]
  if (object instanceof Set) return [...object]
  return object instanceof Wrapper || ArrayBuffer.isView(object) ? [] : undefined
}

export class Editor {
  /** What it has got from the value, and goes on using later. */
  #held = []
  /** What it has put into the value, as its own references. */
  #own = []
  #root
  #pick
  #options

  /**
   * `width` is about how many entries a container has. Without `unseen`, every edit is one that autosave sees at
   * once. Without `exotic`, all values are ones that a read gives back as they are stored.
   */
  constructor(seed, options) {
    this.#pick = random(seed)
    this.#options = options
  }

  /** Forgets all references, and goes on with another value. */
  restart(root) {
    this.#root = root
    this.#held = []
    this.#own = []
  }

  create() {
    const list = Array.from({ length: this.#options.width }, () => this.#fresh(1))
    const indexed = list.filter(() => this.#pick(3) === 0)
    return { list, index: new Map(indexed.map((item, at) => [at, item])), other: this.#fresh(2, true) }
  }

  edit() {
    const target = this.#target()
    if (Array.isArray(target)) this.#editArray(target)
    else if (target instanceof Map) this.#editMap(target)
    else if (target instanceof Set) this.#editSet(target)
    else if (target instanceof Date) target.setTime(this.#pick(1e6))
    else if (ArrayBuffer.isView(target)) target[this.#pick(target.length)] = this.#pick(256)
    else if (target instanceof RegExp) target.lastIndex = this.#options.unseen ? this.#pick(9) : 0
    else if (!(target instanceof Wrapper)) this.#editObject(target)
    else if (this.#options.unseen) this.#oneOf([target.inner, target.inner[1]]).push(this.#fresh(1))
  }

  #oneOf(items) {
    return items[this.#pick(items.length)]
  }

  #key() {
    const n = this.#pick(2 * this.#options.width)
    return this.#oneOf([n, n, n, `k${n}`, `k${n}`, `k${n}`, '$', Number.NaN, -0])
  }

  #fresh(depth, isWide = false) {
    const n = this.#pick(1000)
    const length = this.#pick(isWide || this.#pick(12) === 0 ? this.#options.width : 4)
    const many = (make) => Array.from({ length }, make)
    const inner = () => this.#fresh(depth - 1)
    const leaves = [() => n, () => `text ${n}`, () => new Date(n), () => ({ n }), () => undefined, () => new Item(n)]
    const containers = [
      () => many(inner),
      () => new Map(many(() => [this.#key(), inner()])),
      () => new Set(many(inner)),
      () => Object.fromEntries(many(() => [this.#key(), inner()])),
      () => Object.assign(Object.create(null), Object.fromEntries(many(() => [this.#key(), inner()]))),
      () => Uint8Array.from({ length: length * 9 }, (_, at) => at % 3),
      () => `é"${n} `.repeat(length * 3),
      () => BigInt(n),
      () => /a/g,
    ]
    if (this.#options.exotic) containers.push(() => new Wrapper([n, many(() => n)]))
    return this.#oneOf(depth > 0 && (isWide || this.#pick(2)) ? containers : leaves)()
  }

  /** Something to put in: a new value, or an object that is in the value or was. */
  #value() {
    if (this.#pick(4) === 0) return this.#target()
    const value = this.#fresh(2)
    if (isObject(value)) this.#own.push(value)
    return value
  }

  #child(object) {
    const { unseen } = this.#options
    if (unseen && object instanceof Map && this.#pick(4) === 0) {
      return this.#oneOf([...Map.prototype.values.call(object)])
    }
    const children = childrenOf(object)
    return children ? this.#oneOf(children) : object[this.#oneOf(Object.keys(object))]
  }

  #target() {
    const way = this.#pick(8)
    const known = way === 0 ? this.#held : way === 1 && this.#options.unseen ? this.#own : []
    let object = this.#oneOf(known) ?? this.#root
    for (let steps = this.#pick(5); steps > 0; steps--) {
      const child = this.#child(object)
      if (isObject(child)) object = child
    }
    this.#held.push(object)
    return object
  }

  #editArray(array) {
    const at = this.#pick(array.length + 1)
    const some = () => Array.from({ length: this.#pick(4) }, () => this.#value())
    const edits = [
      () => array.push(...some()),
      () => array.push(this.#value()),
      () => array.pop(),
      () => this.#keep(array.shift()),
      () => array.unshift(...some()),
      () => this.#keep(array.splice(at - this.#pick(2) * array.length, this.#pick(4), ...some())[0]),
      () => Reflect.set(array, at, this.#value()),
      () => Reflect.set(array, at, this.#value()),
    ]
    const rare = [
      () => array.reverse(),
      () => array.splice(at),
      () => Reflect.set(array, 'length', this.#pick(array.length + 3)),
      () => delete array[at],
      () => array.fill(1, at),
      () => Reflect.set(array, 'extra', 1),
      () => delete array.extra,
      () => Array.prototype.shift.call(array),
      () =>
        Reflect.set(
          this.#root,
          'list',
          array.filter(() => this.#pick(8) > 0),
        ),
    ]
    this.#oneOf(this.#pick(8) === 0 ? rare : edits)()
  }

  #editMap(map) {
    const edits = [
      () => map.set(this.#key(), this.#value()),
      () => map.set(this.#value(), this.#value()),
      () => map.delete(this.#key()),
      () => map.delete(this.#oneOf([...map.keys()])),
      () => this.#pick(10) === 0 && map.clear(),
    ]
    if (this.#options.unseen) {
      edits.push(
        () => Map.prototype.set.call(map, this.#key(), this.#value()),
        () => Map.prototype.delete.call(map, this.#key()),
      )
    }
    this.#oneOf(edits)()
  }

  #editSet(set) {
    const edits = [() => set.add(this.#value()), () => set.delete(this.#oneOf([...set]))]
    if (this.#options.unseen) edits.push(() => Set.prototype.add.call(set, this.#key()))
    this.#oneOf(edits)()
  }

  #editObject(object) {
    const old = this.#oneOf(Object.keys(object)) ?? 'none'
    const isKept = object === this.#root && this.#pick(6) > 0
    this.#oneOf([
      () => Reflect.set(object, this.#key(), this.#value()),
      () => isKept || Reflect.set(object, old, this.#value()),
      () => isKept || delete object[old],
      () => isKept || (Reflect.set(object, `moved ${this.#pick(3)}`, object[old]) && delete object[old]),
    ])()
  }

  #keep(value) {
    if (isObject(value)) this.#held.push(value)
  }
}
