// The steps of opening an existing shelf that its writer and its readers have in common.

import type { Header } from '../../store/backend.js'
import { HEADER_ID, JOURNAL_ID } from '../../store/ids.js'
import { applyOperations, type Database, getSync } from '../abstract-level/database.js'
import { corrupt } from '../abstract-level/failures.js'
import { isUpgraded, withHeader } from '../abstract-level/header.js'
import { putInOrder } from '../abstract-level/misordered.js'
import { misorderedIn } from '../leveldb/checks/version-order.js'
import {
  appliedIn,
  appliedWrite,
  type BacklogFile,
  operationsIn,
  problemsIn,
  readBacklog,
  unapplied,
} from './journal/backlog.js'

/** Reads the backlog of the database at `path`, and throws if the shelf must not be opened with it. */
export function readSoundBacklog(name: string, path: string, { format }: Header): BacklogFile[] {
  const backlog = readBacklog(path, format)
  const [problem] = problemsIn(backlog)
  if (problem) throw corrupt(name, problem)
  return backlog
}

/**
 * Checks the database that has just been opened at `path`, puts its keys in order, and gives it what it lacks of a
 * sound `backlog`, unsynced. Resolves to the number of the last batch that it then has.
 */
export async function finishOpening(
  name: string,
  path: string,
  db: Database,
  header: Header,
  backlog: readonly BacklogFile[],
): Promise<number> {
  const stored = getSync(db, HEADER_ID, undefined)
  if (!stored) throw corrupt(name, 'its database has no header')
  if (!isUpgraded(stored)) await putInOrder(db, await misorderedIn(path), header)
  const applied = appliedIn(getSync(db, JOURNAL_ID, undefined))
  const { files, lost } = unapplied(backlog, applied)
  if (lost) throw corrupt(name, lost)
  const last = Math.max(applied ?? 0, ...files.map(({ batch }) => batch))
  if (files.length > 0) await applyOperations(db, withHeader([...operationsIn(files), appliedWrite(last)], header))
  return last
}
