// LevelDB rewrites files at every open, so flag 'r' opens a private copy. Tables never change, and are only linked.

import { fs, join, remove } from '../../platform/files.js'
import { retryFor } from '../../platform/retry.js'
import type { Backend, BackendOptions } from '../../store/backend.js'
import type { Connection } from '../abstract-level/connection.js'
import type { Database } from '../abstract-level/database.js'
import { corrupt, notFound } from '../abstract-level/failures.js'
import { existingIdentity } from '../abstract-level/header.js'
import { LevelBackend } from '../abstract-level/level-backend.js'
import { checkTables, inspectFiles } from '../leveldb/checks/check-files.js'
import { damagedTables, describeDamagedTable } from '../leveldb/checks/held-tables.js'
import { misorderedIn } from '../leveldb/checks/version-order.js'
import { tryClone } from '../leveldb/clone.js'
import { openWithDeferredChecks } from '../leveldb/database.js'
import { readSurvivingFiles } from '../leveldb/format/surviving-files.js'
import { TempDirectory } from '../leveldb/temp-directory.js'
import { problemsIn, RESCUE, readBacklog } from './journal/backlog.js'
import { readFlushMark } from './journal/flush-mark.js'
import { planRecovery, type RecoveryPlan, type Remains } from './journal/recovery-plan.js'
import { databasePath, type Marker, readMarker } from './marker.js'
import { finishOpening } from './open-existing.js'
import { restoreCopy } from './restore-files.js'

interface Copy extends Remains {
  readonly marker: Marker
  readonly path: string
  readonly plan: RecoveryPlan
}

/** How long to go on trying beside a writer that keeps moving files. */
const TIMEOUT_MS = 30_000

export async function openReader(directory: string, options: BackendOptions): Promise<Backend> {
  if (!readMarker(directory)) throw notFound(directory)
  const temp = new TempDirectory()
  let db: Database | undefined
  try {
    const copied = await copy(directory, temp)
    const { marker, path, files, backlog, plan } = copied
    const identity = await existingIdentity(directory, marker, options)
    const tables = checkTables(path, directory, files)
    restoreCopy(directory, path, plan)
    const opened = await openWithDeferredChecks(path, directory, tables, databasePath(directory, marker.generation))
    db = opened.db
    await finishOpening(directory, path, db, identity.header, plan, backlog.rescue)
    const connection = { ...connectionTo(directory, db, temp), ...checksOf(directory, copied) }
    return new LevelBackend({ ...connection, unchecked: opened.unchecked }, identity, options)
  } catch (error) {
    await db?.close()
    temp.remove()
    throw error
  }
}

async function copy(directory: string, temp: TempDirectory): Promise<Copy> {
  let lastFinding: string | undefined
  const result = await retryFor(TIMEOUT_MS, async () => {
    const marker = readMarker(directory)
    if (!marker) throw notFound(directory)
    const original = databasePath(directory, marker.generation)
    const path = temp.directory(`db-${marker.generation}`)
    const rescueTime = () => fs.statSync(join(original, RESCUE), { throwIfNoEntry: false })?.mtimeMs
    const rescuedAt = rescueTime()
    const found = tryCopy(marker, original, path, temp)
    // A writer removes the rescue file before it writes anything that the file would undo.
    const settled = rescueTime() === rescuedAt && JSON.stringify(readMarker(directory)) === JSON.stringify(marker)
    // A writer that is moving on can look like damage or a power cut, but not twice in the same way.
    const finding = typeof found === 'object' ? lossIn(found.plan) : found
    const isSure = settled && (finding === '' || finding === lastFinding)
    lastFinding = finding
    if (isSure && typeof found === 'string') throw corrupt(directory, found)
    if (isSure && typeof found === 'object') return found
    if (typeof found === 'object') remove(path)
    return undefined
  })
  if (!result) throw new Error('its writer kept moving files while they were being read')
  return result
}

function lossIn({ dropped, position }: RecoveryPlan): string {
  return dropped.length > 0 ? `${dropped} after ${position}` : ''
}

/** Gives the copy, what is wrong with the shelf, or `undefined` if a writer moved a file meanwhile. */
function tryCopy(marker: Marker, original: string, path: string, temp: TempDirectory): Copy | string | undefined {
  // In this order, as writes move from the journal to the database, and the mark follows them.
  const mark = readFlushMark(original)
  const backlog = readBacklog(original)
  const files = readSurvivingFiles(original, mark.closing)
  if (typeof files === 'string') return files
  const cloned = tryClone(original, path, temp.share, files)
  if (cloned !== true) return cloned || undefined
  const remains = { format: marker.format, mark, backlog, files }
  const plan = planRecovery(path, remains)
  if (typeof plan !== 'string') return { ...remains, marker, path, plan }
  remove(path)
  return plan
}

/** `verify` looks at the shelf's own files as they are then, unless only the copy has been made fit to open. */
function checksOf(directory: string, { marker, path, plan }: Copy): Pick<Connection, 'inspect' | 'misordered'> {
  if (!plan.isIntact) {
    const evidence = () => damagedTables(databasePath(directory, marker.generation)).map(describeDamagedTable)
    return { inspect: async () => [...(await inspectFiles(path)), ...evidence()], misordered: () => misorderedIn(path) }
  }
  async function inOriginal<T>(look: (path: string, format: number) => Promise<T>): Promise<T> {
    for (;;) {
      const marker = readMarker(directory)
      if (!marker) throw notFound(directory)
      const found = await look(databasePath(directory, marker.generation), marker.format)
      if (readMarker(directory)?.generation === marker.generation) return found
    }
  }
  return {
    inspect: () =>
      inOriginal(async (path, format) => [...problemsIn(readBacklog(path), format > 1), ...(await inspectFiles(path))]),
    misordered: () => inOriginal((path) => misorderedIn(path)),
  }
}

function connectionTo(directory: string, db: Database, temp: TempDirectory): Omit<Connection, 'misordered'> {
  return {
    name: directory,
    db,
    isPrivateCopy: true,
    broken: false,
    assertInPlace() {},
    wrote: () => undefined,
    failed() {},
    async recover() {},
    close: () => db.close().finally(() => temp.close()),
  }
}
