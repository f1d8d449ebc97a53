// Leaves a database so that its next open is quick.

import { bestEffort } from '../../errors.js'
import { join, remove } from '../../platform/files.js'
import type { Database } from '../abstract-level/database.js'
import { noteFreshTables } from './checks/check-cache.js'
import { releaseTables } from './checks/held-tables.js'
import {
  currentManifest,
  type FileSet,
  hasLoggedWrites,
  isCurrent,
  missingFiles,
  numbered,
  readFileSet,
} from './format/file-set.js'

/**
 * Closes `db` and tidies its directory. `older` are its tables from before the shelf began to close, if known.
 * Gives the files that it has left, if it can tell.
 */
export async function closeDatabase(
  db: Database,
  path: string,
  older: string[] | undefined,
): Promise<FileSet | undefined> {
  const current = bestEffort(() => currentManifest(path))
  await db.close()
  const fileSet = bestEffort(() => readFileSet(path))
  // LevelDB's lock is free now, so a writer that takes no other may have taken over.
  const left = typeof fileSet === 'object' && fileSet.manifestName === current ? fileSet : undefined
  bestEffort(() => {
    if (!left) return
    removeOrphans(path, left)
    const fresh = left.tables.filter(({ name }) => older && !older.includes(name))
    noteFreshTables(path, fresh)
  })
  bestEffort(() => releaseTables(path))
  return left
}

/** Closing cuts a compaction short, and the next open would take its leftover output for a sign of a crash. */
function removeOrphans(path: string, fileSet: FileSet): void {
  const live = new Set(fileSet.tables.map(({ name }) => name))
  const orphans = numbered(path, 'ldb').filter((name) => !live.has(name))
  // If the manifest has lost its end, or could not be written, a table that it lacks may be needed.
  if (orphans.length === 0 || hasLoggedWrites(path) || missingFiles(path, fileSet).length > 0) return
  for (const name of orphans) if (isCurrent(path, fileSet)) remove(join(path, name))
}
