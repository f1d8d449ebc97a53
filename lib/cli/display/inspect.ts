// A stand-in as Node prints it, in text that cannot act on a terminal.

import { type InspectOptions, inspect } from 'node:util'
import { bestEffort } from '../../errors.js'
import { escapeUnsafe } from '../../escape.js'
import type { StandIn } from './stand-ins.js'

/** What standard output can show. */
export interface Screen {
  readonly columns: number
  readonly colors: boolean
}

export interface Inspection {
  readonly lines: string[]
  /** The same lines, in colour if that was asked for. */
  readonly painted: string[]
  /** How deep it goes, if there is more beneath that. */
  readonly cutAt: number | undefined
}

/** How many values may be printed beyond those that are stored. Node prints a shared object wherever it is held. */
const MAX_REPEATS = 100_000
const UNPRINTABLE = '[a value that Node cannot print]'
// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour starts with ESC
const NOT_COLOR = /(\x1b\[\d+m)|[^\x1b]+/g

/** Gives `undefined` if standard output is no terminal. */
export function screen(): Screen | undefined {
  const { stdout } = process
  return stdout.isTTY ? { columns: stdout.columns || 80, colors: stdout.hasColors() } : undefined
}

export function inspected(standIn: StandIn, options: InspectOptions & { depth: number }): Inspection {
  const cutAt = cutOf(standIn, options.depth)
  // Node throws for an error whose name or stack is an object that has no text.
  const print = (colors: boolean): string =>
    bestEffort(() => inspect(standIn.value, { ...options, depth: cutAt ?? options.depth, colors })) ?? UNPRINTABLE
  const plain = print(false)
  const lines = plain.split('\n').map(escapeUnsafe)
  // Node leaves a stack and a RegExp as they are, and an ESC in one could not be told from its own.
  if (!options.colors || plain.includes('\x1b')) return { lines, painted: lines, cutAt }
  const painted = print(true)
    .split('\n')
    .map((line) => line.replace(NOT_COLOR, (text, color) => color ?? escapeUnsafe(text)))
  return { lines, painted, cutAt }
}

/** The depth to stop at, unless all can be printed. Twenty objects that all hold each other would never end. */
function cutOf(standIn: StandIn, maxDepth: number): number | undefined {
  const budget = standIn.size + MAX_REPEATS
  const outcome = rehearse(standIn, maxDepth, budget)
  if (outcome !== 'too long') return outcome === 'cut' ? maxDepth : undefined
  let depth = 0
  while (rehearse(standIn, depth + 1, budget) !== 'too long') depth++
  return depth
}

/** Visits what Node would print, which stops at a cycle and beneath `depth`. */
function rehearse({ value, children }: StandIn, depth: number, budget: number): 'whole' | 'cut' | 'too long' {
  const ancestors = new Set<unknown>()
  let left = budget
  let isCut = false
  const visit = (object: unknown): void => {
    const held = children.get(object)
    if (!held?.length || ancestors.has(object) || left < 0) return
    if (ancestors.size > depth) {
      isCut = true
      return
    }
    left -= held.length
    ancestors.add(object)
    held.forEach(visit)
    ancestors.delete(object)
  }
  visit(value)
  return left < 0 ? 'too long' : isCut ? 'cut' : 'whole'
}
