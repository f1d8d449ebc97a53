// Chooses the store for a location, in Node. A browser's bundle has browser.ts in its place, with the same exports. The
// code for anything but an unshared directory is loaded on demand.

import { pathOf } from '../platform/files.js'
import type { Report } from '../store/backend.js'
import type { Store } from '../store/store.js'
import type * as Backup from './backup.js'
import { openDirectory } from './directory/open.js'
import { exitFilesIn } from './directory/sharing/exit-files.js'
import { isDatabase } from './location.js'
import { type OpenOptions, refuseToShare, unsharedStore } from './opening.js'
import { isPostgres } from './postgres/location.js'

/** Opens the shelf in a directory, in PostgreSQL, or in a database that the program gives. */
export async function openStore(location: unknown, options: OpenOptions): Promise<Store> {
  if (isPostgres(location)) return (await import('./postgres/link.js')).openInPostgres(location, options)
  if (isDatabase(location)) {
    if (options.isShared) refuseToShare('a directory')
    const { openInNode } = await import('./external-level/node.js')
    return unsharedStore(await openInNode(location, options.backend), options)
  }
  const path = pathOf(location as string | URL)
  if (options.isShared) return (await import('./directory/sharing/transport.js')).openShared(path, options)
  return unsharedStore(await openDirectory(path, options.backend), options, exitFilesIn(path))
}

// Paths are resolved before the code is loaded, as the working directory may change meanwhile.

export const writeBackup: typeof Backup.writeBackup = async (to, backend, chunks) => {
  const target = isPostgres(to) ? to : pathOf(to)
  return (await import('./backup.js')).writeBackup(target, backend, chunks)
}

export async function repair(from: string | URL, to: string | URL): Promise<Report> {
  const [source, target] = [pathOf(from), pathOf(to)]
  return (await import('./directory/repair/repair.js')).repair(source, target)
}
