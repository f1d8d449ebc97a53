// Opens, upgrades or creates the database of a shelf, for a writer that has the lock.

import { bestEffort, ignore } from '../../errors.js'
import { retryIfBusy } from '../../platform/busy-files.js'
import { canSync, syncDirectory, syncFileNow } from '../../platform/durable-files.js'
import { join, remove } from '../../platform/files.js'
import { type BackendOptions, FORMAT } from '../../store/backend.js'
import { writeAll } from '../abstract-level/database.js'
import { corrupt } from '../abstract-level/failures.js'
import { existingIdentity, firstWrites, type Identity, newIdentity } from '../abstract-level/header.js'
import { checkTables } from '../leveldb/checks/check-files.js'
import { checkRetiredTables } from '../leveldb/checks/held-tables.js'
import { UncheckedTables } from '../leveldb/checks/unchecked-tables.js'
import { assertUnlocked, closingOnError, createDatabase, flush, openWithDeferredChecks } from '../leveldb/database.js'
import { readSurvivingFiles } from '../leveldb/format/surviving-files.js'
import type { DirectoryHandle } from '../leveldb/handle.js'
import { syncLogs } from '../leveldb/log-sync.js'
import type { Opened } from './connection.js'
import { keepOwner } from './file-owner.js'
import { RESCUE, readBacklog, readRescue } from './journal/backlog.js'
import { readFlushMark, writeFlushMark } from './journal/flush-mark.js'
import { JOURNAL_FILES, resetJournal, syncUnflushedWrites } from './journal/journal-files.js'
import { positionWrite } from './journal/position.js'
import { planRecovery } from './journal/recovery-plan.js'
import {
  commitMarker,
  DROPPED_DIRECTORY,
  databasePath,
  draftMarker,
  findMarker,
  generationsIn,
  type Marker,
  removeLeftovers,
  upgradeMarker,
} from './marker.js'
import { finishOpening } from './open-existing.js'
import { exitFilesIn } from './sharing/exit-files.js'

export type Identified = Opened & { readonly identity: Identity }

/** Changes nothing until all checks have passed. */
export async function openExisting(
  directory: DirectoryHandle,
  found: Marker,
  options: BackendOptions,
): Promise<Identified> {
  const { name, path: root } = directory
  const { format, generation } = found
  const path = databasePath(root, generation)
  const identity = await existingIdentity(name, found, options)
  const [mark, backlog] = [readFlushMark(path), readBacklog(path)]
  const files = readSurvivingFiles(path, mark.closing)
  if (typeof files === 'string') throw corrupt(name, files)
  const plan = planRecovery(path, { format, mark, backlog, files })
  if (typeof plan === 'string') throw corrupt(name, plan)
  const tables = checkTables(path, name, files)
  // Use the plain path, by which LevelDB recognises a lock that is held in this process.
  await assertUnlocked(databasePath(name, generation))

  if (!plan.isIntact) await (await import('./restore-files.js')).restoreFiles(directory, path, files, plan)
  const marker = { ...identity.header, generation }
  if (format < FORMAT) await upgrade(root, marker)
  // Windows cannot remove a link to a table once LevelDB has the table open.
  bestEffort(() => removeLeftovers(root, generation))
  // A script that never closes its shelf leaves retired tables behind.
  bestEffort(() => checkRetiredTables(path, 1))
  const { db, unchecked } = await openWithDeferredChecks(path, name, tables)
  return closingOnError(db, async () => {
    // Read again, as only now is a writer of the first release, which does not take our lock, sure to have ended.
    const rescue = readRescue(path)
    if (await finishOpening(name, path, db, identity.header, plan, rescue)) await (canSync ? syncLogs(path) : flush(db))
    if (plan.position !== mark.position) writeFlushMark(path, plan.position)
    if (backlog.journal.some(({ entries, tail }) => entries.length > 0 || tail)) resetJournal(path)
    // New writes take the numbers of those that were dropped, which must therefore never come back.
    if (plan.dropped.length > 0) for (const file of JOURNAL_FILES) syncFileNow(join(path, file))
    if (rescue) {
      await retryIfBusy(() => remove(join(path, RESCUE)))
      syncDirectory(path)
    }
    return { db, marker, unchecked, position: plan.position, identity }
  })
}

/** The earlier formats' files are valid in this one, once they are on the disk. So this comes before any write. */
async function upgrade(root: string, marker: Marker): Promise<void> {
  syncUnflushedWrites(databasePath(root, marker.generation))
  keepOwner(root)
  await upgradeMarker(root, marker)
}

/** Builds a database beside the old one, if any, which stays the shelf until the marker is swapped. */
export async function create({ name, path: root }: DirectoryHandle, options: BackendOptions): Promise<Identified> {
  const old = findMarker(name)
  const identity = await newIdentity(options.secret)
  for (const generation of generationsIn(root)) await assertUnlocked(databasePath(name, generation))
  // Repair knows an unfinished database by the draft, which is about to name another.
  if (typeof old !== 'string') await retryIfBusy(() => removeLeftovers(root, old?.generation))
  const marker = { ...identity.header, generation: Math.max(0, ...generationsIn(root)) + 1 }
  const path = databasePath(root, marker.generation)
  draftMarker(root, marker)
  const db = await createDatabase(path)
  return closingOnError(db, async () => {
    const position = 1
    await writeAll(db, [...firstWrites(identity.header, options.seed), positionWrite(position)], true, true)
    resetJournal(path)
    writeFlushMark(path, position)
    keepOwner(root)
    syncDirectory(path)
    for (const file of exitFilesIn(root).list()) file.remove()
    await retryIfBusy(() => commitMarker(root))
    syncDirectory(root)
    if (old !== undefined) await removeOldData(root, marker.generation)
    return { db, marker, unchecked: new UncheckedTables(path, name, [], path), position, identity }
  })
}

/** What cannot be removed now, a later writer removes. */
async function removeOldData(root: string, generation: number): Promise<void> {
  await retryIfBusy(() => {
    remove(join(root, DROPPED_DIRECTORY))
    removeLeftovers(root, generation)
  }).catch(ignore)
}
