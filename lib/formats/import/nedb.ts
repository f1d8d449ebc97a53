// NeDB's file is a log in JSON Lines: a line replaces or deletes the earlier one with its `_id`.

import { isPlain } from '../file-part.js'
import type { Changes } from '../import-summary.js'
import { malformed } from '../records.js'

export const NEDB_KEY = '_id'

export function isIndexLine(line: unknown): boolean {
  return isPlain(line) && !(NEDB_KEY in line) && ('$$indexCreated' in line || '$$indexRemoved' in line)
}

export function isDeletion(line: unknown): boolean {
  return isPlain(line) && line.$$deleted === true
}

/** Puts a Date in the place of each `{ $$date }` in a parsed line. */
export function withDates(value: unknown): unknown {
  if (!Array.isArray(value) && !isPlain(value)) return value
  const fields = value as Record<string, unknown>
  const names = Object.keys(fields)
  const time = fields.$$date
  if (names.length === 1 && typeof time === 'number' && new Date(time).getTime() === time) return new Date(time)
  for (const name of names) fields[name] = withDates(fields[name])
  return value
}

/** Remembering this many ids is enough to notice that a log has updates. */
const MAX_IDS = 100_000

/** Looks for signs of NeDB's log in JSON Lines that are being imported as ordinary records. */
export class NedbLogDetector {
  readonly #ids = new Set<string>()
  readonly #changes: Changes

  constructor(changes: Changes) {
    this.#changes = changes
  }

  check(value: unknown, line: number | undefined): void {
    if (isDeletion(value) || isIndexLine(value)) throw malformed(`this is NeDB's log. Import it with --key ${NEDB_KEY}`)
    const id = isPlain(value) && value[NEDB_KEY]
    if (typeof id !== 'string') return
    if (this.#ids.has(id)) {
      const what = `lines with one ${NEDB_KEY} were all stored. If this is NeDB's log, --key ${NEDB_KEY} keeps only the last`
      this.#changes.note(what, () => `on line ${line}`)
    } else if (this.#ids.size < MAX_IDS) this.#ids.add(id)
  }
}
