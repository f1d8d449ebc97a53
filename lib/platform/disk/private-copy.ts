import type { PrivateCopy } from '../contracts.js'
import { cloneIdle } from './clone.js'
import { openDatabase } from './database.js'
import { Scratch } from './scratch.js'

/** Opens a linked copy of the open database at `path`, in `parent` or the temporary directory. No write may be in flight. */
export async function openPrivateCopy(path: string, shelf: string, parent?: string): Promise<PrivateCopy> {
  const scratch = new Scratch(parent)
  try {
    const copy = scratch.directory('db')
    cloneIdle(path, copy, scratch.share, shelf)
    const db = await openDatabase(copy)
    let closed: Promise<void> | undefined
    const remove = () => scratch.remove()
    return { db, close: () => (closed ??= db.close().then(remove, remove)) }
  } catch (error) {
    scratch.remove()
    throw error
  }
}
