// The steps of opening an existing shelf that its writer and its readers have in common.

import type { BackendOptions, Header, Operation } from '../../store/backend.js'
import { HEADER_ID } from '../../store/ids.js'
import { type Database, getSync } from '../level/database.js'
import { corrupt } from '../level/failures.js'
import { existingIdentity, type Identity, saysOrdered, withHeader } from '../level/header.js'
import { putInOrder } from '../level/misordered.js'
import { misorderedIn } from '../leveldb/checks/version-order.js'
import { applyOperations, decodeRescue } from './rescue-file.js'

/** Throws if a shelf with this header and this rescue file must not be opened. It touches no file. */
export function identify(
  name: string,
  header: Header,
  rescue: Uint8Array | undefined,
  { secret }: BackendOptions,
): Promise<Identity> {
  if (rescue) operationsIn(name, rescue)
  return existingIdentity(name, header, secret)
}

/** Checks the database that has just been opened at `path`, puts its keys in order, and durably applies `rescue`. */
export async function finishOpening(
  name: string,
  path: string,
  db: Database,
  header: Header,
  rescue: Uint8Array | undefined,
): Promise<void> {
  const stored = getSync(db, HEADER_ID, undefined)
  if (!stored) throw corrupt(name, 'its database has no header')
  if (!saysOrdered(stored)) await putInOrder(db, await misorderedIn(path), header)
  if (rescue) await applyOperations(db, withHeader(operationsIn(name, rescue), header))
}

function operationsIn(name: string, rescue: Uint8Array): Operation[] {
  const { operations, sound } = decodeRescue(rescue)
  if (!sound) throw corrupt(name, 'the file of edits that were saved at exit does not match its checksum')
  return operations
}
