// The last step of opening an existing shelf, which its writer and its readers have in common.

import type { Header } from '../../store/backend.js'
import { HEADER_ID, JOURNAL_ID } from '../../store/ids.js'
import { applyOperations, type Database, getSync } from '../abstract-level/database.js'
import { corrupt } from '../abstract-level/failures.js'
import { isInOrder, withHeader } from '../abstract-level/header.js'
import { putInOrder } from '../abstract-level/misordered.js'
import { misorderedIn } from '../leveldb/checks/version-order.js'
import { type BacklogFile, damageIn } from './journal/backlog.js'
import { positionIn, positionWrite } from './journal/position.js'
import type { RecoveryPlan } from './journal/recovery-plan.js'

/**
 * Checks the database that has just been opened at `path`, puts its keys in order, and gives it the rest of `plan`
 * and the edits in `rescue`, unsynced. Resolves to whether there were any.
 */
export async function finishOpening(
  name: string,
  path: string,
  db: Database,
  header: Header,
  { entries, position }: RecoveryPlan,
  rescue: BacklogFile | undefined,
): Promise<boolean> {
  const stored = getSync(db, HEADER_ID, undefined)
  if (!stored) throw corrupt(name, 'its database has no header')
  const damage = damageIn(rescue)
  if (damage) throw corrupt(name, damage)
  if (!isInOrder(stored)) await putInOrder(db, await misorderedIn(path), header)
  if (!rescue && positionIn(getSync(db, JOURNAL_ID, undefined)) === position) return false
  const operations = entries.concat(rescue?.entries ?? []).flatMap((entry) => entry.operations)
  await applyOperations(db, withHeader([...operations, positionWrite(position)], header))
  return true
}
