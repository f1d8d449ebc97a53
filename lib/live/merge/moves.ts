// Keeps the two ends of a move together. When one edit is lost, so is each that may have put in what it took out, or taken
// out what it put in. To join too many edits only costs more conflicts, while to join too few could lose an item.

import type { Edit } from './edits.js'
import { childrenOf, idIn, isNode, type Node, type Part } from './graph.js'
import type { Match } from './match.js'
import { ABSENT } from './slots.js'

/** Our edits to one key's value. */
export interface EditedValue {
  readonly edits: readonly Edit[]
  /** From the base to our copy. */
  readonly match: Match
  /** Of our copy. */
  readonly root: Part
}

/** What an edit takes out (0) and puts in (1), as tokens that are equal for things which may be the same. */
type Ends = readonly [Set<unknown>, Set<unknown>]

/** By end, for a value that is only a hint of a move. A hint meets an item at the other end, but never another hint. */
const HINTS = ['from', 'to']

/** Marks the companions of the edits that conflict, in one value or across several. */
export function markCompanions(values: readonly EditedValue[]): void {
  const ends = new Map(
    values.flatMap((value, at) => value.edits.map((edit) => [edit, endsOf(edit, value, at)] as const)),
  )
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

function endsOf({ node, table, slots }: Edit, value: EditedValue, scope: number): Ends {
  // An edit to an object belongs with the one that puts that object in a new place.
  const ends: Ends = [new Set(node && [node]), new Set()]
  const row = `${scope} ${nameOf(idAround(node))}`
  for (const slot of slots) {
    const parts = [slot.base, slot.ours]
    const comesOrGoes = parts.includes(ABSENT)
    // Counters and states run through the same values all the time. That is a move only in a list, or beside a gap.
    const holdsItem = comesOrGoes || table?.of === 'items' || !parts.every(isTelling)
    for (const [end, part] of parts.entries()) {
      if (part === ABSENT) continue
      const tokens = ends[end]
      // An item can change beyond recognition on its way. So any removal goes with any addition nearby, and an object
      // without an id can have gone anywhere in the value.
      if (isNode(part) || (comesOrGoes && table?.of !== 'fields')) tokens.add(row)
      if (isNode(part) && idIn(part) === undefined) tokens.add(scope)
      const { names, hints } = marksIn(comesOrGoes && table?.of !== 'items' ? [part, slot.key] : [part], value)
      const isItem = holdsItem || isNode(part)
      for (const hint of isItem ? hints : names) tokens.add(`${HINTS[end]} ${nameOf(hint)}`)
      for (const name of isItem ? names : []) {
        if (isNode(name)) tokens.add(name)
        else tokens.add(nameOf(name)).add(`${HINTS[1 - end]} ${nameOf(name)}`)
      }
      // Two rows may have swapped the values of one field.
      if (!isItem && ![slot.key, ...parts].some(isNode))
        tokens.add(`swap ${[slot.key, part, parts[1 - end]].map(nameOf)}`)
      // Among objects without ids, so may a text or a flag have been handed on.
      const mayMove = part && !isNode(part) && (end === 1 || !slot.ours || typeof part === 'string')
      if (mayMove && !comesOrGoes && idIn(node) === undefined) tokens.add(`value ${scope} ${nameOf(part)}`)
    }
  }
  return ends
}

/** The id of the nearest object that has one, from `node` up. */
function idAround(node: Node | undefined): Part {
  const seen = new Set<Node>()
  for (let at = node; at && !seen.has(at); at = at.parents[0]) {
    const id = idIn(at)
    if (id !== undefined) return isNode(id) ? id.label : id
    seen.add(at)
  }
  return undefined
}

/**
 * What `parts` could be known by elsewhere: the objects of the base among them, ids, texts, or else their whole content.
 * The texts of an object that has an id are only hints.
 */
function marksIn(parts: readonly Part[], { match, root }: EditedValue): { names: Part[]; hints: Part[] } {
  const names = parts.filter((part) => !isNode(part) && isTelling(part))
  const hints: Part[] = []
  const found = new Set(parts.filter(isNode))
  for (const node of found) {
    const [id, children] = [idIn(node), childrenOf(node)]
    const values = children.filter((child) => !isNode(child))
    const texts = values.filter((child) => typeof child === 'string' && child !== '')
    const hasId = id !== undefined && !isNode(id)
    if (match.earlier.has(node)) names.push(match.earlier.get(node))
    for (const text of texts) (hasId ? hints : names).push(text)
    if (hasId) names.push(id)
    else if (texts.length === 0 && (values.length > 0 || parts.includes(node)))
      names.push(`${[node.state, ...values].map(nameOf)}`)
    // One that is in other places too may lead to the whole value.
    for (const child of children) if (isNode(child) && child.parents.length === 1 && child !== root) found.add(child)
  }
  return { names, hints }
}

function isTelling(part: Part): boolean {
  return part !== null && part !== undefined && part !== '' && typeof part !== 'boolean'
}

function nameOf(primitive: Part): string {
  return `${typeof primitive} ${String(primitive)}`
}
