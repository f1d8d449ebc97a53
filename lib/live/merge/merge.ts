// The three-way merge of two edited copies of a value.

import { type Codec, formatStep } from '../../codec/index.js'
import { Changes } from './changes.js'
import { type Contents, type Graph, isNode, NO_FIELDS, type Node, type Part, readGraph } from './graph.js'
import { Labels } from './labels.js'
import { Match } from './match.js'
import { ABSENT, interleave, isInAll, isReordered, SIDES, type Slot, type Table } from './slots.js'
import { relink, write } from './write.js'

/** An edit of ours that was not applied. */
export interface Conflict {
  /** Such as `.a.b[3]`, with the indexes of our copy, or `''` for the whole value. */
  readonly path: string
  /** What we had there, or `undefined` if we deleted it. */
  readonly value: unknown
}

const CONTAINERS = ['fields', 'Map', 'Set']

/**
 * Gives `theirs` with the edits that led from `base` to `ours`. Where both changed the same thing, even to the same
 * value, theirs stands and there is a conflict. All three may be edited, and become part of the result.
 */
export function merge(
  base: unknown,
  ours: unknown,
  theirs: unknown,
  codec: Codec,
): { value: unknown; conflicts: Conflict[] } {
  const original = readGraph(base, codec, (raw) => CONTAINERS.includes(codec.handling(raw)))
  const graphs = { ours: readGraph(ours, codec), theirs: readGraph(theirs, codec) }
  const labels = new Labels(original, graphs.ours, graphs.theirs)
  const matchOf = (graph: Graph): Match => new Match(original, graph, labels, false)
  const matches = { ours: matchOf(graphs.ours), theirs: matchOf(graphs.theirs) }
  const withRoot = SIDES.filter((side) => matches[side].corresponds(original.root, graphs[side].root))
  const unchanged = withRoot.filter((side) => original.nodes.every((node) => matches[side].isUnchanged(node)))
  if (unchanged.length > 0) return { value: unchanged.includes('ours') ? theirs : ours, conflicts: [] }
  if (withRoot.length < 2) return { value: theirs, conflicts: [{ path: '', value: ours }] }

  const changes = new Changes(original, matches, labels)
  const { edits, lost } = plan(original.root as Node, changes)
  // They are copied first, as our objects are about to refer to theirs.
  const values = lost.map(([, part]) => (isNode(part) ? part.raw : part === ABSENT ? undefined : part))
  const copies = codec.decode(codec.encode(values, ''), '') as unknown[]
  for (const [node, contents] of edits) write(matches.theirs.later.get(node) as Node, contents, changes.resolve, codec)
  for (const node of graphs.ours.nodes) if (changes.resolve(node) === node.raw) relink(node, changes.resolve, codec)
  return { value: theirs, conflicts: lost.map(([path], at) => ({ path, value: copies[at] })) }
}

/** The merged contents of each object of the base that we have edited, and our parts that lose, with their paths. */
function plan(root: Node, changes: Changes): { edits: Map<Node, Contents>; lost: [string, Part][] } {
  const edits = new Map<Node, Contents>()
  const lost: [string, Part][] = []
  const paths = new Map<Part, string>([[root, '']])
  for (const [part, path] of paths) {
    const node = part as Node
    const tables = changes.tables.get(node) as Table[]
    const ours = changes.matches.ours.later.get(node) as Node
    const ourKeys = node.kind.name === 'Map' ? [...(ours.entries?.keys() ?? [])] : []
    if (Array.isArray(node.raw) && changes.isArrayConflict(node, tables[0])) {
      lost.push([path, ours])
      continue
    }
    for (const table of tables) {
      // The order of properties is not worth a conflict.
      if (table.of === 'entries' && SIDES.every((side) => isReordered(table, side))) lost.push([path, ours])
      for (const slot of [...table.ours, ...table.base.filter((old) => old.ours === ABSENT)]) {
        if (changes.isConflict(slot)) lost.push([path + stepTo(slot, table, node), slot.ours])
        if (changes.isKept(slot) && !paths.has(slot.base)) paths.set(slot.base, path + stepTo(slot, table, node))
        if (!isNode(slot.key) || slot.ours === ABSENT) continue
        const keyPath = path + formatStep(slot.position, 'keys')
        const ourKey = ourKeys[slot.position] as Node | undefined
        if (isInAll(slot)) paths.set(slot.key, paths.get(slot.key) ?? keyPath)
        else if (ourKey && ourKey.label !== slot.key.label && changes.isConflict(slot)) lost.push([keyPath, ourKey])
      }
    }
    if (!changes.matches.ours.isUnchanged(node)) edits.set(node, mergedContents(node, tables, changes))
  }
  return { edits, lost }
}

function mergedContents(node: Node, tables: readonly Table[], changes: Changes): Contents {
  const winnerOf = (slot: Slot): Part =>
    changes.hasReplaced('ours', slot) && !changes.isConflict(slot) ? slot.ours : slot.theirs
  const [first, second] = tables.map((table) =>
    interleave(table)
      .map((slot): [Part, Part] => [slot.key, winnerOf(slot)])
      .filter(([, part]) => part !== ABSENT),
  )
  if (tables[0].of === 'items') return { fields: NO_FIELDS, items: first.map(([, item]) => item), state: first.length }
  const fields = new Map(first as [string, Part][])
  if (!Array.isArray(node.raw)) return { fields, entries: second && new Map(second) }
  const [ours, theirs] = SIDES.map((side) => changes.lengthIn(side, node))
  return { fields, state: theirs === node.state ? ours : Math.max(ours, theirs) }
}

function stepTo({ key, position }: Slot, table: Table, { kind }: Node): string {
  if (table.of === 'fields') return formatStep(key)
  if (table.of === 'items') return formatStep(position)
  const hasName = kind.name === 'Map' && (typeof key === 'string' || typeof key === 'number')
  return hasName ? formatStep(key, 'get') : formatStep(position, 'values')
}
