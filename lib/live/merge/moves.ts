// Keeps the two ends of a move together. When one edit is lost, so is each that may have put in what it took out, or taken
// out what it put in. To join too many edits only costs more conflicts, while to join too few could lose an item.

import type { Edit } from './edits.js'
import { childrenOf, idIn, isNode, type Part } from './graph.js'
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

/** By end, for the old and the new value of an assignment. These meet only what is added or removed, and not each other. */
const ASSIGNED = ['from', 'to']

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
  for (const slot of slots) {
    const comesOrGoes = slot.base === ABSENT || slot.ours === ABSENT
    for (const [end, part] of [slot.base, slot.ours].entries()) {
      if (part === ABSENT) continue
      const tokens = ends[end]
      if (!comesOrGoes && !isNode(part)) {
        if (isTelling(part)) tokens.add(`${ASSIGNED[end]} ${nameOf(part)}`)
        // Counters and states run through the same values all the time, and that is no move unless it leaves a gap.
        const mayMove = part && idIn(node) === undefined && (end === 1 || !slot.ours || typeof part === 'string')
        if (mayMove) tokens.add(`${scope} ${nameOf(part)}`)
        continue
      }
      // An item can change beyond recognition on its way. So within one value, any removal goes with any addition.
      if (isNode(part) || table?.of !== 'fields') tokens.add(scope)
      const parts = comesOrGoes && table?.of !== 'items' ? [part, slot.key] : [part]
      for (const mark of marksIn(parts, value)) {
        if (isNode(mark)) tokens.add(mark)
        else tokens.add(nameOf(mark)).add(`${ASSIGNED[1 - end]} ${nameOf(mark)}`)
      }
    }
  }
  return ends
}

/** What `parts` could be known by elsewhere: the objects of the base among them, ids, texts, or else their whole content. */
function marksIn(parts: readonly Part[], { match, root }: EditedValue): Part[] {
  const marks = parts.filter((part) => !isNode(part) && isTelling(part))
  const found = new Set(parts.filter(isNode))
  for (const node of found) {
    const [id, children] = [idIn(node), childrenOf(node)]
    const values = children.filter((child) => !isNode(child))
    const texts = values.filter((child) => typeof child === 'string' && child !== '')
    if (match.earlier.has(node)) marks.push(match.earlier.get(node))
    if (id !== undefined && !isNode(id)) marks.push(id)
    else if (texts.length > 0) for (const text of texts) marks.push(text)
    else if (values.length > 0 || parts.includes(node)) marks.push(`${[node.state, ...values].map(nameOf)}`)
    // One that is in other places too may lead to the whole value.
    for (const child of children) if (isNode(child) && child.parents.length === 1 && child !== root) found.add(child)
  }
  return marks
}

function isTelling(part: Part): boolean {
  return part !== null && part !== undefined && part !== '' && typeof part !== 'boolean'
}

function nameOf(primitive: Part): string {
  return `${typeof primitive} ${String(primitive)}`
}
