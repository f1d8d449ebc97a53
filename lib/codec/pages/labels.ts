// In pages, an object that is held in several places is written once, with a label, and elsewhere as a reference.
// Numbering them in order would change every label after an insertion, so a label is a hash of the object's content.

import { bestEffort } from '../../errors.js'
import type { Unwrap } from '../encode/node-factory.js'
import { isObject } from '../text/tags.js'
import { mix } from './boundaries.js'

/** Labels have 30 bits, so that V8 keeps them as small integers and allocates nothing for them. */
const MASK = 2 ** 30 - 1
/** How many of an object's values, and how many characters of each, go into its label. */
const VALUES = 12
const CHARACTERS = 48

/** The labels that one value uses. */
export class Labels {
  readonly #unwrap: Unwrap
  readonly #taken = new Set<number>()
  /** For a hash that several objects have, the last label that was derived from it. */
  readonly #lastOf = new Map<number, number>()

  constructor(unwrap: Unwrap) {
    this.#unwrap = unwrap
  }

  get any(): boolean {
    return this.#taken.size > 0
  }

  create(object: object): number {
    const hash = (bestEffort(() => this.#hash(object)) ?? 0) & MASK
    let label = hash
    if (this.#taken.has(label)) {
      label = this.#lastOf.get(hash) ?? hash
      do label = (Math.imul(label, 1_664_525) + 1_013_904_223) & MASK
      while (this.#taken.has(label))
      this.#lastOf.set(hash, label)
    }
    this.#taken.add(label)
    return label
  }

  reserve(label: number): void {
    this.#taken.add(label)
  }

  release(label: number): void {
    this.#taken.delete(label)
    if (this.#lastOf.size > this.#taken.size) this.#lastOf.clear()
  }

  /** Breadth first, so that the object's own ids and names come first. */
  #hash(root: object): number {
    let hash = 0
    const values: unknown[] = [root]
    for (const value of values) {
      if (isObject(value)) {
        const object = this.#unwrap(value)
        if (object instanceof Date) hash = mix(hash, Date.prototype.getTime.call(object) | 0)
        else addValues(object, values)
      } else if (typeof value === 'number' && value === (value | 0)) hash = mix(hash, value)
      else if (typeof value === 'string' || typeof value === 'number') {
        const text = `${value}`
        for (let at = 0; at < text.length && at < CHARACTERS; at++) hash = mix(hash, text.charCodeAt(at))
      }
    }
    return hash
  }
}

export function labelAll(objects: Iterable<object>, unwrap: Unwrap): Map<object, number> {
  const labels = new Labels(unwrap)
  const labelled = new Map<object, number>()
  for (const object of objects) labelled.set(object, labels.create(object))
  return labelled
}

function addValues(object: object, values: unknown[]): void {
  if (Array.isArray(object) || ArrayBuffer.isView(object)) {
    const items = object as unknown[]
    for (let at = 0; at < items.length && values.length <= VALUES; at++) values.push(items[at])
  } else if (values.length <= VALUES) {
    for (const name in object) {
      // A getter is the program's code, and may be one that `omit` says never to run.
      if (values.push(Object.getOwnPropertyDescriptor(object, name)?.value) > VALUES) return
    }
  }
}
