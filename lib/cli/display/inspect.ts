// Prints a stand-in (see stand-ins.ts) with `util.inspect`, escaped so that the text cannot act on a terminal.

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
  readonly colored: string[]
  /** The depth at which the output was cut, if the value goes deeper. */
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
  const cutAt = depthToCutAt(standIn, options.depth)
  // Node throws for an error whose name or stack is an object that has no text.
  const print = (colors: boolean): string =>
    bestEffort(() => inspect(standIn.value, { ...options, depth: cutAt ?? options.depth, colors })) ?? UNPRINTABLE
  const plain = print(false)
  const lines = plain.split('\n').map(escapeUnsafe)
  // Node does not escape a stack or a RegExp, so an ESC in one could not be told from those of Node's colours.
  if (!options.colors || plain.includes('\x1b')) return { lines, colored: lines, cutAt }
  const colored = print(true)
    .split('\n')
    .map((line) => line.replace(NOT_COLOR, (text, color) => color ?? escapeUnsafe(text)))
  return { lines, colored, cutAt }
}

/**
 * The depth to stop at, or `undefined` if all can be printed. Printing twenty objects that all hold each other would
 * never end.
 */
function depthToCutAt(standIn: StandIn, maxDepth: number): number | undefined {
  const budget = standIn.size + MAX_REPEATS
  const outcome = dryRun(standIn, maxDepth, budget)
  if (outcome !== 'too long') return outcome === 'cut' ? maxDepth : undefined
  let depth = 0
  while (dryRun(standIn, depth + 1, budget) !== 'too long') depth++
  return depth
}

/** Visits what Node would print, which stops at a cycle and beneath `depth`. */
function dryRun({ value, children }: StandIn, depth: number, budget: number): 'whole' | 'cut' | 'too long' {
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
