// Connects to a database, and finds out which of a shelf's tables and functions exist.

import { ShelfError } from '../../errors.js'
import type { Identity } from '../abstract-level/header.js'
import { Unsent } from '../shared/protocol/service.js'
import { newSession } from '../shared/protocol/transport.js'
import type { Watchdog } from '../shared/watchdog.js'
import { Connections } from './connection/connections.js'
import { ON_STANDBY } from './connection/failures.js'
import { poolsOf } from './connection/pools.js'
import type { Source } from './location.js'
import { Retrier } from './retrier.js'
import { assertSearchPath, searchPathAskedBy } from './search-path.js'
import { FUNCTIONS, identifier, nameOf, type Objects, objectsOf, RELATIONS } from './sql/objects.js'
import { type Runner, type Statements, statementsOf } from './sql/statements.js'

/** One opener's connections to a server, and the SQL for its shelf. The shelf may not exist yet. */
export interface ServerAccess {
  readonly connections: Connections
  readonly retrier: Retrier
  readonly watchdog: Watchdog
  readonly role: string
  readonly session: string
  readonly objects: Objects
  /** Whether the schema that the program named was missing at the start. */
  readonly lacksSchema: boolean
  readonly statements: Statements
  /** Whether each connection is one server process, which is not so behind a pooler. */
  readonly isDirect: boolean
  /** How many ms a statement waits for a lock. It outlasts any claim by an opener with the same `lockTimeout`. */
  readonly lockWait: string
}

/** The same, once the shelf's header has been read or written. */
export interface ShelfAccess extends ServerAccess {
  readonly identity: Identity
  /** The version of the header's record. */
  readonly headerVersion: string
}

/** How long after its lease the server ends the claim of a process that has stalled. */
export const GRACE_MS = 500

/** How many of a shelf's tables and functions exist. A function that names another schema does not count. */
export type Inventory = 'nothing' | 'foreign' | 'some' | 'all'

/** Version 13 added incremental sort. Without it, each chunk of a scan would sort the whole rest of the range. */
const OLDEST_SERVER = 130_000

// These ask the catalog itself, as a name that has been looked up before may be answered from a cache.
const SURVEY = `SELECT coalesce((
    SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relname = $1 AND nspname = ANY(current_schemas(false)) ORDER BY array_position(current_schemas(false), nspname) LIMIT 1
  ), current_schema())::text, current_user::text, pg_backend_pid()::text, current_setting('server_version_num'), pg_is_in_recovery()::text,
  (SELECT nspname::text FROM pg_namespace WHERE nspname = $2), current_setting('search_path'),
  CASE WHEN $3 THEN (SELECT reset_val FROM pg_settings WHERE name = 'search_path') ELSE '' END`
const INVENTORY = `SELECT (SELECT string_agg(attname, ' ' ORDER BY attnum) FROM pg_attribute WHERE attnum > 0 AND NOT attisdropped
    AND attrelid = (SELECT oid FROM pg_class WHERE relnamespace = n.oid AND relname = ($2::name[])[1])),
  ((SELECT count(*) FROM pg_class WHERE relnamespace = n.oid AND relname = ANY($2)) +
    (SELECT count(*) FROM pg_proc WHERE pronamespace = n.oid AND proname = ANY($3) AND strpos(prosrc, $4) > 0))::text
  FROM pg_namespace n WHERE nspname = $1`
const COLUMNS = 'head hash tail flags record'

/** Connects, and runs `use`. The connections are closed if `use` fails, and are otherwise left open. */
export async function connect<T>(
  source: Source,
  lockTimeout: number,
  use: (access: ServerAccess) => Promise<T>,
): Promise<T> {
  const retrier = new Retrier(source.label, lockTimeout)
  const connections = new Connections(source.label, await poolsOf(source), () => retrier.watchdog.heard())
  try {
    const surveying = retrier.run(() => survey(source, retrier, connections))
    return await use(
      await surveying.catch((error) => Promise.reject(retrier.reason === ON_STANDBY ? onStandby(source) : error)),
    )
  } catch (error) {
    retrier.close()
    connections.close()
    throw error
  }
}

export async function inventory(runner: Runner, { schema, name }: Objects): Promise<Inventory> {
  const [relations, functions] = [RELATIONS, FUNCTIONS].map((kinds) => kinds.map((kind) => nameOf(kind, name)))
  const qualifier = ` ${identifier(schema)}.`
  const [[columns, count] = []] = await runner.run({ text: INVENTORY }, [schema, relations, functions, qualifier])
  if (!columns) return 'nothing'
  if (!columns.startsWith(COLUMNS)) return 'foreign'
  return Number(count) === relations.length + functions.length ? 'all' : 'some'
}

async function survey(source: Source, retrier: Retrier, connections: Connections): Promise<ServerAccess> {
  const { name, label } = source
  const connection = await connections.take('call')
  try {
    const asked = source.schema === undefined ? searchPathAskedBy(source, connection) : undefined
    const values = [nameOf('data', name), source.schema ?? null, asked !== undefined]
    const [[row]] = await connections.query(connection, [[{ text: SURVEY }, values]])
    const [onPath, role, pid, version, isStandby, named, ...paths] = row as string[]
    if (Number(version) < OLDEST_SERVER)
      throw new ShelfError('SHELF_UNSUPPORTED', `the shelf at ${label} needs PostgreSQL 13 or later`)
    connection.isLost ||= isStandby === 'true'
    if (isStandby === 'true') throw new Unsent(ON_STANDBY)
    if (asked !== undefined) assertSearchPath(label, asked, paths)
    const schema = source.schema ?? onPath
    if (!schema) {
      const message = `the search_path for the shelf at ${label} has no schema that exists and that ${role} may use`
      throw new ShelfError('SHELF_NOT_FOUND', message)
    }
    // A proxy makes up the process id that it gives its clients.
    const isDirect = Number(pid) === connection.client.processID
    const objects = objectsOf(schema, name)
    connections.configure(objects, role, isDirect)
    const { watchdog } = retrier
    const lockWait = String(Math.min(Math.ceil(watchdog.timeoutMs) + 2 * GRACE_MS, 2 ** 31 - 1))
    const found = { role, objects, lacksSchema: source.schema !== undefined && !named, isDirect }
    return {
      retrier,
      connections,
      watchdog,
      session: newSession(),
      statements: statementsOf(objects),
      lockWait,
      ...found,
    }
  } finally {
    connections.release(connection)
  }
}

/** For an open that has waited in vain, as it would during a failover. */
function onStandby({ label }: Source): ShelfError {
  return new ShelfError('SHELF_UNSUPPORTED', `cannot open the shelf at ${label}: ${ON_STANDBY}. Connect to the primary`)
}
