// Says where in a value an object or a slot is, for a conflict.

import { formatStep } from '../../codec/index.js'
import { byName, type Node, type Part } from './graph.js'
import type { Slot, Table } from './slots.js'

export class Paths {
  readonly #root: Part
  /** For each object that has been asked about, the step to each of its children. */
  readonly #steps = new Map<Node, Map<Part, string>>()

  constructor(root: Part) {
    this.#root = root
  }

  /** The shortest path from the root to `node`. */
  of(node: Node): string {
    const steps: (string | undefined)[] = []
    for (let at = node; at !== this.#root; at = at.parents[0]) steps.push(this.#stepsFrom(at.parents[0]).get(at))
    return steps.reverse().join('')
  }

  ofSlot(node: Node, { of }: Table, { key, position }: Slot): string {
    return (
      this.of(node) + (of === 'entries' ? entryStep(node, key, position) : formatStep(of === 'items' ? position : key))
    )
  }

  #stepsFrom(node: Node): Map<Part, string> {
    let steps = this.#steps.get(node)
    if (!steps) {
      const fields = Array.from(byName(node), ([name, child]) => [child, formatStep(name)] as const)
      const entries = [...(node.entries ?? [])].flatMap(([key, child], at) => [
        [child, entryStep(node, key, at)] as const,
        [key, formatStep(at, 'keys')] as const,
      ])
      steps = new Map([...fields, ...entries].reverse())
      this.#steps.set(node, steps)
    }
    return steps
  }
}

function entryStep({ kind }: Node, key: Part, position: number): string {
  const hasName = kind.name === 'Map' && (typeof key === 'string' || typeof key === 'number')
  return hasName ? formatStep(key, 'get') : formatStep(position, 'values')
}
