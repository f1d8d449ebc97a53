import { type Contents, corrupt, type Host, openDirectory } from '../../platform/index.js'
import type { BackendOptions, Operation } from '../backend.js'
import { HEADER_ID } from '../ids.js'
import { getSync, writeAll } from './access.js'
import { existingIdentity, firstWrites, type Identity, newIdentity, saysOrdered, withHeader } from './header.js'
import { judge } from './judge.js'
import { putInOrder } from './misordered.js'
import { applyOperations, decodeRescue } from './rescue.js'

/** Opens a shelf that has a directory of its own. The platform sees to the files, and this to the records. */
export async function openInDirectory(location: string | URL, options: BackendOptions): Promise<[Host, Identity]> {
  let identity!: Identity
  const contents: Contents = {
    judge,
    async create() {
      identity = await newIdentity(options.secret)
      return identity.header
    },
    async accept(name, header, rescue) {
      if (rescue) operationsIn(name, rescue)
      identity = await existingIdentity(name, header, options.secret)
    },
    fill: (db) => writeAll(db, firstWrites(identity.header, options.seed), true, true),
    async resume(name, db, rescue, misordered) {
      const header = getSync(db, HEADER_ID, undefined)
      if (!header) throw corrupt(name, 'its database has no header')
      if (!saysOrdered(header)) await putInOrder(db, await misordered(), identity.header)
      if (rescue) await applyOperations(db, withHeader(operationsIn(name, rescue), identity.header))
    },
  }
  const host = await openDirectory(location, options, contents)
  return [host, identity]
}

function operationsIn(name: string, rescue: Uint8Array): Operation[] {
  const { operations, sound } = decodeRescue(rescue)
  if (!sound) throw corrupt(name, 'the file of edits that were saved at exit does not match its checksum')
  return operations
}
