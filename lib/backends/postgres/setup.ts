// Finds a shelf in a database, and makes or empties it.

import { ShelfError } from '../../errors.js'
import { retryFor } from '../../platform/retry.js'
import type { BackendOptions } from '../../store/backend.js'
import { EVERYTHING, HEADER_ID } from '../../store/ids.js'
import { versionOf } from '../../store/sharing/expected.js'
import { inUse, notAShelf, notFound } from '../level/failures.js'
import { existingIdentity, firstWrites, newIdentity, parseHeader } from '../level/header.js'
import { MAX_STALL_MS, newSession } from '../shared/protocol/transport.js'
import { Calls } from './calls.js'
import { GRACE_MS } from './commit/claims.js'
import { ALL_GATES } from './commit/gates.js'
import { Writer } from './commit/writes.js'
import { Connections } from './connection/connections.js'
import { isMissing, NOT_PERMITTED, stateOf } from './connection/failures.js'
import { poolsOf } from './connection/pools.js'
import { Transaction } from './connection/transaction.js'
import type { Database, Place } from './database.js'
import type { Source } from './location.js'
import { type Runner, readRecords } from './reads.js'
import { advisoryLocks } from './sql/fragments.js'
import { nameOf, objectsOf, PRESENCE_LOCK, SETUP_LOCK } from './sql/objects.js'
import { grantsOf, schemaOf } from './sql/schema.js'
import { statementsOf } from './sql/statements.js'

/** A place, before it is known whether a shelf is there. */
export interface Site extends Place {
  readonly calls: Calls
  readonly role: string
  readonly hasTables: boolean
}

/** For a server process to notice that its client has been killed. */
const LEAVE_MS = 300
/** The first with an incremental sort, without which a scan would sort all that is left of its range for each chunk. */
const OLDEST_SERVER = 130_000

/** It asks the catalog itself, as a name that has been looked up before may be answered from a cache. */
const FIND = `SELECT n.nspname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.relname = $1`
const SURVEY = `SELECT (${FIND} AND n.nspname = ANY(current_schemas(false)) ORDER BY array_position(current_schemas(false), n.nspname) LIMIT 1),
  current_schema(), current_user, pg_backend_pid(), current_setting('server_version_num')`

/** Connects, and closes again if `use` fails. */
export async function atSite<T>(source: Source, lockTimeout: number, use: (site: Site) => Promise<T>): Promise<T> {
  const calls = new Calls(source.label, lockTimeout)
  const connections = new Connections(source.label, await poolsOf(source), () => calls.watchdog.heard())
  try {
    return await use(await calls.make(() => survey(source, calls, connections)))
  } catch (error) {
    calls.close()
    connections.close()
    throw error
  }
}

async function survey({ name, label }: Source, calls: Calls, connections: Connections): Promise<Site> {
  const connection = await connections.take('calls')
  const asking = connections.query(connection, { text: SURVEY }, [nameOf('data', name)])
  const [[found, current, role, pid, version]] = await asking.finally(() => connections.release(connection))
  if (Number(version) < OLDEST_SERVER)
    throw new ShelfError('SHELF_UNSUPPORTED', `the shelf at ${label} needs PostgreSQL 13 or later`)
  // A proxy makes up the process id that it gives its clients.
  const isDirect = Number(pid) === connection.client.processID
  const objects = objectsOf(found ?? current ?? 'public', name)
  const statements = statementsOf(objects, isDirect)
  connections.probe.isProxied = !isDirect
  const { watchdog } = calls
  const lockWait = String(Math.min(Math.ceil(watchdog.timeoutMs) + 2 * GRACE_MS, 2 ** 31 - 1))
  return {
    calls,
    connections,
    watchdog,
    session: newSession(),
    objects,
    statements,
    isDirect,
    lockWait,
    role: role as string,
    hasTables: found !== null,
  }
}

/** Does what the flag asks for, and checks the secret. */
export async function prepare(site: Site, options: BackendOptions): Promise<Database> {
  const { calls, connections } = site
  const { flag, secret, seed } = options
  const run: Runner['run'] = (statement, values) => connections.run('calls', statement, values)
  let header = flag !== 'n' && site.hasTables ? await calls.make(() => headerIn({ run }, site)) : undefined
  let identity: Database['identity'] | undefined
  if (!header) {
    if (flag === 'w' || flag === 'r') throw notFound(connections.name)
    const fresh = await newIdentity(secret)
    const writes = firstWrites(fresh.header, seed)
    header = await calls.make(() =>
      setUp(site, async (writer) => {
        const found = await headerIn(writer.transaction, site)
        if (found && flag === 'c') return found
        await empty(site, writer, inUse(connections.name))
        await writer.write(writes)
        return writes[0].record as Uint8Array
      }),
    )
    if (header === writes[0].record) identity = fresh
  }
  identity ??= await existingIdentity(connections.name, parseHeader(header), options)
  return { ...site, identity, headerVersion: versionOf(HEADER_ID, header) }
}

/** Runs `work` in one transaction, in which the tables exist, while no other opener does so. */
export function setUp<T>(site: Site, work: (writer: Writer) => Promise<T>): Promise<T> {
  const { connections, objects, statements, session, watchdog } = site
  const options = { pool: 'calls', stallMs: MAX_STALL_MS, onAnswer: () => watchdog.heard() } as const
  return Transaction.around(connections, options, async (transaction) => {
    await transaction.run({
      text: `SET LOCAL lock_timeout = ${site.lockWait}; SELECT pg_advisory_xact_lock(${objects.locks.gates}, ${SETUP_LOCK})`,
    })
    const found = await transaction.run({ text: `${FIND} AND n.nspname = $2` }, [
      nameOf('data', objects.name),
      objects.schema,
    ])
    if (found.length === 0) {
      await transaction.run({ text: schemaOf(objects) }).catch((error) => {
        throw stateOf(error) === NOT_PERMITTED ? notPermitted(site, error) : error
      })
    }
    return work(new Writer(transaction, statements, session))
  })
}

/** Deletes every entry, unless another opener shows that it has the shelf open. Any other learns of it at its next write. */
export async function empty({ objects, statements, lockWait }: Place, writer: Writer, refusal: Error): Promise<void> {
  const { transaction } = writer
  const text = `SELECT FROM ${advisoryLocks(objects.locks.gates)} AND objid = ${PRESENCE_LOCK}`
  if (!(await retryFor(LEAVE_MS, async () => (await transaction.run({ text })).length === 0 || undefined))) {
    throw refusal
  }
  await transaction.run(statements.lock, [lockWait, ALL_GATES, null])
  await transaction.run({ text: `DELETE FROM ${objects.openers}` })
  await writer.write([{ clear: EVERYTHING }])
}

async function headerIn(runner: Runner, site: Site): Promise<Uint8Array | undefined> {
  const { connections, objects, statements, role } = site
  try {
    return (await readRecords(runner, statements, [HEADER_ID]))[0]
  } catch (error) {
    if (isMissing(error))
      throw notAShelf(connections.name, `${objects.data} is a table of something else, or lacks its functions`)
    if (stateOf(error) !== NOT_PERMITTED) throw error
    const message = `the role ${role} may not use the shelf at ${connections.name}. Have an administrator run:\n\n${grantsOf(objects, role)}\n`
    throw new ShelfError('SHELF_IO', message, { cause: (error as Error).cause })
  }
}

function notPermitted({ connections, objects, role }: Site, error: Error): ShelfError {
  const sql = `${schemaOf(objects)}\n${grantsOf(objects, role)}`
  const message = `the role ${role} may not create the tables of the shelf at ${connections.name}. Have an administrator run:\n\n${sql}\n`
  return new ShelfError('SHELF_IO', message, { cause: error.cause })
}
