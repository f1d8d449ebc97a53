import type { Database } from '../abstract-level/database.js'
import { holdTables } from './checks/held-tables.js'
import { UncheckedTables } from './checks/unchecked-tables.js'
import { openDatabase } from './database.js'
import type { Table } from './format/manifest.js'

/**
 * Opens the database at `path`, which has passed `checkBeforeOpen` but for `tables`. If it is a copy, `original` is
 * where the evidence of earlier damage is.
 */
export async function openWithDeferredChecks(
  path: string,
  shelf: string,
  tables: readonly Table[],
  original = path,
): Promise<{ db: Database; unchecked: UncheckedTables }> {
  holdTables(path, tables)
  const unchecked = new UncheckedTables(path, shelf, tables, original)
  return { db: await openDatabase(path), unchecked }
}
