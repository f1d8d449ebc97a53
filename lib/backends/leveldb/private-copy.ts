import type { PrivateCopy } from '../abstract-level/connection.js'
import { cloneIdle } from './clone.js'
import { openDatabase } from './database.js'
import { TempDirectory } from './temp-directory.js'

/**
 * Opens a linked copy of the open database at `path`, in `parent` or the temporary directory.
 * No write may be in flight.
 */
export async function openPrivateCopy(path: string, shelf: string, parent?: string): Promise<PrivateCopy> {
  const temp = new TempDirectory(parent)
  try {
    const copy = temp.directory('db')
    cloneIdle(path, copy, temp.share, shelf)
    const db = await openDatabase(copy)
    let closed: Promise<void> | undefined
    const remove = () => temp.close()
    return { db, close: () => (closed ??= db.close().then(remove, remove)) }
  } catch (error) {
    temp.remove()
    throw error
  }
}
