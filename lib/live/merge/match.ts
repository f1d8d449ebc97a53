// Works out which object of a value became which object of its later version.

import { haveSamePages } from '../../codec/index.js'
import { Alignment } from './align.js'
import { byName, childrenOf, type Graph, isNode, type Node, type Part } from './graph.js'
import type { Labels } from './labels.js'

/** One to one. Paired objects are of one class, and a locked object is paired only if nothing in it has changed. */
export class Match {
  readonly later = new Map<Node, Node>()
  readonly earlier = new Map<Node, Node>()
  /** By the earlier array. */
  readonly alignments = new Map<Node, Alignment>()
  /** Pairs to try, the likeliest in the first queue. */
  readonly #queues = Array.from({ length: 5 }, () => ({ pairs: [] as [Node, Node][], next: 0 }))
  readonly #labels: Labels
  readonly #mayGuess: boolean

  /** `mayGuess` is as for an `Alignment`. */
  constructor(a: Graph, b: Graph, labels: Labels, mayGuess: boolean) {
    this.#labels = labels
    this.#mayGuess = mayGuess
    this.#offer(a.root, b.root, true)
    for (let pair = this.#take(); pair; pair = this.#take()) this.#pair(...pair)
    this.#releaseChanged(a.nodes.filter((node) => node.isLocked))
  }

  /** Whether `b` is the same primitive as `a`, or the object that it became. */
  corresponds(a: Part, b: Part): boolean {
    return isNode(a) ? isNode(b) && this.later.get(a) === b : Object.is(a, b)
  }

  /** Whether the object is still there and holds what it held, whatever has happened inside its children. */
  isUnchanged(a: Node): boolean {
    const b = this.later.get(a)
    if (!b || !Object.is(a.state, b.state) || a.fields.size !== b.fields.size) return false
    if (a.payload && b.payload) return haveSamePages(a.payload, b.payload)
    const [before, after] = [a, b].map((node) => [...node.fields.keys(), ...childrenOf(node)])
    return before.length === after.length && before.every((part, at) => this.corresponds(part, after[at]))
  }

  #take(): [Node, Node] | undefined {
    const queue = this.#queues.find(({ pairs, next }) => next < pairs.length)
    return queue?.pairs[queue.next++]
  }

  #offer(a: Part, b: Part, asMember: boolean): void {
    if (!isNode(a) || !isNode(b) || !mayBecome(a, b)) return
    const isAlike = this.#labels.keyOf(a) === this.#labels.keyOf(b)
    // `state.current = state.items[2]` changes a reference. It is no edit of the item that was current.
    if (a.isMember && !asMember && !isAlike) return
    const isShared = a.parents.length > 1 || b.parents.length > 1
    this.#queues[isShared ? (isAlike ? 1 : 3) + (asMember ? 0 : 1) : 0].pairs.push([a, b])
  }

  #pair(a: Node, b: Node): void {
    if (this.later.has(a) || this.earlier.has(b)) return
    this.later.set(a, b)
    this.earlier.set(b, a)
    if (a.items && b.items) {
      this.alignments.set(a, this.#align(a.items, b.items))
    } else {
      const fields = byName(b)
      for (const [name, child] of byName(a)) this.#offer(child, fields.get(name), Array.isArray(a.raw))
    }
    if (a.entries && b.entries) this.#offerEntries(a.entries, b.entries)
  }

  #offerEntries(a: ReadonlyMap<Part, Part>, b: ReadonlyMap<Part, Part>): void {
    for (const [key, child] of a) this.#offer(child, b.get(key), true)
    const [keysA, keysB] = [a, b].map((entries) => [...entries.keys()].filter(isNode))
    if (keysA.length === 0) return
    for (const [j, i] of this.#align(keysA, keysB).origins.entries()) {
      if (i >= 0) this.#offer(a.get(keysA[i]), b.get(keysB[j]), true)
    }
  }

  #align(a: readonly Part[], b: readonly Part[]): Alignment {
    const alignment = new Alignment(a, b, this.#labels, this.#mayGuess)
    for (const [j, i] of alignment.origins.entries()) if (i >= 0) this.#offer(a[i], b[j], true)
    return alignment
  }

  #releaseChanged(locked: readonly Node[]): void {
    const changed = locked.filter((node) => !this.isUnchanged(node))
    for (const node of changed) {
      const later = this.later.get(node)
      if (!later) continue
      this.later.delete(node)
      this.earlier.delete(later)
      for (const parent of node.parents) if (parent.isLocked) changed.push(parent)
    }
  }
}

function mayBecome(a: Node, b: Node): boolean {
  if (a.type !== b.type || a.payload?.text !== b.payload?.text) return false
  if (a.isLocked && (a.payload || a.kind.name === 'Date')) return a.label === b.label
  return a.payload?.blobs[0]?.length === b.payload?.blobs[0]?.length
}
