// LevelDB can undo a write made while the program has an iterator of its own open: see abstract-level/reader.ts. The
// write cannot wait for the iterator, as the program may be awaiting that write inside its loop. So we warn.

import { ShelfError } from '../../errors.js'
import { warn } from '../../platform/index.js'
import type { Database } from '../abstract-level/database.js'

/** abstract-level tells a database of each iterator, snapshot, batch and sublevel as it opens and closes. */
interface Owner {
  attachResource(resource: object): void
  detachResource(resource: object): void
}

const checks = new WeakMap<Database, () => void>()

/** Returns a check to run after each write, when any open cursor on `root` must be the program's. It warns once. */
export function warnOfForeignCursors(root: Database, name: string): () => void {
  const known = checks.get(root)
  if (known) return known
  const owner = root as unknown as Owner
  const { attachResource, detachResource } = owner
  const open = new WeakSet<object>()
  let count = 0
  let warned = false
  const hide = (method: keyof Owner, value: Owner[keyof Owner]) =>
    Object.defineProperty(root, method, { value, writable: true, configurable: true })
  hide('attachResource', (resource) => {
    attachResource.call(root, resource)
    if (open.has(resource) || !('nextv' in resource || 'unref' in resource)) return
    open.add(resource)
    count++
  })
  hide('detachResource', (resource) => {
    detachResource.call(root, resource)
    if (open.delete(resource)) count--
  })

  const check = (): void => {
    if (count === 0 || warned) return
    warned = true
    const message =
      `the shelf at ${name} was written to while an iterator or a snapshot of your own was open on its LevelDB, which ` +
      'can undo such a write later. Close those before writing, or give the shelf a directory, and call verify() now'
    warn(new ShelfError('SHELF_UNSUPPORTED', message))
  }
  checks.set(root, check)
  return check
}
