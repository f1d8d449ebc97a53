// Syncs LevelDB's logs through Node. LevelDB's own sync holds up reads, and on macOS leaves the drive's cache alone.

import { fs, ifPresent, join, syncFile } from '../../platform/files.js'
import { numbered } from './format/file-set.js'

/** Makes all writes to the database at `path` survive a power cut. Resolves to the name of the newest log. */
export async function syncLogs(path: string): Promise<string> {
  const names = numbered(path, 'log')
  if (names.length === 0) throw new Error('its log is not where it was')
  for (const name of names) {
    // LevelDB removes a log once its content is in a table that it has synced.
    const descriptor = ifPresent(() => fs.openSync(join(path, name), 'r+'))
    if (descriptor !== undefined) await syncFile(descriptor).finally(() => fs.closeSync(descriptor))
  }
  return names[names.length - 1]
}
