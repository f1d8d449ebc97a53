// Warns when the whole value of one key is stored inside the value of another. That looks like a reference, but it is
// stored as a copy.

import { quote, warning } from '../errors.js'
import type { Unwrap } from './encode/node-factory.js'

/** Gives the key whose whole value an object is, if any. */
export type KeyOf = (raw: object) => string | undefined

export class CopyDetector {
  /** The function that encoders call on each object. During `watch`, it also looks for the values of other keys. */
  unwrap: Unwrap
  readonly #unwrap: Unwrap
  #warn: ((warning: Error) => void) | undefined
  readonly #isContainer: (raw: object) => boolean

  constructor(unwrap: Unwrap, isContainer: (raw: object) => boolean, warn?: (warning: Error) => void) {
    this.unwrap = this.#unwrap = unwrap
    this.#isContainer = isContainer
    this.#warn = warn
  }

  /** Runs `encode`, which encodes `value` for `key`, and warns once if it meets another key's value. */
  watch<T>(key: string, value: object, keyOf: KeyOf, encode: () => T): T {
    if (!this.#warn) return encode()
    const outer = this.unwrap
    const root = this.#unwrap(value)
    let copied: string | undefined
    this.unwrap = (object) => {
      const raw = this.#unwrap(object)
      const other = raw === root ? undefined : keyOf(raw)
      if (other !== undefined && other !== key && this.#isContainer(raw)) copied ??= other
      return raw
    }
    let result: T
    try {
      result = encode()
    } finally {
      this.unwrap = outer
    }
    if (copied !== undefined) {
      this.#warn?.(copiedInto(key, copied))
      this.#warn = undefined
    }
    return result
  }
}

function copiedInto(key: string, copied: string): Error {
  const message =
    `the whole value of ${quote(copied)} is inside that of ${quote(key)}, and is stored there as a copy. Once they are read ` +
    `again, an edit to one no longer shows in the other. Store the key ${quote(copied)} in its place, and get that when you need it`
  return warning('SHELF_COPIED', message, { key })
}
