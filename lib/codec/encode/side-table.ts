// Nodes that are shared or deep go to a side table, which leaves JSON a shallow tree to write.

import { KINDS } from '../built-ins/kinds.js'
import { isObject, isTag, mapChildren, type Tag, WRITE_DEPTH } from '../text/tags.js'

/**
 * Turns linked nodes into a `graph` tag, changing the nodes in place. Also gives the attachments in the order of the
 * new text. If `root` is a graph already, its entries keep their indexes.
 */
export function withSideTable(
  root: object,
  shared: ReadonlySet<object> | undefined,
  blobs: readonly Uint8Array[],
): { tree: Tag & { v: unknown[] }; blobs: Uint8Array[] } {
  const table = isTag(root) && root.$ === 'graph' ? (root.v as unknown[]) : [root]
  const indexes = new Map([[root, 0]])
  const ordered: Uint8Array[] = []

  function refer(node: object): Tag {
    let index = indexes.get(node)
    if (index === undefined) {
      index = table.push(node) - 1
      indexes.set(node, index)
    }
    return { $: 'ref', v: index }
  }

  function layOut(node: object, depth: number): object {
    if (isTag(node) && node.bytes !== undefined) node.bytes = ordered.push(blobs[node.bytes as number]) - 1
    mapChildren(node, (child) => {
      if (!isObject(child) || !hasIdentity(child)) return child
      return depth >= WRITE_DEPTH || shared?.has(child) ? refer(child) : layOut(child, depth + 1)
    })
    return node
  }

  for (const entry of table) if (isObject(entry)) layOut(entry, 1)
  return { tree: { $: 'graph', v: table }, blobs: ordered }
}

function hasIdentity(node: object): boolean {
  return !isTag(node) || node.$ === 'encoded' || KINDS.has(node.$)
}
