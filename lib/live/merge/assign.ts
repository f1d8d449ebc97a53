// Changes a live value in place to equal another.

import { type Codec, haveSamePages } from '../../codec/index.js'
import { isNode, type Node, readGraph } from './graph.js'
import { Labels } from './labels.js'
import { Match } from './match.js'
import { type Resolve, relink, unlink, write } from './write.js'

/**
 * Makes `live` encode exactly as `source` does, and may take parts of `source` for that. Children keep their identity
 * where they can. An object that is frozen, sealed or has accessors, or that `mayEdit` refuses, is kept if it is equal
 * and otherwise replaced, with what has changed inside it. Gives false, having changed nothing, if the root would
 * have to be replaced.
 */
export function assign(live: object, source: unknown, codec: Codec, mayEdit?: (raw: object) => boolean): boolean {
  const [before, after] = [readGraph(live, codec, mayEdit), readGraph(source, codec)]
  const match = new Match(before, after, new Labels(before, after), true)
  const root = before.root as Node
  if (!isNode(after.root) || !match.corresponds(root, after.root)) return false

  // An object that is not looked into may share state with the rest, which only an encoding shows.
  const mayHide = (node: Node): boolean => node.payload !== undefined || codec.isMadeByProgram(node.raw)
  const expected = before.nodes.some(mayHide) || after.nodes.some(mayHide) ? codec.tryEncode([source], '') : undefined

  const attempt = (targets: ReadonlyMap<Node, Node>, isUnchanged: (target: Node) => boolean): boolean => {
    const resolve: Resolve = (node) => (targets.get(node) ?? node).raw
    const edits = [...targets].filter(([, target]) => !isUnchanged(target))
    for (const [node, target] of edits) write(target, node, resolve, codec)
    const grafts = after.nodes.filter((node) => !targets.has(node) && relink(node, resolve, codec))
    const actual = expected && codec.tryEncode([live], '')
    if (!expected || (actual && haveSamePages(actual, expected))) return true
    for (const [, target] of edits) write(target, target, (node) => node.raw, codec)
    for (const node of grafts) unlink(node, codec)
    return false
  }
  if (attempt(match.earlier, (target) => match.isUnchanged(target))) return true
  return !root.isLocked && attempt(new Map([[after.root, root]]), () => false)
}
