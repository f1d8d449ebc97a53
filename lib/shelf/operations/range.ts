import { booleanOf, optionsOf, requireCount, requireString } from '../../arguments.js'
import { type Bounds, compareIds, escapeKey, startingWith } from '../../store/ids.js'

/** The keys that meet all the given conditions. Keys are compared by code point. */
export interface Range {
  /** Keys that start with this. */
  prefix?: string
  /** Keys after this. */
  gt?: string
  /** Keys from this on. */
  gte?: string
  /** Keys before this. */
  lt?: string
  /** Keys up to and including this. */
  lte?: string
  /** From the last key to the first. */
  reverse?: boolean
  /** At most this many keys, from the end that `reverse` chooses. */
  limit?: number
}

/** A range in terms of ids. */
export interface Selection {
  readonly bounds: Bounds
  readonly reverse: boolean
  readonly limit: number
}

const CONDITIONS = ['prefix', 'gt', 'gte', 'lt', 'lte'] as const

/** Checks a range over the keys whose ids start with `prefix`. */
export function select(prefix: string, range: unknown): Selection {
  const options = optionsOf(range, 'a range', [...CONDITIONS, 'reverse', 'limit'])
  const { reverse: direction, limit = Number.POSITIVE_INFINITY, ...conditions } = options
  const reverse = booleanOf(direction, 'reverse')
  requireCount(limit, 'limit', 0)
  return { bounds: boundsOf(prefix, conditions), reverse, limit }
}

/** Checks a range that has neither an order nor a limit. */
export function boundsOf(prefix: string, range: unknown): Bounds {
  const conditions = optionsOf(range, 'a range to watch', CONDITIONS)
  let { gte, lt } = startingWith(prefix)
  for (const name of CONDITIONS) {
    const key = conditions[name]
    if (key === undefined) continue
    requireString(key, name)
    const bounds = boundsFor(name, prefix + escapeKey(key))
    if (bounds.gte !== undefined && compareIds(bounds.gte, gte) > 0) gte = bounds.gte
    if (bounds.lt !== undefined && compareIds(bounds.lt, lt) < 0) lt = bounds.lt
  }
  return { gte, lt: compareIds(gte, lt) < 0 ? lt : gte }
}

function boundsFor(condition: (typeof CONDITIONS)[number], id: string): Partial<Bounds> {
  const successor = `${id}\0`
  if (condition === 'prefix') return startingWith(id)
  if (condition === 'gt' || condition === 'gte') return { gte: condition === 'gt' ? successor : id }
  return { lt: condition === 'lte' ? successor : id }
}
