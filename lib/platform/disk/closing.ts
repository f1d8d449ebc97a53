// Leaves a database so that its next open is quick.

import type { Database, Judge } from '../contracts.js'
import { noteFreshTables } from './checked.js'
import { releaseTables } from './custody.js'
import { bestEffort, join, readIfPresent, remove } from './files.js'
import { hasLoggedWrites, isCurrent, type Layout, missingFiles, numbered, readLayout } from './layout.js'

/** Closes `db` and tidies its directory. `older` are its tables from before the shelf began to close, if known. */
export async function closeDatabase(
  db: Database,
  path: string,
  older: string[] | undefined,
  judge: Judge,
): Promise<void> {
  const current = bestEffort(() => readIfPresent(join(path, 'CURRENT'))?.toString())
  await db.close()
  bestEffort(() => {
    const layout = readLayout(path)
    // LevelDB's lock is free now, so a writer that takes no other may have taken over.
    if (typeof layout === 'string' || current !== `${layout.manifestName}\n`) return
    removeOrphans(path, layout)
    const fresh = layout.tables.filter(({ name }) => older && !older.includes(name))
    noteFreshTables(path, fresh)
  })
  bestEffort(() => releaseTables(path, judge))
}

/** Closing cuts a compaction short, and the next open would take its output for the sign of a death. */
function removeOrphans(path: string, layout: Layout): void {
  const live = new Set(layout.tables.map(({ name }) => name))
  const orphans = numbered(path, 'ldb').filter((name) => !live.has(name))
  // If the manifest has lost its end, or could not be written, a table that it lacks may be needed.
  if (orphans.length === 0 || hasLoggedWrites(path) || missingFiles(path, layout).length > 0) return
  for (const name of orphans) if (isCurrent(path, layout)) remove(join(path, name))
}
