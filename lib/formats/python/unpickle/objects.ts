// What a pickle describes, before any of it is given a form in JavaScript. That has to wait for the end of the pickle:
// a dict is in use, perhaps within itself, long before its last key says whether it can be a plain object.

/** An int is a `bigint` only if it is no safe integer, and a `string` is Unicode text. */
export type PyValue = null | boolean | number | bigint | string | PyObject

export const UNCONVERTED = Symbol('unconverted')

export abstract class PyObject {
  /** What it has become, for the next reference to it. */
  converted: unknown = UNCONVERTED
}

/** A `bytes` or a `bytearray`. */
export class Bytes extends PyObject {
  constructor(readonly bytes: Buffer) {
    super()
  }
}

/** Python 2's `str`, which may be text in any encoding, or none. */
export class Str extends Bytes {}

export class Collection extends PyObject {
  constructor(
    readonly kind: 'list' | 'tuple' | 'deque' | 'set' | 'frozenset',
    readonly items: PyValue[],
  ) {
    super()
  }
}

export class Dict extends PyObject {
  #fields: Map<string | undefined, PyValue> | undefined

  /** `pairs` has each key followed by its value. */
  constructor(readonly pairs: PyValue[]) {
    super()
  }

  /** Only for use once the pickle has been read to its end. */
  field(name: string): PyValue | undefined {
    if (!this.#fields) {
      this.#fields = new Map()
      for (let at = 0; at < this.pairs.length; at += 2) this.#fields.set(textOf(this.pairs[at]), this.pairs[at + 1])
    }
    return this.#fields.get(name)
  }
}

/** A class or a function, by a name such as `collections.OrderedDict`. */
export class Global extends PyObject {
  constructor(readonly name: string) {
    super()
  }
}

/** A call that Python would make, and what it would then do to the result. */
export class Reduction extends PyObject {
  kwargs: Dict | undefined
  state: PyValue | undefined
  /** What is appended to it. */
  items: PyValue[] | undefined
  /** What is assigned to its keys, as in a `Dict`. */
  pairs: PyValue[] | undefined

  /** `isInstance` says that `callable` is a class, of which an instance is made in the default way. */
  constructor(
    readonly callable: PyValue,
    readonly args: readonly PyValue[],
    readonly isInstance: boolean,
  ) {
    super()
  }

  get name(): string | undefined {
    return nameOf(this.callable)
  }

  field(name: string): PyValue | undefined {
    return this.state instanceof Dict ? this.state.field(name) : undefined
  }
}

export function nameOf(value: PyValue | undefined): string | undefined {
  return value instanceof Global ? value.name : undefined
}

export function isCall(value: PyValue | undefined, name: string): value is Reduction {
  return value instanceof Reduction && value.name === name
}

/** The items of a list or a tuple. */
export function itemsOf(value: PyValue | undefined): PyValue[] | undefined {
  return value instanceof Collection && (value.kind === 'list' || value.kind === 'tuple') ? value.items : undefined
}

const LONGEST_WORD = 1024

/** A word of Python's own, such as the name of a field or of a time zone. In Python 2 that is a `str` in ASCII. */
export function textOf(value: PyValue | undefined): string | undefined {
  if (value instanceof Str) return value.bytes.length <= LONGEST_WORD ? value.bytes.toString('latin1') : undefined
  return typeof value === 'string' && value.length <= LONGEST_WORD ? value : undefined
}

export function integer(value: bigint): number | bigint {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value
}
