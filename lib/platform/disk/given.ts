// What can be done for the files of a LevelDB that the program opened.

import { ShelfError } from '../../errors.js'
import type { Database, GivenFiles, Judge } from '../contracts.js'
import { flushDriveCache } from './drive-cache.js'
import { bestEffort, fs, join, remove, resolve, sizeOf } from './files.js'
import { DirectoryHandle } from './handle.js'
import { newestLog, numbered } from './layout.js'
import { misorderedIn } from './misordered.js'
import { Presence } from './presence.js'
import { openPrivateCopy } from './private-copy.js'

const MARGIN_BYTES = 2 ** 16

/** Gives `undefined` unless `root` is a LevelDB that is open. */
export function filesOfDatabase(root: Database): GivenFiles | undefined {
  const { location } = root as { location?: unknown }
  if (typeof location !== 'string' || !fs.existsSync(join(location, 'CURRENT'))) return undefined
  const directory = new DirectoryHandle(resolve(location))
  const { path } = directory
  let presence = new Presence(directory, path)
  const reopened = (): void => {
    const older = presence
    presence = bestEffort(() => new Presence(directory, path)) ?? older
    if (presence !== older) older.close()
  }
  const events = root as unknown as NodeJS.EventEmitter
  events.on('open', reopened)
  return {
    assertInPlace(now: boolean): void {
      if (root.status === 'open' && (now || presence.isDue)) presence.assert()
    },
    async assertCanReopen(): Promise<void> {
      presence.assert()
      if (!directory.isAt(directory.name)) throw renamed(location)
      await assertRoomToOpen(path)
    },
    flushDriveCache: () => flushDriveCache(() => newestLog(path)),
    misordered: (judge: Judge) => misorderedIn(path, judge),
    copy: () => openPrivateCopy(path, location),
    close(): void {
      events.off('open', reopened)
      presence.close()
      directory.close()
    },
  }
}

function renamed(location: string): ShelfError {
  const message = `the LevelDB at ${location} was renamed while it was open, and cannot make new files. Close it, and open it at its new path`
  return new ShelfError('SHELF_IO', message)
}

/** Throws if the disk cannot take what a LevelDB writes as it opens: a table about as large as its logs. */
async function assertRoomToOpen(path: string): Promise<void> {
  const bytes = numbered(path, 'log').reduce((sum, name) => sum + (sizeOf(join(path, name)) ?? 0), MARGIN_BYTES)
  const probe = join(path, 'level-shelf-probe')
  try {
    await fs.promises.writeFile(probe, Buffer.alloc(bytes))
  } finally {
    bestEffort(() => remove(probe))
  }
}
