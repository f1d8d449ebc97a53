// Numbers that stand for content, so that comparing two parts takes constant time.

import { summaryOf } from '../../codec/index.js'
import { byName, childrenOf, type Graph, ID_NAMES, idIn, isNode, type Node, type Part } from './graph.js'

const NEGATIVE_ZERO = Symbol('-0')

/**
 * Equal parts of the given graphs have equal fingerprints. In a cycle, and for binary data, unequal parts may have
 * equal fingerprints too. So a fingerprint only suggests which objects to pair.
 */
export class Fingerprints {
  readonly #atoms = new Map<unknown, number>()
  readonly #shapes = new Map<string, number>()

  constructor(...graphs: Graph[]) {
    for (const graph of graphs) this.#assignFingerprints(graph)
  }

  of(part: Part): number {
    return isNode(part) ? part.fingerprint : this.#atom(part)
  }

  /** The fingerprint of an object's id, if it has one. */
  idOf(part: Part): number | undefined {
    const id = idIn(part)
    return id === undefined ? undefined : this.of(id)
  }

  /**
   * The features of a part: one string for each property, made of its name and its value. A part without properties has
   * one feature, for its whole content.
   */
  featuresOf(part: Part): string[] {
    const features = this.#features(part, () => true)
    return features.length > 0 ? features : [`${this.of(part)}`]
  }

  /** The features whose values are text, and so could be the part's name. A string or a number can be its own name. */
  possibleNamesOf(part: Part): string[] {
    return isText(part) || typeof part === 'number' ? this.featuresOf(part) : this.#features(part, couldName)
  }

  #features(part: Part, counts: (child: Part, name: string) => boolean): string[] {
    const features: string[] = []
    if (!isNode(part)) return features
    for (const [name, child] of byName(part)) if (counts(child, name)) features.push(`${this.of(child)} ${name}`)
    return features
  }

  #assignFingerprints({ root, nodes }: Graph): void {
    const waiting = new Map<Node, number>()
    for (const { parents } of nodes) for (const parent of parents) waiting.set(parent, (waiting.get(parent) ?? 0) + 1)
    const ready = nodes.filter((node) => !waiting.has(node))
    for (const node of ready) {
      node.fingerprint = this.#describe(node, (child) => this.of(child))
      waiting.delete(node)
      for (const parent of node.parents) {
        const count = (waiting.get(parent) as number) - 1
        waiting.set(parent, count)
        if (count === 0) ready.push(parent)
      }
    }
    // The remaining nodes lead to a cycle. Each cycle is cut at its shared objects. Otherwise one edit would change
    // every fingerprint in it.
    const cuts = new Map<Part, number>()
    for (const node of waiting.keys())
      if (node === root || node.parents.length > 1) cuts.set(node, this.idOf(node) ?? 0)
    for (const node of nodes.toReversed()) {
      if (waiting.has(node)) node.fingerprint = this.#describe(node, (child) => cuts.get(child) ?? this.of(child))
    }
  }

  #describe(node: Node, fingerprintOf: (child: Part) => number): number {
    const { type, state, payload, fields } = node
    const own = payload ? summaryOf(payload) : [...fields.keys()]
    const atoms = [type, state, ...own].map((atom) => this.#atom(atom))
    return this.#intern(this.#shapes, `${atoms} ${childrenOf(node).map(fingerprintOf)}`)
  }

  #atom(value: unknown): number {
    return this.#intern(this.#atoms, Object.is(value, -0) ? NEGATIVE_ZERO : value)
  }

  #intern<Key>(table: Map<Key, number>, key: Key): number {
    let fingerprint = table.get(key)
    if (fingerprint === undefined) {
      fingerprint = this.#atoms.size + this.#shapes.size + 1
      table.set(key, fingerprint)
    }
    return fingerprint
  }
}

function isText(part: Part): boolean {
  return typeof part === 'string' && part !== ''
}

/**
 * Whether a property's value could be its object's name. An id such as '7' cannot, since another list may have the
 * same.
 */
function couldName(part: Part, property: string): boolean {
  return isText(part) && !(ID_NAMES.includes(property) && /^\d{1,9}$/.test(part as string))
}

/** For each key, the one item that has it, or `undefined` if several do. */
export function indexByUniqueKey<Item, Key>(
  items: Iterable<Item>,
  keysOf: (item: Item) => Iterable<Key | undefined>,
): Map<Key, Item | undefined> {
  const holders = new Map<Key, Item | undefined>()
  for (const item of items) {
    for (const key of keysOf(item)) if (key !== undefined) holders.set(key, holders.has(key) ? undefined : item)
  }
  return holders
}
