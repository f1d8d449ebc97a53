// LevelDB rewrites files at every open, so flag 'r' opens a private copy. Tables never change, and are only linked.

import { fs, join, remove } from '../../platform/files.js'
import { retryFor } from '../../platform/retry.js'
import type { Backend, BackendOptions } from '../../store/backend.js'
import type { Connection } from '../abstract-level/connection.js'
import type { Database } from '../abstract-level/database.js'
import { corrupt, notFound } from '../abstract-level/failures.js'
import { existingIdentity } from '../abstract-level/header.js'
import { LevelBackend } from '../abstract-level/level-backend.js'
import { checkBeforeOpen, inspectFiles } from '../leveldb/checks/check-files.js'
import { misorderedIn } from '../leveldb/checks/version-order.js'
import { tryClone } from '../leveldb/clone.js'
import { openWithDeferredChecks } from '../leveldb/database.js'
import { TempDirectory } from '../leveldb/temp-directory.js'
import { type BacklogFile, problemsIn, RESCUE, readBacklog } from './journal/backlog.js'
import { databasePath, type Marker, readMarker } from './marker.js'
import { finishOpening } from './open-existing.js'

interface Copy {
  readonly marker: Marker
  readonly path: string
  readonly backlog: readonly BacklogFile[]
}

/** How long to go on trying beside a writer that keeps moving files. */
const TIMEOUT_MS = 30_000

export async function openReader(directory: string, options: BackendOptions): Promise<Backend> {
  if (!readMarker(directory)) throw notFound(directory)
  const temp = new TempDirectory()
  let db: Database | undefined
  try {
    const { marker, path, backlog } = await copy(directory, temp)
    const identity = await existingIdentity(directory, marker, options)
    const tables = checkBeforeOpen(path, directory)
    const opened = await openWithDeferredChecks(path, directory, tables, databasePath(directory, marker.generation))
    db = opened.db
    await finishOpening(directory, path, db, identity.header, backlog)
    return new LevelBackend({ ...connectionTo(directory, db, temp), unchecked: opened.unchecked }, identity, options)
  } catch (error) {
    await db?.close()
    temp.remove()
    throw error
  }
}

async function copy(directory: string, temp: TempDirectory): Promise<Copy> {
  let lastProblem: string | undefined
  const result = await retryFor(TIMEOUT_MS, async () => {
    const marker = readMarker(directory)
    if (!marker) throw notFound(directory)
    const original = databasePath(directory, marker.generation)
    const path = temp.directory(`db-${marker.generation}`)
    const rescueTime = () => fs.statSync(join(original, RESCUE), { throwIfNoEntry: false })?.mtimeMs
    const rescuedAt = rescueTime()
    // Read the journal first: a batch that leaves it meanwhile is then in the copy of the database.
    const backlog = readBacklog(original, marker.format)
    const cloned = problemsIn(backlog).at(0) ?? tryClone(original, path, temp.share)
    // A writer removes the rescue file before it writes anything that the file would undo.
    const sameRescue = rescueTime() === rescuedAt
    const settled = sameRescue && readMarker(directory)?.generation === marker.generation
    if (cloned === true && settled) return { marker, path, backlog }
    if (cloned === true) remove(path)
    // A writer that is replacing its manifest can look like damage, but not twice in the same way.
    if (typeof cloned === 'string' && settled && cloned === lastProblem) throw corrupt(directory, cloned)
    lastProblem = typeof cloned === 'string' ? cloned : undefined
    return undefined
  })
  if (!result) throw new Error('its writer kept moving files while they were being read')
  return result
}

function connectionTo(directory: string, db: Database, temp: TempDirectory): Connection {
  /** Looks at the shelf's own files as they are now, and not at the copy. */
  async function inOriginal<T>(look: (path: string, format: number) => Promise<T>): Promise<T> {
    for (;;) {
      const marker = readMarker(directory)
      if (!marker) throw notFound(directory)
      const found = await look(databasePath(directory, marker.generation), marker.format)
      if (readMarker(directory)?.generation === marker.generation) return found
    }
  }

  return {
    name: directory,
    db,
    isPrivateCopy: true,
    broken: false,
    assertInPlace() {},
    wrote: () => undefined,
    failed() {},
    async recover() {},
    inspect: () =>
      inOriginal(async (path, format) => [...problemsIn(readBacklog(path, format)), ...(await inspectFiles(path))]),
    misordered: () => inOriginal((path) => misorderedIn(path)),
    close: () => db.close().finally(() => temp.remove()),
  }
}
