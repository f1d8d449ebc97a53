import { bestEffort } from '../../errors.js'
import { fs, join, list } from '../../platform/files.js'
import { MARKER } from './marker.js'

/** The names that a shelf makes in its directory. */
const OURS = /^(LEVEL-SHELF(\.\w+)?|db-\d+|holder)$/

/**
 * When root writes to another user's shelf, hands the new files to that user, who could not open them otherwise.
 * Returns whether this is such a shelf.
 */
export function keepOwner(directory: string): boolean {
  if (process.geteuid?.() !== 0) return false
  const owners = [directory, join(directory, MARKER)].map((path) => bestEffort(() => fs.statSync(path)))
  const owner = owners.find((stats) => stats && stats.uid !== 0)
  if (!owner) return false
  const give = (path: string): void => {
    // The owner can put links here, which must not be followed.
    const stats = fs.lstatSync(path)
    if (stats.uid === 0) fs.lchownSync(path, owner.uid, owner.gid)
    if (stats.isDirectory()) for (const name of list(path)) bestEffort(() => give(join(path, name)))
  }
  for (const name of bestEffort(() => list(directory)) ?? []) {
    if (OURS.test(name)) bestEffort(() => give(join(directory, name)))
  }
  return true
}
