// Checks, syncs and copies the files of a LevelDB that the program has opened.

import { bestEffort, ShelfError } from '../../errors.js'
import { fs, join, remove, resolve, sizeOf } from '../../platform/files.js'
import type { Database } from '../abstract-level/database.js'
import { misorderedIn } from '../leveldb/checks/version-order.js'
import { numbered } from '../leveldb/format/file-set.js'
import { DirectoryHandle } from '../leveldb/handle.js'
import { syncLogs } from '../leveldb/log-sync.js'
import { openPrivateCopy } from '../leveldb/private-copy.js'
import { RemovalCheck } from '../leveldb/removal-check.js'
import type { ExternalFiles } from './connection.js'

const MARGIN_BYTES = 2 ** 16

export function filesOfDatabase(root: Database): ExternalFiles | undefined {
  const { location } = root as { location?: unknown }
  if (typeof location !== 'string' || !fs.existsSync(join(location, 'CURRENT'))) return undefined
  const directory = new DirectoryHandle(resolve(location))
  const { path } = directory
  let removalCheck = new RemovalCheck(directory, path)
  const reopened = (): void => {
    const older = removalCheck
    removalCheck = bestEffort(() => new RemovalCheck(directory, path)) ?? older
    if (removalCheck !== older) older.close()
  }
  const events = root as unknown as NodeJS.EventEmitter
  events.on('open', reopened)
  return {
    assertInPlace(now: boolean): void {
      if (root.status === 'open' && (now || removalCheck.isDue)) removalCheck.assert()
    },
    async assertCanReopen(): Promise<void> {
      removalCheck.assert()
      if (!directory.isAt(directory.name)) throw renamed(location)
      await assertDiskSpace(path)
    },
    flushDriveCache: () => (process.platform === 'darwin' ? syncLogs(path) : undefined),
    misordered: (keyStart: number) => misorderedIn(path, keyStart),
    copy: () => openPrivateCopy(path, location),
    close(): void {
      events.off('open', reopened)
      removalCheck.close()
      directory.close()
    },
  }
}

function renamed(location: string): ShelfError {
  const message = `the LevelDB at ${location} was renamed while it was open, and cannot make new files. Close it, and open it at its new path`
  return new ShelfError('SHELF_IO', message)
}

/** Throws if the disk cannot take what a LevelDB writes as it opens: a table about as large as its logs. */
async function assertDiskSpace(path: string): Promise<void> {
  const bytes = numbered(path, 'log').reduce((sum, name) => sum + (sizeOf(join(path, name)) ?? 0), MARGIN_BYTES)
  const probe = join(path, 'level-shelf-probe')
  try {
    await fs.promises.writeFile(probe, Buffer.alloc(bytes))
  } finally {
    bestEffort(() => remove(probe))
  }
}
