// Changes a live value in place to equal another.

import { type Codec, haveSamePages } from '../../codec/index.js'
import { Fingerprints } from './fingerprints.js'
import { type Graph, isNode, type Node, readGraph } from './graph.js'
import { Match } from './match.js'
import type { Origins } from './merge.js'
import { type Resolve, relink, unlink, write } from './write.js'

interface Options {
  readonly mayEdit?: (raw: object) => boolean
  /** Set if the source was merged from a copy of the live value. It says which of its objects came from which. */
  readonly origins?: Origins
}

/**
 * Changes `live` so that it encodes exactly as `source` does. It may move parts of `source` into `live`. A child keeps
 * its identity where its counterpart is certain. A locked object is never edited: it is kept if it is equal, and is
 * otherwise replaced. That applies to one that is frozen, sealed or has accessors, or that `mayEdit` refuses.
 *
 * Gives the objects that are no longer in `live`, in groups: each removed child with the objects that left inside it.
 * Gives `undefined`, and changes nothing, if the root would have to be replaced.
 */
export function assign(live: object, source: unknown, codec: Codec, options: Options = {}): object[][] | undefined {
  const [before, after] = [readGraph(live, codec, options.mayEdit), readGraph(source, codec)]
  const match = options.origins
    ? matchThrough(options.origins, before, after)
    : Match.between(before, after, new Fingerprints(before, after))
  const root = before.root as Node
  if (!isNode(after.root) || !match.corresponds(root, after.root)) return undefined

  // An opaque object may share state with the rest of the value. Only comparing encodings shows whether the result is
  // right.
  const mayHide = (node: Node): boolean => node.payload !== undefined || codec.isMadeByProgram(node.raw)
  const expected = before.nodes.some(mayHide) || after.nodes.some(mayHide) ? codec.tryEncode([source], '') : undefined

  const attempt = (
    targets: ReadonlyMap<Node, Node>,
    isUnchanged: (target: Node) => boolean,
  ): object[][] | undefined => {
    const resolve: Resolve = (node) => (targets.get(node) ?? node).raw
    const edits = [...targets].filter(([, target]) => !isUnchanged(target))
    for (const [node, target] of edits) write(target, node, resolve, codec)
    const grafts = after.nodes.filter((node) => !targets.has(node) && relink(node, resolve, codec))
    const actual = expected && codec.tryEncode([live], '')
    if (!expected || (actual && haveSamePages(actual, expected))) return droppedFrom(before, new Set(targets.values()))
    for (const [, target] of edits) write(target, target, (node) => node.raw, codec)
    for (const node of grafts) unlink(node, codec)
    return undefined
  }
  const dropped = attempt(match.earlier, (target) => match.isUnchanged(target))
  return dropped ?? (root.isLocked ? undefined : attempt(new Map([[after.root, root]]), () => false))
}

function matchThrough({ ours, byObject }: Origins, before: Graph, after: Graph): Match {
  const { earlier } = Match.between(before, ours, new Fingerprints(before, ours))
  return new Match(
    after.nodes.flatMap((node) => {
      const live = earlier.get(byObject.get(node.raw) as Node)
      return live ? [[live, node] as const] : []
    }),
  )
}

function droppedFrom({ nodes }: Graph, kept: ReadonlySet<Node>): object[][] {
  const groups = new Map<Node, object[]>()
  for (const node of nodes) {
    if (kept.has(node)) continue
    const group = groups.get(node.parents[0]) ?? []
    group.push(node.raw)
    groups.set(node, group)
  }
  return [...new Set(groups.values())]
}
