// A move is two edits: one takes an item out, and another puts it in. When an edit is lost to a conflict, this module
// marks every edit that may be the other end of its move, so that both are lost. Linking too many edits only costs more
// conflicts, while linking too few could lose an item.

import type { Edit } from './edits.js'
import { childrenOf, idIn, isNode, type Node, type Part } from './graph.js'
import type { Match } from './match.js'
import { ABSENT, type Slot, type Table } from './slots.js'

/** Our edits to one key's value. */
export interface EditedValue {
  readonly edits: readonly Edit[]
  /** Pairs the objects of the base with those of our copy. */
  readonly match: Match
  /** The root of our copy. */
  readonly root: Part
}

/**
 * What an edit takes out (index 0) and puts in (index 1), as sets of tokens. Two things that may be the same item share
 * a token.
 */
type Ends = readonly [Set<unknown>, Set<unknown>]

/**
 * The prefix of a hint, by end. A hint is a value that may be part of a move, but is too common to suggest one by
 * itself. It matches an equal item at the other end, and never another hint.
 */
const HINTS = ['from', 'to']

/** A slot in which one number or text has replaced another. */
interface Assignment {
  /** The ends of the edit that the slot belongs to. */
  readonly ends: Ends
  /** The tokens of the old value and of the new one. */
  readonly names: readonly string[]
}

/** Marks the companions of the edits that conflict, in one value or across several. */
export function markCompanions(values: readonly EditedValue[]): void {
  const ends = new Map(
    values.flatMap((value, at) => value.edits.map((edit) => [edit, endsOf(edit, value, at)] as const)),
  )
  for (const passed of swapsAmong(ends)) {
    for (const [end, name] of passed.names.entries()) passed.ends[end].add(name)
  }
  const byToken = [new Map<unknown, Edit[]>(), new Map<unknown, Edit[]>()]
  for (const [edit, tokens] of ends) {
    for (const [end, index] of byToken.entries()) {
      for (const token of tokens[end]) if (!index.get(token)?.push(edit)) index.set(token, [edit])
    }
  }
  const lost = [...ends.keys()].filter(({ outcome }) => outcome !== 'stored')
  for (const edit of lost) {
    for (const [end, tokens] of (ends.get(edit) as Ends).entries()) {
      for (const token of tokens) {
        for (const other of byToken[1 - end].get(token) ?? []) {
          if (other.outcome !== 'stored') continue
          other.outcome = 'companion'
          lost.push(other)
        }
        byToken[1 - end].delete(token)
      }
    }
  }
}

/**
 * Whether a slot's value counts as an item that could have moved. Counters and states take the same values all the
 * time, so a number or a text counts only in a list, or where the slot gains or loses it.
 */
function holdsItem(table: Table | undefined, { base, ours }: Slot): boolean {
  return table?.of === 'items' || [base, ours].some((part) => part === ABSENT || isNode(part) || !isDistinctive(part))
}

function endsOf({ node, table, slots }: Edit, value: EditedValue, scope: number): Ends {
  // An edit to an object belongs with the one that puts that object in a new place.
  const ends: Ends = [new Set(node && [node]), new Set()]
  const row = `${scope} ${tokenOf(idAround(node))}`
  for (const slot of slots) {
    const parts = [slot.base, slot.ours]
    const comesOrGoes = parts.includes(ABSENT)
    const isItem = holdsItem(table, slot)
    for (const [end, part] of parts.entries()) {
      if (part === ABSENT) continue
      const tokens = ends[end]
      // An item may be edited as it moves, until nothing identifies it. So any removal is linked to any addition under
      // the same nearest id, and an object without an id is linked to every other such object in the value.
      if (isNode(part) || (comesOrGoes && table?.of !== 'fields')) tokens.add(row)
      if (isNode(part) && idIn(part) === undefined) tokens.add(scope)
      const { names, hints } = identifiersIn(comesOrGoes && table?.of !== 'items' ? [part, slot.key] : [part], value)
      for (const hint of isItem ? hints : names) tokens.add(`${HINTS[end]} ${tokenOf(hint)}`)
      for (const name of isItem ? names : []) {
        if (isNode(name)) tokens.add(name)
        else tokens.add(tokenOf(name)).add(`${HINTS[1 - end]} ${tokenOf(name)}`)
      }
      // Among objects without ids, a text or a flag may have been passed from one object to another.
      const mayMove = part && !isNode(part) && (end === 1 || !slot.ours || typeof part === 'string')
      if (mayMove && !comesOrGoes && idIn(node) === undefined) tokens.add(`value ${scope} ${tokenOf(part)}`)
    }
  }
  return ends
}

/**
 * Finds the assignments that are part of a swap or a rotation: the old value goes elsewhere, and the new one comes from
 * elsewhere. It keeps dropping assignments for which either is untrue, until none is left to drop. That rules out a row
 * of counters that were each incremented.
 */
function swapsAmong(edits: ReadonlyMap<Edit, Ends>): Set<Assignment> {
  const assignments = [...edits].flatMap(([{ table, slots }, ends]): Assignment[] =>
    slots.flatMap((slot) => (holdsItem(table, slot) ? [] : { ends, names: [slot.base, slot.ours].map(tokenOf) })),
  )
  const items = [0, 1].map((end) => new Set([...edits.values()].flatMap((ends) => [...ends[end]])))
  const byName = [new Map<string, Set<Assignment>>(), new Map<string, Set<Assignment>>()]
  for (const assignment of assignments) {
    for (const [end, name] of assignment.names.entries())
      byName[end].set(name, (byName[end].get(name) ?? new Set<Assignment>()).add(assignment))
  }
  const left = new Set(assignments)
  const toCheck = [...assignments]
  for (const assignment of toCheck) {
    const isMet = (name: string, end: number): unknown => items[1 - end].has(name) || byName[1 - end].get(name)?.size
    if (assignment.names.every(isMet) || !left.delete(assignment)) continue
    for (const [end, name] of assignment.names.entries()) {
      const alike = byName[end].get(name) as Set<Assignment>
      alike.delete(assignment)
      if (alike.size === 0) for (const neighbour of byName[1 - end].get(name) ?? []) toCheck.push(neighbour)
    }
  }
  return left
}

/** The id of the nearest object that has one, from `node` up. */
function idAround(node: Node | undefined): Part {
  const seen = new Set<Node>()
  for (let at = node; at && !seen.has(at); at = at.parents[0]) {
    const id = idIn(at)
    if (id !== undefined) return isNode(id) ? id.fingerprint : id
    seen.add(at)
  }
  return undefined
}

/**
 * What could identify `parts` at the other end of a move. `names` has the objects of the base among them, their ids,
 * their texts, or else their whole content. Other values inside an object are only `hints`, as an equal number or
 * status may be a coincidence.
 */
function identifiersIn(parts: readonly Part[], { match, root }: EditedValue): { names: Part[]; hints: Part[] } {
  const names = parts.filter((part) => !isNode(part) && isDistinctive(part))
  const hints: Part[] = []
  const found = new Set(parts.filter(isNode))
  for (const node of found) {
    const [id, children] = [idIn(node), childrenOf(node)]
    const values = children.filter((child) => !isNode(child))
    const distinctive = values.filter(isDistinctive)
    if (match.earlier.has(node)) names.push(match.earlier.get(node))
    for (const hint of distinctive.length > 0 ? distinctive : node.fields.keys()) hints.push(hint)
    if (id !== undefined && !isNode(id)) names.push(`id ${tokenOf(id)}`)
    else {
      const texts = distinctive.filter((value) => typeof value === 'string')
      for (const text of texts) names.push(text)
      // With a prefix, a number inside one object matches the same inside another, but no counter.
      if (texts.length === 0 || node.fields.size === 0)
        for (const value of distinctive) names.push(`inside ${tokenOf(value)}`)
      if (distinctive.length === 0 && (values.length > 0 || parts.includes(node)))
        names.push(`${[node.state, ...values].map(tokenOf)}`)
    }
    // A child that has other parents is not entered, as it may lead to the whole value.
    for (const child of children)
      if (isNode(child) && child !== root && child.parents.every((parent) => parent === node)) found.add(child)
  }
  return { names, hints }
}

function isDistinctive(part: Part): boolean {
  return part !== null && part !== undefined && part !== '' && typeof part !== 'boolean'
}

function tokenOf(primitive: Part): string {
  return `${typeof primitive} ${String(primitive)}`
}
