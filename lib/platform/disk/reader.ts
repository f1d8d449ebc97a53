// LevelDB rewrites files at every open, so flag 'r' opens a private copy. Tables never change, and are only linked.

import { poll } from '../clock.js'
import type { Contents, Database, Host, Judge } from '../contracts.js'
import { corrupt, notFound } from '../failures.js'
import { checkBeforeOpen, inspectFiles } from './check.js'
import { openChecked } from './checked-open.js'
import { tryClone } from './clone.js'
import { join, readIfPresent, remove } from './files.js'
import { RESCUE } from './layout.js'
import { databasePath, type Marker, readMarker } from './marker.js'
import { misorderedIn } from './misordered.js'
import { Scratch } from './scratch.js'

interface Copy {
  readonly marker: Marker
  readonly path: string
  readonly rescue: Buffer | undefined
}

/** How long to go on trying beside a writer that keeps moving files. */
const PATIENCE_MS = 30_000

export async function openReader(directory: string, contents: Contents): Promise<Host> {
  if (!readMarker(directory)) throw notFound(directory)
  const scratch = new Scratch()
  let db: Database | undefined
  try {
    const { marker, path, rescue } = await copy(directory, scratch)
    await contents.accept(directory, marker, rescue)
    const { judge } = contents
    const tables = checkBeforeOpen(path, directory, judge)
    const opened = await openChecked(path, directory, tables, judge, databasePath(directory, marker.generation))
    db = opened.db
    await contents.resume(directory, db, rescue, () => misorderedIn(path, judge))
    return { ...readOnlyHost(directory, db, scratch, contents), unchecked: opened.unchecked }
  } catch (error) {
    await db?.close()
    scratch.remove()
    throw error
  }
}

async function copy(directory: string, scratch: Scratch): Promise<Copy> {
  let lastProblem: string | undefined
  const result = await poll(PATIENCE_MS, async () => {
    const marker = readMarker(directory)
    if (!marker) throw notFound(directory)
    const original = databasePath(directory, marker.generation)
    const path = scratch.directory(`db-${marker.generation}`)
    const rescue = readIfPresent(join(original, RESCUE))
    const cloned = tryClone(original, path, scratch.share)
    // A writer removes the rescue file before it writes anything that the file would undo.
    const sameRescue = !rescue || readIfPresent(join(original, RESCUE))?.equals(rescue)
    const settled = sameRescue && readMarker(directory)?.generation === marker.generation
    if (cloned === true && settled) return { marker, path, rescue }
    if (cloned === true) remove(path)
    // What looks like damage may be a writer replacing its manifest, but not twice in the same way.
    if (typeof cloned === 'string' && settled && cloned === lastProblem) throw corrupt(directory, cloned)
    lastProblem = typeof cloned === 'string' ? cloned : undefined
    return undefined
  })
  if (!result) throw new Error('its writer kept moving files while they were being read')
  return result
}

function readOnlyHost(directory: string, db: Database, scratch: Scratch, { judge }: Contents): Host {
  /** Looks at the shelf's own files as they are now, and not at the copy. */
  async function inOriginal<T>(look: (path: string, judge: Judge) => Promise<T>): Promise<T> {
    for (;;) {
      const generation = readMarker(directory)?.generation
      if (generation === undefined) throw notFound(directory)
      const found = await look(databasePath(directory, generation), judge)
      if (readMarker(directory)?.generation === generation) return found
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
    readable: () => undefined,
    copy: async () => undefined,
    keep() {},
    async compact() {},
    inspect: () => inOriginal(inspectFiles),
    misordered: () => inOriginal(misorderedIn),
    close: () => db.close().finally(() => scratch.remove()),
  }
}
