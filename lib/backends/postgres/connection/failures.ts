// Sorts the driver's and the server's errors into transient ones, which are retried, and `ShelfError`s.

import { advice } from '../../../error-advice.js'
import { codeOf, isShelfError, reasonOf, ShelfError } from '../../../errors.js'
import { Disconnected, Unsent } from '../../shared/protocol/service.js'
import { WAS_EMPTIED } from '../sql/commit-functions.js'
import type { Objects } from '../sql/objects.js'
import { grantsOf, withoutRowSecurity } from '../sql/rights.js'

/** Transient: a connection that is lost or refused, a deadlock, or a prepared statement that was discarded. */
const PASSING_STATES = /^(08...|57P0[1235]|25P0[34]|40001|40P01|26000)$/
const PASSING_CODES = /^E(CONN|NOTFOUND|AI_AGAIN|TIMEDOUT|PIPE|HOST|NET|NOENT|AGAIN|ADDRNOTAVAIL|MFILE)/
const PASSING_MESSAGES = /terminated|timeout/i
/** A table, a function, a column or a schema that is not there. */
const MISSING_STATES = /^(42P01|42883|42703|3F000)$/

const TOO_MANY_CONNECTIONS = '53300'

export const NOT_PERMITTED = '42501'
export const ON_STANDBY = 'its server is a standby, whose reads can be out of date'
export const USE_SCHEMA = 'To choose a schema, use the option schema of postgres(), or --schema'

/** The server has refused a connection for its limit, or for that of the role or the database. */
export class NoConnectionLeft extends Unsent {}

/** Whose rights to what, for the SQL in a message. */
export interface Rights {
  readonly objects: Objects
  readonly role: string
}

/** The SQLSTATE, if the server has refused something. */
export function stateOf(error: unknown): string | undefined {
  const cause = (isShelfError(error) ? error.cause : error) as { severity?: unknown; code?: string } | undefined
  return cause?.severity === undefined ? undefined : cause.code
}

export function connectFailure(name: string, error: unknown): Error {
  const [state, reason] = [stateOf(error), reasonOf(error) || String(codeOf(error))]
  if (state === TOO_MANY_CONNECTIONS) return new NoConnectionLeft(reason)
  // PgBouncer has one state for all that it refuses.
  if (/unsupported startup parameter/i.test(reason)) {
    const message = `cannot connect to the shelf at ${name}: ${reason}. Leave that out of the connection's settings. ${USE_SCHEMA}`
    return new ShelfError('SHELF_IO', message, { cause: causeOf(error) })
  }
  const passes = state
    ? PASSING_STATES.test(state) && !/authentication|no such/.test(reason)
    : (PASSING_CODES.test(String(codeOf(error))) && (error as { syscall?: string }).syscall !== 'open') ||
      PASSING_MESSAGES.test(reason)
  if (passes) return new Unsent(reason)
  const cause = /client password must be/.test(reason) ? 'it asks for a password, and none was given' : reason
  return new ShelfError('SHELF_IO', `cannot connect to the shelf at ${name}: ${cause}`, { cause: causeOf(error) })
}

export function statementFailure(name: string, error: unknown, rights: Rights | undefined): Error {
  const [state, reason] = [stateOf(error), reasonOf(error)]
  // The routine tells failures of one state apart, in any language.
  const { severity, routine } = error as { severity?: unknown; routine?: unknown }
  if (routine === 'PreventCommandDuringRecovery') return new Unsent(ON_STANDBY)
  if (state === TOO_MANY_CONNECTIONS) return new Unsent(reason)
  const hasEnded = /FATAL|PANIC/.test(String(severity))
  if (state === undefined || hasEnded || PASSING_STATES.test(state)) return new Disconnected(reason)
  const details = { cause: causeOf(error) }
  if (state === '55P03') {
    const message = `another transaction has kept a lock on the shelf at ${name} for too long. Let it end${advice.orWaitLonger}`
    return new ShelfError('SHELF_LOCKED', message, details)
  }
  if (state === '25006')
    return new ShelfError('SHELF_READ_ONLY', `the server of the shelf at ${name} only reads: ${reason}`, details)
  if (state.startsWith('XX00') && state !== 'XX000') {
    return new ShelfError('SHELF_CORRUPT', `the shelf at ${name} is damaged: ${reason}. Restore a backup`, details)
  }
  if (routine === 'check_enable_rls' && rights) {
    const problem = `row security could hide records of the shelf at ${name} from the role ${rights.role}: ${reason}`
    return forAdministrator(problem, withoutRowSecurity(rights.objects), details.cause)
  }
  if (state === NOT_PERMITTED && rights) {
    const grants = grantsOf(rights.objects, rights.role)
    return forAdministrator(`cannot use the shelf at ${name}: ${reason}`, grants, details.cause)
  }
  if (state === WAS_EMPTIED) {
    const message = `the shelf at ${name} has been made anew, with another secret. Open it again`
    return new ShelfError('SHELF_IO', message, details)
  }
  const remedy = MISSING_STATES.test(state) ? 'It may have been dropped' : 'Remove the cause and try again'
  return new ShelfError('SHELF_IO', `cannot use the shelf at ${name}: ${reason}. ${remedy}`, details)
}

/** The message ends in a line feed, which tells the `shelf` command to print its lines as they are. */
export function forAdministrator(problem: string, sql: string, cause?: unknown): ShelfError {
  return new ShelfError('SHELF_IO', `${problem}. Have an administrator run:\n\n${sql}\n`, { cause })
}

/** Copies the driver's error, as the original can reference its client or contain the connection string. */
function causeOf(error: unknown): Error {
  return Object.assign(new Error(reasonOf(error)), {
    code: codeOf(error),
    severity: (error as { severity?: unknown }).severity,
  })
}
