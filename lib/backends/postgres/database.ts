import type { Identity } from '../abstract-level/header.js'
import type { Watchdog } from '../shared/watchdog.js'
import type { Calls } from './calls.js'
import type { Connections } from './connection/connections.js'
import type { Objects } from './sql/objects.js'
import type { Statements } from './sql/statements.js'

/** One opener's way to a shelf's place in a database. */
export interface Place {
  readonly connections: Connections
  readonly calls: Calls
  readonly watchdog: Watchdog
  readonly role: string
  readonly session: string
  readonly objects: Objects
  readonly statements: Statements
  /** Whether each connection is one server process, which is not so behind a pooler. */
  readonly isDirect: boolean
  /** How many ms a statement waits for a lock. That is longer than any claim of an opener with the same `lockTimeout`. */
  readonly lockWait: string
}

/** The same, once the shelf there is known. */
export interface Database extends Place {
  readonly identity: Identity
  /** That of the record with its header. */
  readonly headerVersion: string
}

/** How long after its lease the server ends the claim of a process that has stalled. */
export const GRACE_MS = 500
