// Finds the edits that led from a base to our copy, and those of them that collide with theirs.

import type { Fingerprints } from './fingerprints.js'
import { childrenOf, type Graph, isNode, type Node, type Part } from './graph.js'
import type { Match } from './match.js'
import {
  ABSENT,
  isReordered,
  neighboursIn,
  SIDES,
  type Side,
  type Sides,
  type Slot,
  type Table,
  tablesOf,
} from './slots.js'

/** One of our changes. It is either applied whole or lost whole. */
export interface Edit {
  /** The object of the base in which the edit was made. Absent if the edit replaced the whole value. */
  readonly node: Node | undefined
  /** Absent for an edit to an object that is merged as a whole, such as a Date. */
  readonly table?: Table
  readonly slots: readonly Slot[]
  /**
   * Set if the edit changes the structure and not one slot: it is all the additions to an array and removals from it,
   * or a new order.
   */
  readonly isStructural?: boolean
  /**
   * A `companion` has no conflict of its own, but is lost along with an edit that has, such as the other end of a move.
   */
  outcome: 'stored' | 'conflict' | 'companion'
}

export class EditFinder {
  readonly #matches: Sides<Match>
  readonly #fingerprints: Fingerprints
  /** The objects that we have removed, and that they have edited at any depth or put in another place. */
  readonly #usedByThem: Set<Part>

  constructor(base: Graph, matches: Sides<Match>, fingerprints: Fingerprints) {
    const { ours, theirs } = matches
    const isUsed = (node: Node): boolean => {
      const later = theirs.later.get(node)
      return later !== undefined && (!theirs.isUnchanged(node) || later.parents.length > node.parents.length)
    }
    const used = new Set(base.nodes.filter((node) => !ours.later.has(node) && isUsed(node)))
    for (const { parents } of used) for (const parent of parents) if (!ours.later.has(parent)) used.add(parent)
    this.#usedByThem = used
    this.#matches = matches
    this.#fingerprints = fingerprints
  }

  /** Lists our edits to an object of the base that we have kept and changed. */
  editsIn(node: Node): Edit[] {
    const [ours, theirs] = SIDES.map((side) => this.#matches[side].later.get(node)) as [Node, Node | undefined]
    const isByThem = !this.#matches.theirs.isUnchanged(node)
    if (node.payload || node.kind.name === 'Date') return [{ node, slots: [], outcome: outcomeIf(isByThem) }]

    const tables = tablesOf(node, { ours, theirs: theirs ?? node }, this.#matches, this.#fingerprints)
    if (Array.isArray(node.raw) && tables[0].of !== 'items') return [this.#editOfSparseArray(node, tables[0])]
    const edits = tables.flatMap((table) => this.#editsInTable(node, table))
    if (!theirs) for (const edit of edits) edit.outcome = 'conflict'
    return edits
  }

  #editsInTable(node: Node, table: Table): Edit[] {
    const changed = this.#changedSlots(table)
    const isStructural = (slot: Slot): boolean => table.of === 'items' && (slot.base === ABSENT || slot.ours === ABSENT)
    const edits = changed
      .filter((slot) => !isStructural(slot))
      .map((slot): Edit => ({ node, table, slots: [slot], outcome: outcomeIf(this.#collides(slot)) }))
    const slots = changed.filter(isStructural)
    const hasReordered = isReordered(table, 'ours')
    if (slots.length === 0 && !hasReordered) return edits
    // The order of properties is not worth a conflict.
    const isReorderedTwice = hasReordered && table.of !== 'fields' && isReordered(table, 'theirs')
    const collides = isReorderedTwice || slots.some((slot) => this.#collides(slot)) || this.#isPlaceInDoubt(table)
    return [{ node, table, slots, isStructural: true, outcome: outcomeIf(collides) }, ...edits]
  }

  /**
   * An array with holes or extra properties is merged index by index. That is a conflict if both sides changed it and
   * either may have shifted its elements.
   */
  #editOfSparseArray(node: Node, table: Table): Edit {
    const slots = this.#changedSlots(table)
    const { theirs } = this.#matches
    const lengths = SIDES.map((side) => this.#matches[side].later.get(node)?.state as number)
    const mayHaveShifted = (side: Side, length: number): boolean =>
      length !== node.state &&
      (!(length > (node.state as number)) || table.base.some((slot) => this.#hasChanged(side, slot)))
    const collides =
      slots.some((slot) => this.#collides(slot)) ||
      (!theirs.isUnchanged(node) && SIDES.some((side, at) => mayHaveShifted(side, lengths[at])))
    return { node, table, slots, isStructural: true, outcome: outcomeIf(collides) }
  }

  #changedSlots(table: Table): Slot[] {
    const removed = table.base.filter((slot) => slot.ours === ABSENT)
    return [...table.ours.filter((slot) => this.#hasChanged('ours', slot)), ...removed]
  }

  /** Whether `side` has added, deleted or set the slot. */
  #hasChanged(side: Side, slot: Slot): boolean {
    return !slot.ambiguousFor?.includes(side) && !this.#matches[side].corresponds(slot.base, slot[side])
  }

  /** Whether our change to `slot` conflicts with what they did. */
  #collides(slot: Slot): boolean {
    if (this.#hasChanged('theirs', slot) || this.#usedByThem.has(slot.base)) return true
    if (slot.ours === ABSENT) return this.#usedByThem.has(slot.key)
    return slot.ambiguousFor !== undefined || this.#refersToLost(slot.ours) || this.#refersToLost(slot.key)
  }

  /** Whether what we have put somewhere is, or leads to, an object of the base that they no longer have. */
  #refersToLost(part: Part): boolean {
    const { ours, theirs } = this.#matches
    const found = new Set([part].filter(isNode))
    for (const node of found) {
      const old = ours.later.has(node) ? node : ours.earlier.get(node)
      if (old && !theirs.later.has(old)) return true
      if (!old) for (const child of childrenOf(node)) if (isNode(child)) found.add(child)
    }
    return false
  }

  /** Whether it is open to doubt where an added element belongs among the other side's changes. */
  #isPlaceInDoubt(table: Table): boolean {
    if (table.of !== 'items') return false
    const isEditedByThem = ({ base, theirs }: Slot): boolean =>
      theirs !== ABSENT && this.#fingerprints.of(theirs) !== this.#fingerprints.of(base)
    if (table.base.some((slot) => slot.ambiguousFor?.includes('ours') && isEditedByThem(slot))) return true
    return SIDES.some((side, at) =>
      [...neighboursIn(table, side).values()].some((ends) =>
        ends.every((index) => table.base[index]?.[SIDES[1 - at]] === ABSENT),
      ),
    )
  }
}

export function outcomeIf(collides: boolean): Edit['outcome'] {
  return collides ? 'conflict' : 'stored'
}
