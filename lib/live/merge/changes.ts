// What each of two copies of a value has done to the objects of the one that they began from.

import type { Alignment } from './align.js'
import { type Graph, isNode, type Node, type Part } from './graph.js'
import type { Labels } from './labels.js'
import type { Match } from './match.js'
import { ABSENT, interleave, isInAll, SIDES, type Side, type Sides, type Slot, type Table, tablesOf } from './slots.js'

export class Changes {
  readonly matches: Sides<Match>
  /** For each object of the base that both sides have left in its place. */
  readonly tables = new Map<Node, Table[]>()
  /** Of the other objects of the base, those that a side has edited, at any depth. */
  readonly #edited: Sides<Set<Part>>
  readonly #labels: Labels

  /** The root must be in both matches. */
  constructor(base: Graph, matches: Sides<Match>, labels: Labels) {
    this.matches = matches
    this.#labels = labels
    const kept = new Set([base.root as Node])
    for (const node of kept) {
      const tables = tablesOf(node, matches, labels)
      this.tables.set(node, tables)
      for (const slot of tables.flatMap((table) => table.base)) {
        if (isNode(slot.key) && isInAll(slot)) kept.add(slot.key)
        if (this.isKept(slot)) kept.add(slot.base as Node)
      }
    }
    const editedIn = (match: Match): Set<Part> => {
      const edited = new Set(base.nodes.filter((at) => !kept.has(at) && match.later.has(at) && !match.isUnchanged(at)))
      for (const { parents } of edited) for (const parent of parents) if (!kept.has(parent)) edited.add(parent)
      return edited
    }
    this.#edited = { ours: editedIn(matches.ours), theirs: editedIn(matches.theirs) }
  }

  /** Whether it holds the same object in all three. */
  isKept(slot: Slot): boolean {
    return isNode(slot.base) && !this.hasReplaced('ours', slot) && !this.hasReplaced('theirs', slot)
  }

  /** Whether a side has added, deleted or set it. */
  hasReplaced(side: Side, slot: Slot): boolean {
    return !this.matches[side].corresponds(slot.base, slot[side])
  }

  /** Whether one side's change would be lost to the other's. */
  isConflict(slot: Slot): boolean {
    const hasChanged = (side: Side): boolean =>
      this.hasReplaced(side, slot) ||
      this.#edited[side].has(slot.base) ||
      (!isInAll(slot) && this.#edited[side].has(slot.key))
    return !this.isKept(slot) && SIDES.every(hasChanged)
  }

  /** Whether the changes to an array cannot be told apart element by element. */
  isArrayConflict(array: Node, table: Table): boolean {
    if (table.of !== 'items') {
      const hasShrunk = (side: Side): boolean => this.lengthIn(side, array) < (array.state as number)
      return SIDES.some(hasShrunk) && !SIDES.some((side) => this.matches[side].isUnchanged(array))
    }
    const [ours, theirs] = SIDES.map((side) => this.matches[side].alignments.get(array) as Alignment)
    const differs = (side: Side, slot: Slot): boolean =>
      this.hasReplaced(side, slot) || (isNode(slot.base) && slot.base.label !== (slot[side] as Node).label)
    if ((ours.moved.size > 0 && theirs.moved.size > 0) || this.#isAmbiguous(table)) return true
    return table.base.some(
      (slot) =>
        ((slot.ours === ABSENT || slot.theirs === ABSENT) && this.isConflict(slot)) ||
        (ours.unsettled.has(slot.key as number) && differs('theirs', slot)) ||
        (theirs.unsettled.has(slot.key as number) && differs('ours', slot)),
    )
  }

  /** Whether the two sides could as well have edited different indexes in place, which would give another result. */
  #isAmbiguous(table: Table): boolean {
    const labelIn = (version: Side | 'base', slot: Slot | undefined): number | undefined =>
      slot && slot[version] !== ABSENT ? this.#labels.of(slot[version]) : undefined
    const inPlace: (number | undefined)[] = []
    for (const [at, slot] of table.base.entries()) {
      const before = labelIn('base', slot)
      const [ours, theirs] = SIDES.map((side) => labelIn(side, table[side][at]))
      if (ours !== before && theirs !== before) return false
      inPlace.push(ours === before ? theirs : ours)
    }
    const merged = interleave(table)
      .map((slot) => labelIn(labelIn('ours', slot) === labelIn('base', slot) ? 'theirs' : 'ours', slot))
      .filter((label) => label !== undefined)
    return inPlace.some((label, at) => label !== undefined && label !== merged[at])
  }

  lengthIn(side: Side, array: Node): number {
    return this.matches[side].later.get(array)?.state as number
  }

  /** The object that stands for a node of any version in the result: theirs, unless that would lose our edit. */
  resolve = (node: Node): object => {
    const { ours, theirs } = this.matches
    const base = ours.earlier.get(node) ?? node
    const own = ours.later.get(base)
    return ((this.#edited.ours.has(base) && own) || theirs.later.get(base) || own || node).raw
  }
}
