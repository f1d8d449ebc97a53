// Checks of what callers pass. Each throws a TypeError that says what was expected.

import type { Shelf } from 'level-shelf'

/** A shelf with any types of keys and values. The adapter keeps to a namespace of its own. */
export type AnyShelf = Pick<Shelf, 'namespace'>

/**
 * Checks that the arguments are one shelf and nothing else. A shelf is recognised by its methods, as it may come from
 * another copy of the package.
 */
export function requireOnlyShelf(owner: string, [shelf, ...others]: unknown[]): void {
  const { namespace, transaction, then } = Object(shelf)
  if (typeof namespace !== 'function' || typeof transaction !== 'function') {
    const advice = typeof then === 'function' ? '. Await Shelf.open' : ''
    throw new TypeError(`${owner} takes an open Shelf, not ${describe(shelf)}${advice}`)
  }
  if (others.some((other) => other !== undefined)) throw new TypeError(`${owner} takes a Shelf, and no options`)
}

export function requireString(value: unknown, what: string): asserts value is string {
  if (typeof value !== 'string') refuse(value, what, 'a string')
}

export function requireArray(value: unknown, what: string): asserts value is unknown[] {
  if (!Array.isArray(value)) refuse(value, what, 'an array')
}

export function requireObject(value: unknown, what: string): void {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) refuse(value, what, 'an object')
}

/** Gives `fallback` for a count that is left out. */
export function countOr(fallback: number, value: unknown, what: string): number {
  if (value === undefined || value === null) return fallback
  const isWhole = Number.isInteger(value) || value === Number.POSITIVE_INFINITY
  if (!isWhole || (value as number) < 0) refuse(value, what, 'a whole number, 0 or more')
  return value as number
}

export function refuse(value: unknown, what: string, expected: string): never {
  throw new TypeError(`${what} must be ${expected}, not ${describe(value)}`)
}

function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value)
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return String(value)
  return Array.isArray(value) ? 'an array' : 'then' in value ? 'a promise' : 'an object'
}
