// NeDB's file is a log in JSON Lines: a line replaces or deletes the earlier one with its `_id`.

import { isPlain } from '../part.js'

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
