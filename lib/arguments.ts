// Checks of what callers pass. Each throws a TypeError that says what was expected.

import { describe, quote } from './errors.js'

/** Gives the properties of an optional object of options, and refuses any that is not in `known`. */
export function optionsOf<Name extends string>(
  value: unknown,
  what: string,
  known: readonly Name[],
): Partial<Record<Name, unknown>> {
  if (value === undefined) return {}
  if (!isDictionary(value)) throw new TypeError(`${what} must be an object, not ${describe(value)}`)
  const unknown = Object.keys(value).find((name) => !known.includes(name as Name))
  if (unknown !== undefined) {
    throw new TypeError(`${quote(unknown)} is unknown in ${what}, which can have: ${known.join(', ')}`)
  }
  return value as Partial<Record<Name, unknown>>
}

/** Whether `value` is an object whose content is its properties, which an array or a Map is not. */
export function isDictionary(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !(Symbol.iterator in value)
}

export function requireString(value: unknown, what: string): asserts value is string {
  if (typeof value !== 'string') throw new TypeError(`${what} must be a string, not ${describe(value)}`)
}

export function requireFunction(value: unknown, what: string): void {
  if (typeof value !== 'function') throw new TypeError(`${what} must be a function, not ${describe(value)}`)
}

/** A string is refused, as it would be taken for its characters. */
export function requireIterable(value: unknown, what: string): asserts value is Iterable<unknown> {
  if (typeof value !== 'object' || value === null || !(Symbol.iterator in value)) {
    throw new TypeError(`${what} must be an array or another iterable, not ${describe(value)}`)
  }
}

/** A whole number from `least` on, or `Infinity`. */
export function requireCount(value: unknown, what: string, least: number): asserts value is number {
  if (!(Number.isInteger(value) || value === Number.POSITIVE_INFINITY) || (value as number) < least) {
    throw new TypeError(`${what} must be a whole number, ${least} or more, not ${describe(value)}`)
  }
}

export function oneOf<Choice extends string>(value: unknown, what: string, choices: readonly Choice[]): Choice {
  if (value === undefined) return choices[0]
  if (choices.includes(value as Choice)) return value as Choice
  throw new TypeError(`${what} must be one of ${choices.map(quote).join(', ')}, not ${describe(value)}`)
}

export function booleanOf(value: unknown, what: string, otherwise = false): boolean {
  if (value === undefined || typeof value === 'boolean') return value ?? otherwise
  throw new TypeError(`${what} must be true or false, not ${describe(value)}`)
}

export function isConnectionString(text: string): boolean {
  return /^\s*postgres(?:ql)?:\/\//i.test(text)
}

/** Refuses a connection string that would be taken for a path. The message leaves it out, as it may have a password. */
export function refuseConnectionString(location: unknown): void {
  if (!(typeof location === 'string' || location instanceof URL) || !isConnectionString(String(location))) return
  throw new TypeError(
    "a connection string is not a location by itself. Use:\n\n  import { postgres } from 'level-shelf/postgres'\n" +
      "  const shelf = await Shelf.open(postgres(process.env.DATABASE_URL, { name: 'state' }))\n",
  )
}

/** Not by `instanceof`, which fails for a Buffer under Jest. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array'
}
