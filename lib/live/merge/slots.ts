// Lines up what the three versions of one object hold.

import { byName, isNode, type Node, type Part } from './graph.js'
import type { Labels } from './labels.js'
import type { Match } from './match.js'

export type Side = 'ours' | 'theirs'
export type Sides<T> = Readonly<Record<Side, T>>
export const SIDES: readonly Side[] = ['ours', 'theirs']

export const ABSENT = Symbol('absent')

/** A property, an element or an entry. A version that lacks it has `ABSENT`. */
export interface Slot extends Record<Side | 'base', Part> {
  /** Its name or key, as the first version to have it has that: the base, theirs or ours. */
  readonly key: Part
  /** Its place in ours, or if that lacks it, in the base. */
  position: number
}

/** The slots of each version, in its order. */
export interface Table extends Record<Side | 'base', Slot[]> {
  readonly of: 'fields' | 'items' | 'entries'
}

/** `base` must be in both later versions. */
export function tablesOf(base: Node, matches: Sides<Match>, labels: Labels): Table[] {
  const [ours, theirs] = SIDES.map((side) => matches[side].later.get(base) as Node)
  if (base.items && ours.items && theirs.items) {
    // A new element gets a key that no other has.
    const keyed = (side: Side, items: readonly Part[]): [Part, Part][] => {
      const origins = matches[side].alignments.get(base)?.origins as number[]
      return origins.map((origin, at) => [origin < 0 ? Symbol() : origin, items[at]])
    }
    return [tabulate('items', base.items.entries(), keyed('ours', ours.items), keyed('theirs', theirs.items))]
  }
  const fields = tabulate('fields', byName(base), byName(ours), byName(theirs))
  if (!base.entries) return [fields]

  const rekeyed = (side: Side, { entries = new Map() }: Node): [Part, Part][] =>
    Array.from(entries, ([key, child]) => [(isNode(key) && matches[side].earlier.get(key)) || key, child])
  const [ourEntries, theirEntries] = [rekeyed('ours', ours), rekeyed('theirs', theirs)]
  // Equal objects that both have made and added are one key.
  const isNew = (key: Part, node: Node): boolean => isNode(key) && node.entries?.has(key) === true
  const added = new Map(theirEntries.filter(([key]) => isNew(key, theirs)).map(([key]) => [labels.keyOf(key), key]))
  for (const entry of ourEntries.filter(([key]) => isNew(key, ours))) {
    const label = labels.keyOf(entry[0])
    entry[0] = added.get(label) ?? entry[0]
    added.delete(label)
  }
  return [fields, tabulate('entries', base.entries, ourEntries, theirEntries)]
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

export function isInAll({ base, ours, theirs }: Slot): boolean {
  return base !== ABSENT && ours !== ABSENT && theirs !== ABSENT
}

/** Whether a side has changed the order of the slots that all three have. */
export function isReordered(table: Table, side: Side): boolean {
  const before = table.base.filter(isInAll)
  return table[side].filter(isInAll).some((slot, at) => slot !== before[at])
}

/**
 * The slots of both sides, in their order unless only we have changed it. Any other slot goes before the one that it
 * preceded in its own version, theirs first.
 */
export function interleave(table: Table): Slot[] {
  const leader = isReordered(table, 'theirs') ? 'theirs' : 'ours'
  const preceding = new Map<Slot | undefined, Slot[]>()
  // What looks like our removal and append may be edits in place, which their appends must not come between.
  const hasRemoved = (side: Side): boolean => table.base.some((slot) => slot[side] === ABSENT)
  const isOursFirst = table.of === 'items' && hasRemoved('ours') && !hasRemoved('theirs')
  for (const side of isOursFirst ? SIDES.toReversed() : SIDES) {
    let next: Slot | undefined
    for (const slot of table[side].toReversed()) {
      if (isInAll(slot)) next = slot
      else if (side === 'ours' && slot.theirs !== ABSENT) continue
      else if (!preceding.get(next)?.push(slot)) preceding.set(next, [slot])
    }
  }
  const before = (slot?: Slot): Slot[] => preceding.get(slot)?.reverse() ?? []
  return table[leader]
    .filter(isInAll)
    .flatMap((slot) => [...before(slot), slot])
    .concat(before())
}
