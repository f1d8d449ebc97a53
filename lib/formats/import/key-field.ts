// The field that --key names in each record.

import { describe, quote } from '../../errors.js'
import { isPlain, nameOf } from '../file-part.js'
import { malformed, someNames } from '../records.js'
import { atOption, formatAtPath } from './at-path.js'

/** How deep to look for the records that the user may have meant. */
const HINT_DEPTH = 4

/**
 * The key of `record`, which equals `String(record[field])`. `at` is the record's path if it is a whole document. The
 * error for a missing field can then suggest another --at.
 */
export function keyOf(record: unknown, field: string, at: readonly string[] | undefined): string {
  const fields = fieldsOf(record)
  if (!fields) throw malformed(`a record must be an object, with the field ${quote(field)}`)
  if (!Object.hasOwn(fields, field)) {
    const advice = (at && hint(fields, field, at)) || `It has ${someNames(Object.keys(fields))}`
    throw malformed(`the record has no field ${quote(field)} to be its key. ${advice}`)
  }
  const key = nameOf(fields[field])
  if (key !== undefined) return key
  throw malformed(`the field ${quote(field)} must be a string or a number to be a key, not ${describe(fields[field])}`)
}

/** A dict or a mapping becomes a Map where an object would change its keys or their order. */
function fieldsOf(value: unknown): Record<string, unknown> | undefined {
  if (!(value instanceof Map)) return isPlain(value) ? value : undefined
  return Object.fromEntries([...value].filter(([key]) => nameOf(key) !== undefined))
}

function hint(document: Record<string, unknown>, field: string, at: readonly string[]): string | undefined {
  const hasField = (value: unknown): boolean => Object.hasOwn(fieldsOf(value) ?? {}, field)
  const seen = new Set<unknown>()
  const listsIn = (value: unknown, steps: readonly string[]): (readonly string[])[] => {
    if (Array.isArray(value)) return hasField(value[0]) ? [steps] : []
    if (steps.length - at.length === HINT_DEPTH || seen.has(value)) return []
    seen.add(value)
    return Object.entries(fieldsOf(value) ?? {}).flatMap(([name, member]) => listsIn(member, [...steps, name]))
  }
  const lists = listsIn(document, at)
  if (lists.length > 0) {
    const where = someNames(lists.map(formatAtPath))
    return `The records are in ${where}. Import ${lists.length > 1 ? 'the first' : 'them'} with ${atOption(lists[0])}`
  }
  const values = Object.values(document)
  if (values.length > 0 && values.every(hasField)) return 'Its properties are records, which have keys: leave out --key'
}
