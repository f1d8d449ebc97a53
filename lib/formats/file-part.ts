// One view of a file's content for every format. A part of a long file is read member by member.

import { isDictionary } from '../arguments.js'
import type { Awaitable } from '../ordering/awaitable.js'

/** A value in a file. It can be read once, whole or by its members, and only until the next part is asked for. */
export interface Part {
  /** An `object` has members with names, and a `list` has numbered ones. */
  readonly kind: 'object' | 'list' | 'other'
  /** Where it starts, in a format that has lines. */
  readonly line?: number
  members(): Iterable<Member> | AsyncIterable<Member>
  value(): Awaitable<unknown>
}

/** Only in a Map can the key be other than a string. */
export type Member = readonly [key: unknown, part: Part]

/** A key as text, if it is that or a number. */
export function nameOf(key: unknown): string | undefined {
  return typeof key === 'string' || typeof key === 'bigint' || Number.isFinite(key) ? String(key) : undefined
}

/** The values at the top of a file. JSON Lines and YAML can have several. */
export type Documents = Iterable<Part> | AsyncIterable<Part>

export type Steps = readonly (string | number)[]

/** A part that is in memory already. `lineOf` finds the line of a value inside it. */
export function valuePart(value: unknown, lineOf?: (steps: Steps) => number | undefined, steps: Steps = []): Part {
  return {
    kind: Array.isArray(value) ? 'list' : value instanceof Map || isPlain(value) ? 'object' : 'other',
    line: lineOf?.(steps),
    *members() {
      const entries = Array.isArray(value) || value instanceof Map ? value.entries() : Object.entries(value as object)
      for (const [step, member] of entries) yield [step, valuePart(member, lineOf, [...steps, step])]
    },
    value: () => value,
  }
}

/** A part whose members arrive one by one. */
export function streamedPart(kind: 'object' | 'list', members: AsyncIterable<Member>): Part {
  return {
    kind,
    members: () => members,
    async value() {
      const entries: [unknown, unknown][] = []
      for await (const [step, part] of members) entries.push([step, await part.value()])
      return kind === 'list' ? entries.map(([, value]) => value) : Object.fromEntries(entries as [string, unknown][])
    },
  }
}

export function isPlain(value: unknown): value is Record<string, unknown> {
  return isDictionary(value) && Object.getPrototypeOf(value) === Object.prototype
}
