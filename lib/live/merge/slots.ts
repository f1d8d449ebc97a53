// Lines up what the three versions of one object hold.

import { align, startsWith } from './align.js'
import type { Fingerprints } from './fingerprints.js'
import { byName, isNode, type Node, type Part } from './graph.js'
import type { Match } from './match.js'

export type Side = 'ours' | 'theirs'
export type Sides<T> = Readonly<Record<Side, T>>
export const SIDES: readonly Side[] = ['ours', 'theirs']

export const ABSENT = Symbol('absent')

/** A property, an element or an entry. A version that lacks it has `ABSENT`. */
export interface Slot extends Record<Side | 'base', Part> {
  /**
   * The name or key, taken from the first version that has the slot: the base, theirs or ours. For an element, it is
   * the index in the base.
   */
  readonly key: Part
  /** The position in our version, or in the base if ours lacks the slot. */
  position: number
  /**
   * The sides that seem only to have appended to the array, but could as well have inserted an equal element before
   * this one.
   */
  ambiguousFor?: Side[]
}

/** The slots of each version, in its order. */
export interface Table extends Record<Side | 'base', Slot[]> {
  readonly of: 'fields' | 'items' | 'entries'
}

export function tablesOf(base: Node, later: Sides<Node>, matches: Sides<Match>, fingerprints: Fingerprints): Table[] {
  const { ours, theirs } = later
  if (base.items && ours.items && theirs.items) {
    return [itemTable(base.items, { ours: ours.items, theirs: theirs.items }, fingerprints)]
  }
  const fields = tabulate('fields', byName(base), byName(ours), byName(theirs))
  if (!base.entries) return [fields]

  const [ourEntries, theirEntries] = SIDES.map((side) =>
    Array.from(later[side].entries ?? [], ([key, child]): [Part, Part] => [
      (isNode(key) && matches[side].earlier.get(key)) || key,
      child,
    ]),
  )
  // If both sides have added equal new objects as keys, they count as one key.
  const isNew = (key: Part, node: Node): boolean => isNode(key) && node.entries?.has(key) === true
  const added = new Map(theirEntries.filter(([key]) => isNew(key, theirs)).map(([key]) => [fingerprints.of(key), key]))
  for (const entry of ourEntries.filter(([key]) => isNew(key, ours))) {
    const fingerprint = fingerprints.of(entry[0])
    entry[0] = added.get(fingerprint) ?? entry[0]
    added.delete(fingerprint)
  }
  return [fields, tabulate('entries', base.entries, ourEntries, theirEntries)]
}

function itemTable(base: readonly Part[], later: Sides<readonly Part[]>, fingerprints: Fingerprints): Table {
  const ambiguousFor: [number, Side][] = []
  const [ours, theirs] = SIDES.map((side) => {
    const items = later[side]
    const unchanged = startsWith(items, base, fingerprints) ? base.length : 0
    return align(base, items, fingerprints).map((origin, at): [Part, Part] => {
      if (at < unchanged && origin !== at) ambiguousFor.push([at, side])
      // A new element gets a key that no other has.
      return [at < unchanged ? at : origin < unchanged ? Symbol() : origin, items[at]]
    })
  })
  const table = tabulate('items', base.entries(), ours, theirs)
  for (const [at, side] of ambiguousFor) table.base[at].ambiguousFor = [...(table.base[at].ambiguousFor ?? []), side]
  return table
}

type Entries = Iterable<readonly [Part, Part]>

function tabulate(of: Table['of'], base: Entries, ours: Entries, theirs: Entries): Table {
  const slots = new Map<Part, Slot>()
  const list = (version: Side | 'base', entries: Entries): Slot[] =>
    Array.from(entries, ([key, child], position) => {
      const slot = slots.get(key) ?? { key, position, base: ABSENT, ours: ABSENT, theirs: ABSENT }
      slots.set(key, slot)
      slot[version] = child
      if (version === 'ours') slot.position = position
      return slot
    })
  return { of, base: list('base', base), theirs: list('theirs', theirs), ours: list('ours', ours) }
}

function isInAll({ base, ours, theirs }: Slot): boolean {
  return base !== ABSENT && ours !== ABSENT && theirs !== ABSENT
}

/** Whether a side has changed the order of the slots that all three have. */
export function isReordered(table: Table, side: Side): boolean {
  const before = table.base.filter(isInAll)
  return table[side].filter(isInAll).some((slot, at) => slot !== before[at])
}

/** For each slot that a side has added, the indexes in the base of the nearest old slots before and after it. */
export function neighboursIn(table: Table, side: Side): Map<Slot, [number, number]> {
  const indexes = new Map(table.base.map((slot, at) => [slot, at]))
  const neighbours = new Map<Slot, [number, number]>()
  let gap: [number, number] = [-1, table.base.length]
  for (const slot of table[side]) {
    const index = indexes.get(slot)
    if (index === undefined) neighbours.set(slot, gap)
    else [gap[1], gap] = [index, [index, table.base.length]]
  }
  return neighbours
}

/**
 * Orders the slots of both sides. Those that all three versions have come in the order of `leader`. Any other slot goes
 * before the one that it preceded in its own version. Where both sides have added at one place, theirs go first.
 */
export function interleave(table: Table, leader: Side): Slot[] {
  const ranks = new Map(table.base.map((slot, at) => [slot, at]))
  const [ours, theirs] = SIDES.map((side) => {
    for (const [slot, [from, to]] of neighboursIn(table, side)) ranks.set(slot, (from + to) / 2)
    const preceding = new Map<Slot | undefined, Slot[]>()
    let run: Slot[] = []
    for (const slot of table[side]) {
      if (isInAll(slot)) {
        if (run.length > 0) preceding.set(slot, run)
        run = []
      } else if (side === 'theirs' || slot.theirs === ABSENT) run.push(slot)
    }
    return preceding.set(undefined, run)
  })
  const slots: Slot[] = []
  for (const next of [...table[leader].filter(isInAll), undefined]) {
    const [a = [], b = []] = [ours.get(next), theirs.get(next)]
    for (let i = 0, j = 0; i < a.length || j < b.length; ) {
      const isOurs = j === b.length || (i < a.length && (ranks.get(a[i]) as number) < (ranks.get(b[j]) as number))
      slots.push(isOurs ? a[i++] : b[j++])
    }
    if (next) slots.push(next)
  }
  return slots
}
