// The values that a pickle can refer back to. Calls of `pickle.dump` each start with none, and the calls of one
// `Pickler` share them. A file of several pickles does not say which wrote it.

import { Collection, Dict, type PyValue } from './objects.js'

/** A later pickle makes sense only if it shares the memo of those before it. */
export class NeedsSharedMemo extends Error {}

export class Memo {
  /** Whether a later pickle has used an index that would be another value's in a shared memo. */
  isInDoubt = false
  readonly #isShared: boolean
  /** A huge index makes the array sparse, and so costs no memory. */
  #values: PyValue[] = []
  #wasEmptied = false
  /** Whether the last index was implicit. From protocol 4 on, an index is the count of the values so far. */
  #hasImplicitIndex = false

  constructor(isShared: boolean) {
    this.#isShared = isShared
  }

  nextPickle(): void {
    if (this.#isShared) return
    this.#values = []
    this.#wasEmptied = true
  }

  put(value: PyValue, index?: number): undefined {
    this.#hasImplicitIndex = index === undefined
    this.#values[index ?? this.#values.length] = value
  }

  get(index: number): PyValue | undefined {
    const value = this.#values[index]
    if (!this.#wasEmptied) return value
    if (value === undefined) throw new NeedsSharedMemo()
    this.isInDoubt ||= this.#hasImplicitIndex
    return value
  }

  /** No dict has a key twice, or one that is a list or a dict, unless a reference has been misread. */
  checkKeys(pairs: readonly PyValue[]): void {
    if (!this.isInDoubt) return
    const keys = pairs.filter((_, at) => at % 2 === 0)
    const texts = keys.filter((key) => typeof key === 'string')
    const isMutable = (key: PyValue): boolean =>
      key instanceof Dict || (key instanceof Collection && key.kind === 'list')
    if (new Set(texts).size < texts.length || keys.some(isMutable)) throw new NeedsSharedMemo()
  }
}
