// Works out which objects of a value are certain to be in its later version, and which they are there.

import { haveSamePages } from '../../codec/index.js'
import { sameItems } from '../../same-items.js'
import { align, startsWith } from './align.js'
import { type Fingerprints, indexByUniqueKey } from './fingerprints.js'
import { byName, childrenOf, type Graph, isNode, type Node, type Part } from './graph.js'

/**
 * A one-to-one pairing of the objects of two versions. Paired objects have the same class, and a locked object is
 * paired only if nothing in it has changed.
 */
export class Match {
  readonly later = new Map<Node, Node>()
  readonly earlier = new Map<Node, Node>()

  constructor(pairs: Iterable<readonly [earlier: Node, later: Node]>) {
    for (const [a, b] of pairs) {
      if (!canPair(a, b)) continue
      this.later.set(a, b)
      this.earlier.set(b, a)
    }
    const changed = [...this.later.keys()].filter((node) => node.isLocked && !this.isUnchanged(node))
    for (const node of changed) {
      const later = this.later.get(node)
      if (!later) continue
      this.later.delete(node)
      this.earlier.delete(later)
      for (const parent of node.parents) if (parent.isLocked) changed.push(parent)
    }
  }

  static between(a: Graph, b: Graph, fingerprints: Fingerprints): Match {
    return new Match(new PairSearch(a, b, fingerprints).pairs)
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
    return sameItems(before, after, (x, y) => this.corresponds(x, y))
  }
}

/** For the earlier version and the later: the object that has a given fingerprint or name, if only one has it. */
type UniqueIndexes = Map<number | string, Node | undefined>[]

/** Pairs objects from the roots down, and then looks for objects with ids that have moved to another container. */
class PairSearch {
  readonly pairs = new Map<Node, Node>()
  readonly #taken = new Set<Node>()
  /**
   * The candidate pairs, in queues by priority. An object that is in several places waits, so that it is paired by the
   * place that gives the best evidence.
   */
  readonly #queues = Array.from({ length: 5 }, () => ({ pairs: [] as [Node, Node][], next: 0 }))
  /** The elements, of both versions, for which their list has found no partner. */
  readonly #inDoubt = new Set<Part>()
  readonly #graphs: readonly Graph[]
  readonly #fingerprints: Fingerprints
  #contents: UniqueIndexes | undefined
  #names: UniqueIndexes | undefined

  constructor(a: Graph, b: Graph, fingerprints: Fingerprints) {
    this.#graphs = [a, b]
    this.#fingerprints = fingerprints
    this.#offer(a.root, b.root, true)
    this.#pairOffered()
    if (this.pairs.size > 0) this.#pairMoved(a, b)
  }

  /**
   * Pairs the objects that have moved to another container. Two lists may each number their rows from 1, so an equal id
   * is not enough: the content or a name must agree too.
   */
  #pairMoved(a: Graph, b: Graph): void {
    const unpaired = [a.nodes.filter((node) => !this.pairs.has(node)), b.nodes.filter((node) => !this.#taken.has(node))]
    const [left, arrived] = unpaired.map((nodes) => indexByUniqueKey(nodes, (node) => [this.#fingerprints.idOf(node)]))
    for (const [id, before] of left) {
      const after = arrived.get(id)
      if (!before || !after || [...before.fields.keys()].some((name) => !after.fields.has(name))) continue
      if (before.fingerprint !== after.fingerprint && !this.#keepsName(before, after)) continue
      if (canPair(before, after)) this.#pair(before, after)
      this.#pairOffered()
    }
  }

  #pairOffered(): void {
    for (;;) {
      const queue = this.#queues.find(({ pairs, next }) => next < pairs.length)
      if (!queue) return
      const [a, b] = queue.pairs[queue.next++]
      if (!this.#inDoubt.has(a) && !this.#inDoubt.has(b)) this.#pair(a, b)
    }
  }

  #offer(a: Part, b: Part, asMember: boolean): void {
    if (!isNode(a) || !isNode(b) || !canPair(a, b)) return
    const [idA, idB] = [this.#fingerprints.idOf(a), this.#fingerprints.idOf(b)]
    const hasIds = idA !== undefined && idB !== undefined
    const isAlike = hasIds ? idA === idB : a.fingerprint === b.fingerprint
    // `state.current = state.items[2]` changes a reference. It is no edit of the item that was current.
    if (!isAlike && (idA !== undefined || (a.isMember && !asMember) || this.#hasContentMoved(a, b))) return
    const isShared = a.parents.length > 1 || b.parents.length > 1
    this.#queues[isShared ? (isAlike ? 1 : 3) + (asMember ? 0 : 1) : 0].pairs.push([a, b])
  }

  #pair(a: Node, b: Node): void {
    if (this.pairs.has(a) || this.#taken.has(b)) return
    this.pairs.set(a, b)
    this.#taken.add(b)
    if (a.items && b.items) this.#offerElements(a.items, b.items, align(a.items, b.items, this.#fingerprints))
    else this.#offerByKey(byName(a), byName(b), Array.isArray(a.raw))
    if (!a.entries || !b.entries) return
    this.#offerByKey(a.entries, b.entries, true)
    const [keysA, keysB] = [a.entries, b.entries].map((entries) => [...entries.keys()].filter(isNode))
    // New keys can only go at the end.
    const origins = startsWith(keysB, keysA, this.#fingerprints)
      ? [...keysA.keys()]
      : align(keysA, keysB, this.#fingerprints)
    this.#offerElements(keysA, keysB, origins)
    for (const [j, i] of origins.entries()) this.#offer(a.entries.get(keysA[i]), b.entries.get(keysB[j]), true)
  }

  #offerElements(a: readonly Part[], b: readonly Part[], origins: readonly number[]): void {
    const certain = new Set<Part>()
    for (const [j, i] of origins.entries()) {
      if (i < 0) continue
      this.#offer(a[i], b[j], true)
      certain.add(a[i]).add(b[j])
    }
    for (const part of [...a, ...b]) {
      if (isNode(part) && !certain.has(part) && this.#fingerprints.idOf(part) === undefined) this.#inDoubt.add(part)
    }
  }

  #offerByKey(a: ReadonlyMap<Part, Part>, b: ReadonlyMap<Part, Part>, asMember: boolean): void {
    const pairs = [...a].map(([key, child]) => [child, b.get(key)]).filter((pair): pair is Node[] => pair.every(isNode))
    const changes = new Set(
      pairs.flatMap(([x, y]) => (x.fingerprint === y.fingerprint ? [] : `${x.fingerprint} ${y.fingerprint}`)),
    )
    for (const [before, after] of pairs) {
      const isSwapped = changes.size > 1 && changes.has(`${after.fingerprint} ${before.fingerprint}`)
      if (!this.#mayHaveMoved(before, after, isSwapped)) this.#offer(before, after, asMember)
    }
  }

  /**
   * For two objects under the same key: whether the earlier one may have moved elsewhere, or the later one may have
   * come from elsewhere.
   */
  #mayHaveMoved(a: Node, b: Node, isSwapped: boolean): boolean {
    const fingerprints = this.#fingerprints
    const hasIds = fingerprints.idOf(a) !== undefined && fingerprints.idOf(b) !== undefined
    if (a.fingerprint === b.fingerprint || hasIds || [a, b].some((node) => childrenOf(node).length === 0)) return false
    if (isSwapped) return true
    // Elements often move between lists that stay where they are. So a list counts as moved only if its whole content
    // was an element of another list.
    if (a.items)
      return this.#uniqueInBoth(this.#byContent, b.fingerprint)?.parents.some((parent) => parent.items) === true
    const texts = [a, b].flatMap((node) => fingerprints.possibleNamesOf(node))
    return !this.#keepsName(a, b) && texts.some((text) => this.#uniqueInBoth(this.#byName, text))
  }

  /**
   * For two different objects in the same place: whether the exact content of either is elsewhere in the other version.
   */
  #hasContentMoved(a: Node, b: Node): boolean {
    if (a.items || [a, b].some((node) => childrenOf(node).length === 0)) return false
    return [a, b].some(({ fingerprint }) => this.#uniqueInBoth(this.#byContent, fingerprint))
  }

  /** The earlier object with this fingerprint or name, if exactly one object has it in each version. */
  #uniqueInBoth([before, after]: UniqueIndexes, key: number | string): Node | undefined {
    return after.get(key) && before.get(key)
  }

  #keepsName(a: Node, b: Node): boolean {
    const [before, after] = this.#byName
    return this.#fingerprints.possibleNamesOf(a).some((text) => before.get(text) === a && after.get(text) === b)
  }

  get #byContent(): UniqueIndexes {
    this.#contents ??= this.#graphs.map(({ nodes }) => indexByUniqueKey(nodes, ({ fingerprint }) => [fingerprint]))
    return this.#contents
  }

  get #byName(): UniqueIndexes {
    this.#names ??= this.#graphs.map(({ nodes }) =>
      indexByUniqueKey(nodes, (node) => this.#fingerprints.possibleNamesOf(node)),
    )
    return this.#names
  }
}

function canPair(a: Node, b: Node): boolean {
  if (a.type !== b.type || a.payload?.text !== b.payload?.text) return false
  return a.payload?.blobs[0]?.length === b.payload?.blobs[0]?.length
}
