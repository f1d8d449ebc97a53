// Decodes a graph that has both a cycle and an instance that is made from its state, as by a class's `decode`. No empty
// object exists for others to refer to before such an instance is made. So everything else is built first, and the
// instance is put in its places afterwards.

import { defineFields, type Kind } from '../built-ins/kind.js'
import type { Registration } from '../classes/registry.js'
import { searchGraph } from '../text/graph-search.js'
import { childPath, type Path, ROOT, type Step, type Via } from '../text/path.js'
import { type Fields, isObject, isTag, Malformed, mapChildren, SELF_MADE, type Tag } from '../text/tags.js'
import type { InstanceBuilder } from './instance-builder.js'

/** What a node stands for, before it has its children. */
export interface Unfilled {
  /** The empty object, or the whole value of a leaf. An `encoded` tag has none. */
  readonly shell: unknown
  readonly kind?: Kind
  readonly type?: Registration
}

interface Vertex extends Unfilled {
  readonly node: unknown
  readonly path: Path
  /** One slot for each child that is an object in the text, in the order of the text. */
  readonly slots: Slot[]
  /** The slots that are waiting for this instance to be made. */
  readonly awaitedBy: Slot[]
  /**
   * The position in a depth-first post-order: higher than the rank of everything it holds, except through a back
   * reference.
   */
  rank: number
  /** Whether this is an instance that is still to be made from its state. */
  isPending: boolean
  isSettled: boolean
  value: unknown
  /** How many of the slots of a Map or a Set are waiting. */
  missing: number
}

interface Slot {
  readonly holder: Vertex
  readonly target: Vertex
  /** The position among all of the holder's children. */
  readonly index: number
  readonly step: Step
  readonly via: Via | undefined
}

/**
 * A placeholder for a key, value or member of a Map or a Set that has not been made yet. Its entry is left out until
 * then.
 */
const MISSING = Symbol('missing')

/** One decoding of one graph, whose depth and references have been checked. */
export class CycleBuilder {
  readonly #table: readonly unknown[]
  readonly #instances: InstanceBuilder
  readonly #unfilled: (tag: Tag, path: Path) => Unfilled
  readonly #vertices = new Map<unknown, Vertex>()

  constructor(table: readonly unknown[], instances: InstanceBuilder, unfilled: (tag: Tag, path: Path) => Unfilled) {
    this.#table = table
    this.#instances = instances
    this.#unfilled = unfilled
  }

  /** Finishes each strongly connected component before any that leads to it, so only a cycle shows unfinished parts. */
  run(): unknown {
    const root = this.#vertexFor(this.#table[0], ROOT)
    const components: Vertex[][] = []
    const { order } = searchGraph(root, (vertex) => this.#link(vertex), components)
    for (const [rank, vertex] of order.entries()) vertex.rank = rank
    for (const component of components) {
      component.sort(byRank)
      for (const vertex of component) this.#fill(vertex)
      for (const vertex of component) if (vertex.isPending) this.#make(vertex)
      for (const vertex of component) if (!vertex.isSettled) this.#settle(vertex)
    }
    return root.value
  }

  #vertexFor(child: unknown, path: Path): Vertex {
    let node = child
    for (let hops = 0; isObject(node) && isTag(node) && node.$ === 'ref'; hops++) {
      if (hops > this.#table.length) throw new Malformed(SELF_MADE)
      node = this.#table[node.v as number]
    }
    const known = this.#vertices.get(node)
    if (known) return known
    const { shell, kind, type }: Unfilled = isObject(node) && isTag(node) ? this.#unfilled(node, path) : { shell: node }
    const isPending = type !== undefined && (!kind || type.decode !== undefined)
    const progress = { rank: 0, isPending, isSettled: false, value: shell, missing: 0 }
    const vertex: Vertex = { node, path, shell, kind, type, slots: [], awaitedBy: [], ...progress }
    this.#vertices.set(node, vertex)
    return vertex
  }

  #link(holder: Vertex): Vertex[] {
    if (!isObject(holder.node)) return []
    let index = 0
    mapChildren(holder.node, (child, step, via) => {
      if (isObject(child)) {
        holder.slots.push({
          holder,
          target: this.#vertexFor(child, childPath(holder.path, step, via)),
          index,
          step,
          via,
        })
      }
      index++
      return child
    })
    return holder.slots.map(({ target }) => target)
  }

  /** Gives an object all of its children that exist. */
  #fill(vertex: Vertex): void {
    for (const slot of vertex.slots) {
      if (!slot.target.isPending) continue
      slot.target.awaitedBy.push(slot)
      if (slot.via) vertex.missing++
      if (!isBackward(slot)) continue
      const { shell, type, path } = slot.target
      if (!isObject(shell)) throw new Malformed(SELF_MADE)
      this.#instances.addStandIn(shell, type as Registration, path)
    }
    putChildren(vertex)
    if (!vertex.kind) return
    const { props } = vertex.node as Tag
    if (props) defineFields(vertex.shell as object, props)
    putContent(vertex, vertex.kind)
  }

  #make(vertex: Vertex): void {
    for (const inner of unsettledWithin(vertex)) this.#settle(inner)
    const { shell, kind, path } = vertex
    const tag = vertex.node as Tag
    const type = vertex.type as Registration
    if (!kind) putChildren(vertex)
    // The shell may be standing in for the instance, and so must not become its state.
    const state = kind ? (kind.name === 'Object' ? { ...(shell as Fields) } : shell) : tag.v
    vertex.value = this.#instances.fromState(state, tag, type, path)
    vertex.isPending = false
    vertex.isSettled = true
    for (const slot of vertex.awaitedBy) if (!fillSlot(slot)) throw this.#instances.brokenCycle(type, path)
  }

  #settle(vertex: Vertex): void {
    vertex.isSettled = true
    if (!vertex.type) return
    this.#instances.filled(vertex.shell as object, vertex.node as Tag, vertex.type, vertex.path)
    this.#instances.settle()
  }
}

function byRank(a: Vertex, b: Vertex): number {
  return a.rank - b.rank
}

function isBackward({ holder, target }: Slot): boolean {
  return holder.rank <= target.rank
}

/** What a slot holds until its target is made. A back reference gets the old fields that the target was stored as. */
function standIn(slot: Slot): unknown {
  if (isBackward(slot)) return slot.target.shell
  return slot.via ? MISSING : undefined
}

/** Replaces the children of a node with their values as they are now. */
function putChildren({ node, slots }: Vertex): void {
  if (slots.length === 0) return
  let index = 0
  let next = 0
  mapChildren(node as object, (child) => {
    if (slots[next]?.index !== index++) return child
    const slot = slots[next++]
    return slot.target.isPending ? standIn(slot) : slot.target.value
  })
}

function putContent({ node, shell, missing }: Vertex, kind: Kind): void {
  const tag = node as Tag
  const isThere = (item: unknown): boolean =>
    kind.name === 'Map' ? !(item as unknown[]).includes(MISSING) : item !== MISSING
  kind.fill?.(shell as object, missing > 0 ? { ...tag, v: (tag.v as unknown[]).filter(isThere) } : tag)
}

/** Puts a new instance in a slot, unless the program has put something else there. False if the holder is frozen. */
function fillSlot(slot: Slot): boolean {
  const { holder, target, step, via } = slot
  const { node, shell, kind } = holder
  if (!via) {
    return [shell, kind && (node as Tag).props].every((fields) => {
      const descriptor = isObject(fields) ? Object.getOwnPropertyDescriptor(fields, step) : undefined
      if (!descriptor || descriptor.value !== standIn(slot)) return true
      return Reflect.defineProperty(fields as object, step, { value: target.value })
    })
  }
  if (kind && --holder.missing === 0) {
    // The Map or Set is emptied and filled again, so that its entries come in the stored order.
    const { clear } = kind.prototype as Set<unknown>
    clear.call(shell)
    putChildren(holder)
    putContent(holder, kind)
  }
  return true
}

/** The vertices under `outer` that are still to be migrated, innermost first. Back references are not followed. */
function unsettledWithin(outer: Vertex): Vertex[] {
  const found = new Set([outer])
  for (const { slots } of found) {
    for (const { target } of slots) if (!target.isSettled && target.rank < outer.rank) found.add(target)
  }
  found.delete(outer)
  return [...found].sort(byRank)
}
