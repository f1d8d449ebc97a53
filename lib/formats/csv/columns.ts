// The columns of an exported table, which must be known before its first row.

import { type Fields, isObject, isTag } from '../../codec/text/tags.js'
import { quote, ShelfError } from '../../errors.js'
import { grouped } from '../../format-numbers.js'
import { render } from '../json/render.js'
import { type PlainRecord, plainFields } from '../plain/records.js'

export interface Columns {
  readonly names: readonly string[]
  readonly keyColumn: string
}

/**
 * As many as Excel and LibreOffice show. Without a limit, records that share no fields would fill a disk with commas.
 */
const MAX_COLUMNS = 16_384

/**
 * A column for each field, in the order met. The key column is a field that always equals the key, or else a new first
 * column.
 */
export async function columnsOf(records: AsyncIterable<PlainRecord>, wanted: string | undefined): Promise<Columns> {
  const names = new Set<string>()
  let alwaysKey: string[] | undefined
  for await (const { key, node } of records) {
    const fields = fieldsOf(node)
    const isKey = (name: string): boolean => Object.hasOwn(fields, name) && cellOf(fields[name]) === key
    if (wanted !== undefined && Object.hasOwn(fields, wanted) && !isKey(wanted)) {
      const reason = `the field ${quote(wanted)} of ${quote(key)} is not its key. Give --key a name that no field has`
      throw new ShelfError('SHELF_INVALID', reason, { key })
    }
    alwaysKey = (alwaysKey ?? Object.keys(fields)).filter(isKey)
    for (const name of Object.keys(fields)) names.add(name)
    if (names.size > MAX_COLUMNS) {
      const reason = `the records have more than ${grouped(MAX_COLUMNS)} different fields, too many for a table`
      throw new ShelfError('SHELF_TOO_LARGE', `${reason}. Use another --format`, { key })
    }
  }
  let keyColumn = wanted ?? alwaysKey?.[0]
  for (let count = 1; keyColumn === undefined; count++) {
    const name = count === 1 ? 'key' : `key ${count}`
    if (!names.has(name)) keyColumn = name
  }
  return { names: names.has(keyColumn) ? [...names] : [keyColumn, ...names], keyColumn }
}

/** The fields of an object or an instance. Any other value is the one field `value`. */
export function fieldsOf(node: unknown): Fields {
  const isInstance = isObject(node) && isTag(node) && (node.$ === 'Object' || node.$ === 'NullObject')
  return isInstance ? (node.props ?? {}) : (plainFields(node) ?? { value: node })
}

/** Text as it is, nothing for `null`, a number or a time as a spreadsheet reads it, and JSON for the rest. */
export function cellOf(node: unknown): string {
  if (!isObject(node)) return String(node ?? '')
  const isSimple = isTag(node) && ['undefined', 'number', 'bigint', 'Date', 'URL'].includes(node.$)
  return isSimple ? String(node.v ?? '') : render(node)
}
