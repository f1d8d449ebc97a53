// Makes, checks and empties a shelf in a database.

import { ShelfError } from '../../errors.js'
import { retryFor } from '../../platform/retry.js'
import type { BackendOptions } from '../../store/backend.js'
import { EVERYTHING, HEADER_ID, ROOT_NAMESPACE, startingWith } from '../../store/ids.js'
import { inUse, notAShelf, notFound } from '../abstract-level/failures.js'
import { existingIdentity, firstWrites, newIdentity, parseHeader } from '../abstract-level/header.js'
import { MAX_STALL_MS } from '../shared/protocol/transport.js'
import { versionOf } from '../shared/protocol/versions.js'
import { type Inventory, inventory, type ServerAccess, type ShelfAccess } from './access.js'
import { closeAllGates } from './commit/sequence.js'
import { TransactionWriter } from './commit/writes.js'
import { forAdministrator, NOT_PERMITTED, stateOf } from './connection/failures.js'
import { Transaction } from './connection/transaction.js'
import { exposureOf } from './exposure.js'
import { readRecords, scan } from './reads.js'
import { advisoryLocks } from './sql/fragments.js'
import { identifier, type Objects, objectsOf, PRESENCE_LOCK, SETUP_LOCK } from './sql/objects.js'
import { grantsOf } from './sql/rights.js'
import { schemaOf } from './sql/schema.js'
import type { Runner, Statement } from './sql/statements.js'

/** How long to wait for a server process to notice that its client has been killed. */
const LEAVE_MS = 300

/** Opens, creates or empties the shelf as the flag asks, and checks the secret. */
export async function prepare(access: ServerAccess, options: BackendOptions): Promise<ShelfAccess> {
  const { retrier, connections, objects } = access
  const { flag, secret, seed } = options
  const runner = connections.reader
  const found = await retrier.run(() => inventoryOrRefuse(runner, access))
  if (found === 'some' && flag === 'r') {
    const { closing } = await retrier.run(() => exposureOf(runner, access))
    const problem = `the shelf at ${connections.name} lacks a table or a function, or has been moved`
    throw forAdministrator(problem, `${schemaOf(objects)}\n${closing}`)
  }
  if (found === 'some') await retrier.run(() => setUp(access, async () => {}))
  let header = flag !== 'n' && found !== 'nothing' ? await retrier.run(() => headerIn(runner, access)) : undefined
  let identity: ShelfAccess['identity'] | undefined
  if (!header) {
    if (flag === 'w' || flag === 'r') throw notFound(connections.name)
    const fresh = await newIdentity(secret)
    const writes = firstWrites(fresh.header, seed)
    const create = async (writer: TransactionWriter): Promise<Uint8Array> => {
      const theirs = flag === 'c' && (await headerIn(writer.transaction, access))
      if (theirs) return theirs
      if (flag === 'n' && (await isOpen(writer.transaction, access))) throw inUse(connections.name)
      await emptyShelf(access, writer)
      await writer.write(writes)
      return writes[0].record as Uint8Array
    }
    header = await retrier.run(() => setUp(access, create))
    if (header === writes[0].record) identity = fresh
  }
  identity ??= await existingIdentity(connections.name, parseHeader(header), options)
  return { ...access, identity, headerVersion: versionOf(HEADER_ID, header) }
}

/** Runs `work` in a transaction that has the setup lock, after creating any missing tables and functions. */
export function setUp<T>(access: ServerAccess, work: (writer: TransactionWriter) => Promise<T>): Promise<T> {
  const { connections, objects, watchdog, lockWait } = access
  const options = { purpose: 'call', stallMs: MAX_STALL_MS, onAnswer: () => watchdog.heard() } as const
  return Transaction.around(connections, options, async (transaction) => {
    await transaction.runAll([[{ text: `SET LOCAL lock_timeout = ${lockWait}` }], [setupLockOf(objects)]])
    if ((await inventoryOrRefuse(transaction, access)) !== 'all') await createObjects(transaction, access)
    return work(new TransactionWriter(transaction, access))
  })
}

/** They are closed in the same transaction, so that no stranger ever sees them open. */
async function createObjects(transaction: Transaction, access: ServerAccess): Promise<void> {
  const { connections, objects, role } = access
  const sql = [schemaOf(objects), (await exposureOf(transaction, access)).closing]
  if (access.lacksSchema) {
    // Shelves of other names may be making the same schema. No shelf has the empty name.
    await transaction.run(setupLockOf(objectsOf(objects.schema, '')))
    sql.unshift(`CREATE SCHEMA IF NOT EXISTS ${identifier(objects.schema)};`)
  }
  await transaction.run({ text: sql.join('\n'), isScript: true }).catch((error) => {
    if (stateOf(error) !== NOT_PERMITTED) throw error
    const problem = `the role ${role} may not create the tables of the shelf at ${connections.name}`
    throw forAdministrator(problem, [...sql, grantsOf(objects, role)].join('\n'), error.cause)
  })
  // Only now is it known who has been given the tables by default, and so needs the functions.
  await transaction.run({ text: (await exposureOf(transaction, access)).closing, isScript: true })
}

function setupLockOf({ locks }: Objects): Statement {
  return { text: `SELECT pg_advisory_xact_lock(${locks.gates}, ${SETUP_LOCK})` }
}

/** Whether another opener shows that it has the shelf open. */
export async function isOpen(runner: Runner, { objects }: ServerAccess): Promise<boolean> {
  const text = `SELECT FROM ${advisoryLocks(objects.locks.gates)} AND objid = ${PRESENCE_LOCK}`
  return !(await retryFor(LEAVE_MS, async () => (await runner.run({ text })).length === 0 || undefined))
}

/** Also resets the openers' rows, so that any opener that is still running checks the header at its next write. */
export async function emptyShelf(access: ServerAccess, writer: TransactionWriter): Promise<void> {
  const { transaction } = writer
  await closeAllGates(transaction, access)
  await transaction.run({ text: `UPDATE ${access.objects.openers} SET at = '-infinity'` })
  await writer.write([{ clear: EVERYTHING }])
}

export async function hasRecords(runner: Runner, { statements }: ServerAccess): Promise<boolean> {
  return (await scan(runner, statements, startingWith(ROOT_NAMESPACE), false, true).next(1)).length > 0
}

async function inventoryOrRefuse(runner: Runner, { connections, objects }: ServerAccess): Promise<Inventory> {
  const found = await inventory(runner, objects)
  if (found === 'foreign') throw notAShelf(connections.name, `${objects.data} is a table of something else`)
  return found
}

/** Gives `undefined` only if there are no records either. */
async function headerIn(runner: Runner, access: ServerAccess): Promise<Uint8Array | undefined> {
  const read = async () => (await readRecords(runner, access.statements, [HEADER_ID]))[0]
  const header = await read()
  if (header || !(await hasRecords(runner, access))) return header
  // Another opener may have made it just now.
  const late = await read()
  if (late) return late
  const message = `the shelf at ${access.connections.name} is damaged: it has records, and no header. Restore a backup`
  throw new ShelfError('SHELF_CORRUPT', message)
}
