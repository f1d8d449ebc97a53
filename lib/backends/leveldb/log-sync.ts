// Syncs LevelDB's logs through Node. LevelDB's own sync holds up reads, and on macOS leaves the drive's cache alone.
// A log may vanish meanwhile: LevelDB removes it once its content is in a table that it has synced.

import { syncFile, syncFileNow } from '../../platform/durable-files.js'
import { join } from '../../platform/files.js'
import { numbered } from './format/file-set.js'

/** Syncs the content of the logs of the database at `path`, but not their names. Resolves to the newest name. */
export async function syncLogs(path: string): Promise<string> {
  const names = logsIn(path)
  for (const name of names) await syncFile(join(path, name))
  return names[names.length - 1]
}

/** As `syncLogs`, on this thread. */
export function syncLogsNow(path: string): string {
  const names = logsIn(path)
  for (const name of names) syncFileNow(join(path, name))
  return names[names.length - 1]
}

function logsIn(path: string): string[] {
  const names = numbered(path, 'log')
  if (names.length === 0) throw new Error('its log is not where it was')
  return names
}
