import { ignore, ShelfError } from '../../errors.js'
import { type Backend, type BackendOptions, FORMAT } from '../../store/backend.js'
import { HEADER_ID } from '../../store/ids.js'
import { belongsTo } from '../../store/record.js'
import type { Connection } from '../abstract-level/connection.js'
import { coordinationOf } from '../abstract-level/coordination.js'
import { type Database, ENCODINGS, writeAll } from '../abstract-level/database.js'
import { failure, notAShelf, notFound, tooNew } from '../abstract-level/failures.js'
import {
  existingIdentity,
  firstWrites,
  headerWrite,
  type Identity,
  isInOrder,
  newIdentity,
  parseHeader,
} from '../abstract-level/header.js'
import { LevelBackend } from '../abstract-level/level-backend.js'
import { putInOrder } from '../abstract-level/misordered.js'
import { ExternalConnection, OUR_IDS, type Runtime } from './connection.js'

/** Opens the shelf in `db`. With `owned`, closing the shelf closes `db` even if the shelf did not open it. */
export async function openInDatabase(
  db: Database,
  options: BackendOptions,
  runtime: Runtime,
  owned = false,
): Promise<Backend> {
  const connection = new ExternalConnection(db, runtime)
  try {
    await connection.open(options, owned)
    const identity = await coordinationOf(db).lock.write(() => identify(connection, options))
    return new LevelBackend(connection, identity, options)
  } catch (error) {
    await connection.close().catch(ignore)
    throw failure('open', connection.name, error)
  }
}

async function identify(connection: Connection, { flag, secret, seed, fsync }: BackendOptions): Promise<Identity> {
  const { db, name } = connection
  const [record] = await db.getMany<string, Uint8Array>([HEADER_ID], ENCODINGS)
  if (record && belongsTo(HEADER_ID, record)) {
    const header = parseHeader(record)
    if (flag !== 'n') {
      const identity = await existingIdentity(name, header, { secret })
      if (!isInOrder(record)) await upgrade(connection, identity, flag)
      else if (header.format < FORMAT && flag !== 'r') await writeAll(db, [headerWrite(identity.header)], fsync)
      return identity
    }
    if (header.format > FORMAT) throw tooNew(name, header.format)
  } else if ((await db.keys({ keyEncoding: 'view', limit: 1 }).all()).length > 0) {
    throw notAShelf(name, 'it holds other data')
  } else if (flag === 'r' || flag === 'w') throw notFound(name)

  const identity = await newIdentity(secret)
  const old: string[] = record ? await db.keys({ ...ENCODINGS, ...OUR_IDS }).all() : []
  const deletions = old.map((id) => ({ id, record: undefined }))
  await writeAll(db, [...deletions, ...firstWrites(identity.header, seed)], fsync)
  return identity
}

/** Rewrites the keys whose versions are out of order. Flag 'r' cannot, so it refuses a shelf with stale reads. */
async function upgrade(connection: Connection, { header }: Identity, flag: BackendOptions['flag']): Promise<void> {
  const found = await connection.misordered()
  if (flag !== 'r') return putInOrder(connection.db, found, header)
  if (!found.some(({ swapped }) => swapped)) return
  const message = `${connection.name} has records whose versions are out of order. Open it once with flag 'w' to put that right`
  throw new ShelfError('SHELF_READ_ONLY', message)
}
