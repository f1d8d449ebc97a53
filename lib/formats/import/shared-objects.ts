// A pickle or YAML can have one object under many keys. A shelf stores each key by itself, so each gets a copy.

import { quote, ShelfError } from '../../errors.js'
import { size } from '../../format-numbers.js'
import { sizeOf } from '../../store/page.js'
import type { Payload } from '../../store/record.js'
import type { Changes } from '../import-summary.js'

/** The records may take `ALLOWED_BYTES`, plus `ALLOWED_GROWTH` times the size of the file. */
const ALLOWED_BYTES = 64 * 2 ** 20
const ALLOWED_GROWTH = 100

export class SharedObjects {
  readonly #changes: Changes
  readonly #maxBytes: number
  readonly #firstKeys = new Map<object, string>()
  #bytes = 0

  constructor(fileBytes: number, changes: Changes) {
    this.#changes = changes
    this.#maxBytes = ALLOWED_BYTES + ALLOWED_GROWTH * fileBytes
  }

  /** Notes a value that shares an object with an earlier value. Throws once the records exceed the allowed size. */
  add(key: string, value: unknown, payload: Payload): void {
    this.#bytes += sizeOf(payload)
    if (this.#bytes > this.#maxBytes) {
      const reason = `its keys share so much that, with a copy for each, they would take over ${size(this.#maxBytes)}`
      throw new ShelfError('SHELF_TOO_LARGE', `${reason}. Store it as one value, with --as KEY`)
    }
    let other: string | undefined
    const pending = [value]
    while (pending.length > 0) {
      const object = pending.pop()
      if (typeof object !== 'object' || object === null) continue
      const first = this.#firstKeys.get(object)
      if (first === undefined) {
        this.#firstKeys.set(object, key)
        for (const child of childrenOf(object)) pending.push(child)
      } else if (first !== key) other ??= first
    }
    if (other === undefined) return
    const what = 'a key got its own copy of an object that it shared with another; --as KEY would keep it shared'
    this.#changes.note(what, () => `${quote(key)} with ${quote(other)}`)
  }
}

function childrenOf(object: object): Iterable<unknown> {
  if (object instanceof Map) return [...object.keys(), ...object.values()]
  if (object instanceof Set || Array.isArray(object)) return object
  return ArrayBuffer.isView(object) ? [] : Object.values(object)
}
