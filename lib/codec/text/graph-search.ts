import { isObject, mapChildren } from './tags.js'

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
export function searchGraph<T>(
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
