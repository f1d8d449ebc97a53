import type { Database, Judge } from '../contracts.js'
import type { Table } from '../leveldb/manifest.js'
import { holdTables } from './custody.js'
import { openDatabase } from './database.js'
import { UncheckedTables } from './unchecked-tables.js'

/**
 * Opens the database at `path`, which has passed `checkBeforeOpen` but for `tables`. If it is a copy, `original` is
 * where the evidence of earlier damage is.
 */
export async function openChecked(
  path: string,
  shelf: string,
  tables: readonly Table[],
  judge: Judge,
  original = path,
): Promise<{ db: Database; unchecked: UncheckedTables }> {
  holdTables(
    path,
    tables.map(({ name }) => name),
  )
  const unchecked = new UncheckedTables(path, shelf, tables, judge, original)
  return { db: await openDatabase(path), unchecked }
}
