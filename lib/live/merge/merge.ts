// The three-way merge of two edited copies of a value. It makes each of our edits again in their copy, if the object
// that it was made in is certain to be there and they have not changed the same thing. Any other edit is a conflict.

import type { Codec } from '../../codec/index.js'
import { type Edit, EditFinder, outcomeIf } from './edits.js'
import { Fingerprints } from './fingerprints.js'
import { type Contents, childrenOf, type Graph, isNode, NO_FIELDS, type Node, type Part, readGraph } from './graph.js'
import { Match } from './match.js'
import { type EditedValue, markCompanions } from './moves.js'
import { Paths } from './paths.js'
import { ABSENT, interleave, isReordered, SIDES, type Side, type Sides, type Slot, type Table } from './slots.js'
import { relink, write } from './write.js'

/** An edit of ours that was not applied. */
export interface Conflict {
  /** Such as `.a.b[3]`, with the indexes of our copy, or `''` for the whole value. */
  readonly path: string
  /** What we had there, or `undefined` if we deleted it. */
  readonly value: unknown
  /** Set if the edit had no conflict of its own, and was lost along with one that had. */
  readonly isCompanion?: true
}

/** For each object of a merged value, the object of our copy that it corresponds to. */
export interface Origins {
  readonly ours: Graph
  readonly byObject: ReadonlyMap<object, Node>
}

export interface Merged {
  readonly value: unknown
  readonly conflicts: Conflict[]
  readonly origins: Origins
}

/** Pass this as their copy when there is nothing to merge our edits into, as when the key was deleted. */
export const GONE = Symbol('gone')

export class Merge implements EditedValue {
  readonly edits: readonly Edit[]
  readonly match: Match
  readonly root: Part
  readonly #base: Graph
  readonly #graphs: Sides<Graph>
  readonly #matches: Sides<Match>
  readonly #fingerprints: Fingerprints
  readonly #codec: Codec

  /** Nothing is changed until `finish`, which may edit both copies and make them part of the result. */
  constructor(base: unknown, ours: unknown, theirs: unknown, codec: Codec) {
    this.#codec = codec
    this.#base = readGraph(base, codec)
    this.#graphs = { ours: readGraph(ours, codec), theirs: readGraph(theirs, codec) }
    this.#fingerprints = new Fingerprints(this.#base, this.#graphs.ours, this.#graphs.theirs)
    const matchOf = (side: Side): Match => Match.between(this.#base, this.#graphs[side], this.#fingerprints)
    this.#matches = { ours: matchOf('ours'), theirs: matchOf('theirs') }
    this.match = this.#matches.ours
    this.root = this.#graphs.ours.root
    this.edits = this.#findEdits()
    this.#rejectMovesThatOrphan()
  }

  /**
   * Decides which edits are lost along with those that conflict. It calls `others`, for the merges of further keys,
   * only if there is a conflict.
   */
  static settle(merges: readonly Merge[], others = (): Merge[] => []): void {
    if (merges.some((merge) => merge.hasConflicts)) markCompanions([...merges, ...others()])
  }

  get hasConflicts(): boolean {
    return this.edits.some(({ outcome }) => outcome !== 'stored')
  }

  /** Gives their copy with those of our edits that are not lost. */
  finish(): Merged {
    const { ours, theirs } = this.#graphs
    if (!this.hasConflicts && this.#isUnchanged('theirs')) {
      const byObject = new Map(ours.nodes.map((node) => [node.raw, node]))
      return { value: rawOf(ours.root), conflicts: [], origins: { ours, byObject } }
    }
    // The conflicts copy our values, so they are collected before our objects are linked to theirs.
    const conflicts = this.#conflicts()
    const resolve = (node: Node): object => this.#inResult(node).raw
    for (const [node, contents] of this.#mergedContents()) write(node, contents, resolve, this.#codec)
    for (const node of ours.nodes) if (resolve(node) === node.raw) relink(node, resolve, this.#codec)
    const byObject = new Map(ours.nodes.map((node) => [resolve(node), node]))
    // Our root goes on as the key's value even if we had given it another id.
    if (this.#hasRoot('theirs') && isNode(ours.root)) byObject.set(rawOf(theirs.root) as object, ours.root)
    return { value: rawOf(theirs.root), conflicts, origins: { ours, byObject } }
  }

  #findEdits(): Edit[] {
    if (!this.#hasRoot('ours')) {
      const slot = { key: undefined, position: 0, base: this.#base.root, ours: this.root, theirs: ABSENT }
      return [{ node: undefined, slots: [slot], outcome: outcomeIf(!this.#isUnchanged('theirs')) }]
    }
    const finder = new EditFinder(this.#base, this.#matches, this.#fingerprints)
    const edited = this.#base.nodes.filter((node) => this.match.later.has(node) && !this.match.isUnchanged(node))
    return edited.flatMap((node) => finder.editsIn(node))
  }

  /**
   * Two moves that are each valid can together cut objects off from the root, as when each side moves one folder into
   * the other. Our moves are then conflicts.
   */
  #rejectMovesThatOrphan(): void {
    const isKept = (part: Part): boolean => isNode(part) && SIDES.every((side) => this.#matches[side].later.has(part))
    const moves = this.edits.filter(({ slots }) => slots.some(({ base, key }) => isKept(base) || isKept(key)))
    if (moves.length === 0 || this.#isUnchanged('theirs')) return
    const contents = this.#mergedContents()
    const reached = new Set([this.#graphs.theirs.root].filter(isNode))
    for (const node of reached) {
      for (const child of childrenOf(contents.get(node) ?? node)) if (isNode(child)) reached.add(this.#inResult(child))
    }
    if (this.#base.nodes.every((node) => !isKept(node) || reached.has(this.#inResult(node)))) return
    for (const move of moves) move.outcome = 'conflict'
  }

  /** The new contents of each of their objects that one of our edits applies to. */
  #mergedContents(): Map<Node, Contents> {
    const byNode = new Map<Node, Edit[]>()
    for (const edit of this.edits) {
      if (edit.node && edit.outcome === 'stored' && !byNode.get(edit.node)?.push(edit)) byNode.set(edit.node, [edit])
    }
    return new Map(Array.from(byNode, ([node, edits]) => [this.#inResult(node), this.#contentsWith(node, edits)]))
  }

  #contentsWith(node: Node, edits: readonly Edit[]): Contents {
    const [ours, theirs] = SIDES.map((side) => this.#matches[side].later.get(node) as Node)
    if (!edits[0].table) return ours
    const stored = new Set(edits.flatMap(({ slots }) => slots))
    const isOurs = (slot: Slot): boolean =>
      stored.has(slot) || (slot.theirs !== ABSENT && slot.ambiguousFor?.[0] === 'ours')
    const entriesOf = (table: Table): [Part, Part][] => {
      const isOurOrder =
        edits.some((edit) => edit.isStructural && edit.table === table) && !isReordered(table, 'theirs')
      return interleave(table, isOurOrder ? 'ours' : 'theirs')
        .map((slot): [Part, Part] => [slot.key, isOurs(slot) ? slot.ours : slot.theirs])
        .filter(([, part]) => part !== ABSENT)
    }
    const { fields, items, entries, state } = theirs
    const contents: Contents = { fields, items, entries, state }
    for (const table of new Set(edits.map((edit) => edit.table as Table))) {
      const merged = entriesOf(table)
      if (table.of === 'items')
        return { fields: NO_FIELDS, items: merged.map(([, item]) => item), state: merged.length }
      if (table.of === 'entries') contents.entries = new Map(merged)
      else Object.assign(contents, { fields: new Map(merged), items: undefined })
    }
    if (Array.isArray(node.raw))
      contents.state = state === node.state ? ours.state : Math.max(ours.state as number, state as number)
    return contents
  }

  #conflicts(): Conflict[] {
    const paths = new Paths(this.root)
    const lost = new Map<string, Conflict>()
    for (const outcome of ['conflict', 'companion']) {
      for (const edit of this.edits.filter((candidate) => candidate.outcome === outcome)) {
        for (const [path, part] of this.#placesOf(edit, paths)) {
          const conflict = { path, value: part === ABSENT ? undefined : rawOf(part) }
          // A removal and an addition can have the same path. The addition is reported, as it has a value.
          if (!lost.has(path) || (part !== ABSENT && lost.get(path)?.value === undefined))
            lost.set(path, outcome === 'companion' ? { ...conflict, isCompanion: true } : conflict)
        }
      }
    }
    const values = Array.from(lost.values(), ({ value }) => value)
    const copies = this.#codec.decode(this.#codec.encode(values, ''), '') as unknown[]
    return Array.from(lost.values(), (conflict, at) => ({ ...conflict, value: copies[at] }))
  }

  /**
   * The paths and values to report for a lost edit. If they no longer have the object that it was made in, the
   * outermost such object is reported whole.
   */
  #placesOf({ node, table, slots: [slot], isStructural }: Edit, paths: Paths): [string, Part][] {
    if (!node) return [['', this.root]]
    const isTheirsToo = (at: Node): boolean => this.#inResult(at) !== at
    let at = this.match.later.get(node) as Node
    if (isTheirsToo(at) && table && !isStructural) {
      const isNewKey = at.kind.name === 'Map' && isNode(slot.key) && slot.base === ABSENT
      const keys = isNewKey ? [[...(at.entries?.keys() ?? [])][slot.position] as Node] : []
      return [[paths.ofSlot(at, table, slot), slot.ours], ...keys.map((key): [string, Part] => [paths.of(key), key])]
    }
    if (!isTheirsToo(at)) while (at !== this.root && !isTheirsToo(at.parents[0])) at = at.parents[0]
    return [[paths.of(at), at]]
  }

  /**
   * The node that represents `node` in the result: their version of the object if they have one, and otherwise `node`
   * itself.
   */
  #inResult(node: Node): Node {
    return this.#matches.theirs.later.get(this.match.earlier.get(node) ?? node) ?? node
  }

  #hasRoot(side: Side): boolean {
    return this.#matches[side].corresponds(this.#base.root, this.#graphs[side].root)
  }

  #isUnchanged(side: Side): boolean {
    return this.#hasRoot(side) && this.#base.nodes.every((node) => this.#matches[side].isUnchanged(node))
  }
}

function rawOf(part: Part): unknown {
  return isNode(part) ? part.raw : part
}
