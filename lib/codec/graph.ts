// Nodes that are shared or deep go to a side table, which leaves JSON a shallow tree to write.

import { KINDS } from './built-ins.js'
import { isObject, isTag, mapChildren, type Tag, WRITE_DEPTH } from './tags.js'

/**
 * The `graph` tag for linked nodes, which it takes apart, and the attachments in the order of its text. If `root` is a
 * graph already, its entries keep their places.
 */
export function tabulate(
  root: object,
  shared: ReadonlySet<object> | undefined,
  blobs: readonly Uint8Array[] = [],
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

/** The nodes that `node` holds directly. */
export function childNodes(node: object): object[] {
  const children: object[] = []
  mapChildren(node, (child) => {
    if (isObject(child)) children.push(child)
    return child
  })
  return children
}

/**
 * Searches a graph depth first, without recursion. `order` has each vertex after those it leads to, as far as cycles
 * allow, and `cyclic` has those that are part of a cycle. This is Tarjan's search for strongly connected components,
 * which are added to `components`, each after those it leads to.
 */
export function explore<T>(
  root: T,
  edgesOf: (vertex: T) => readonly T[],
  components?: T[][],
): { order: T[]; cyclic: Set<T> } {
  const order: T[] = []
  const cyclic = new Set<T>()
  /** Vertices whose component is unfinished, and the position of each in that list. */
  const open: T[] = []
  const positions = new Map<T, number>()
  const enter = (vertex: T) => {
    const position = open.push(vertex) - 1
    positions.set(vertex, position)
    return { vertex, edges: edgesOf(vertex), next: 0, position, lowest: Number.POSITIVE_INFINITY }
  }

  const stack = [enter(root)]
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    if (top.next < top.edges.length) {
      const target = top.edges[top.next++]
      const position = positions.get(target)
      if (position === undefined) stack.push(enter(target))
      else top.lowest = Math.min(top.lowest, position)
      continue
    }
    stack.pop()
    order.push(top.vertex)
    if (top.lowest <= top.position) cyclic.add(top.vertex)
    if (top.lowest < top.position) {
      const parent = stack[stack.length - 1]
      parent.lowest = Math.min(parent.lowest, top.lowest)
    } else {
      const component = open.splice(top.position)
      for (const vertex of component) positions.set(vertex, Number.POSITIVE_INFINITY)
      components?.push(component)
    }
  }
  return { order, cyclic }
}
