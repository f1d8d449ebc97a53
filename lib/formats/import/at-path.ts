// The path of --at: the way to a part inside a file.

import { formatStep } from '../../codec/index.js'
import { bestEffort, describe } from '../../errors.js'
import { nameOf, type Part } from '../file-part.js'
import type { Changes } from '../import-summary.js'
import { MAX_NAMES, refusal, someNames } from '../records.js'

/** A name after a dot, an index in brackets, or a JSON string in brackets. */
const STEP = /\.([^.[]+)|\.?\[(\d+|"(?:[^"\\]|\\.)*")\]/gy

/** The steps of a path such as `data.users`, `pages[0].items` or `["a.b"]`, or `undefined` if it is none. */
export function parseAtPath(path: string): string[] | undefined {
  const text = /^[.[]/.test(path) ? path : `.${path}`
  const steps = [...text.matchAll(STEP)]
  if (steps.map(([step]) => step).join('') !== text) return text === '.' && path !== '' ? [] : undefined
  return bestEffort(() => steps.map(([, name, inBrackets]) => name ?? String(JSON.parse(inBrackets))))
}

export function formatAtPath(steps: readonly string[]): string {
  const path = steps.map((step) => formatStep(step)).join('')
  return path.replace(/^\./, '')
}

/** The option for that path, to be pasted into a shell. */
export function atOption(steps: readonly string[]): string {
  const path = formatAtPath(steps)
  return `--at ${/^[\w.]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`}`
}

/** Gives the part that `steps` lead to, and then reads on to the end of `part`, which must be sound too. */
export async function* partAt(
  part: Part,
  steps: readonly string[],
  file: { readonly name: string; readonly changes: Changes },
  depth = 0,
): AsyncGenerator<Part> {
  if (depth === steps.length) return yield part
  const { name, changes } = file
  const here = steps.slice(0, depth)
  const others: string[] = []
  let count = 0
  let isFound = false
  for await (const [key, member] of part.kind === 'other' ? [] : part.members()) {
    const step = nameOf(key) ?? describe(key)
    count++
    if (nameOf(key) !== steps[depth]) {
      if (others.length <= MAX_NAMES) others.push(step)
      changes.note('a part outside --at was left out', () => formatAtPath([...here, step]))
    } else if (isFound) {
      throw refusal({ name, line: member.line }, `${formatAtPath([...here, step])} is there twice. Remove one of them`)
    } else {
      isFound = true
      yield* partAt(member, steps, file, depth + 1)
    }
  }
  if (isFound) return
  const has = {
    object: `has ${someNames(others)}`,
    list: `is a list of ${count}`,
    other: 'has no parts that can be named',
  }
  const where = formatAtPath(here) || 'The file'
  throw refusal({ name, line: part.line }, `there is nothing at ${formatAtPath(steps)}. ${where} ${has[part.kind]}`)
}
