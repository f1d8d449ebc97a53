// The errors that the backends have in common.

import { advice } from '../../error-advice.js'
import { codeOf, isShelfError, reasonOf, ShelfError } from '../../errors.js'

/** Some of LevelDB's errors come without a code, and it calls a pointer past the end of a table an I/O error. */
const DAMAGE = /^Corruption:|\.ldb: Invalid argument$/

/** Turns whatever the file system or the database threw, while we tried to `action` the shelf, into a ShelfError. */
export function failure(action: string, name: string, error: unknown): ShelfError {
  if (isShelfError(error)) return error
  const cause = rootCause(error)
  const reason = withName(reasonOf(cause), name)
  if (codeOf(cause) === 'LEVEL_CORRUPTION' || DAMAGE.test(reason)) return corrupt(name, reason, cause)
  const message = `cannot ${action} the shelf at ${name}: ${reason}. Remove the cause and try again`
  return new ShelfError('SHELF_IO', message, { cause })
}

/** Puts the shelf's location back into a message about its files, which may have been reached through a descriptor. */
export function withName(message: string, name: string): string {
  return message.replace(/\/proc\/self\/fd\/\d+/g, () => name)
}

/** abstract-level wraps the reason why a database did not open or close. */
export function rootCause(error: unknown): unknown {
  const wraps = codeOf(error) === 'LEVEL_DATABASE_NOT_OPEN' || codeOf(error) === 'LEVEL_DATABASE_NOT_CLOSED'
  const cause = wraps ? (error as Error).cause : undefined
  return cause === undefined ? error : rootCause(cause)
}

export function corrupt(name: string, reason: string, cause?: unknown): ShelfError {
  const remedy = `Restore a backup, or salvage what is sound with ${advice.repairFromTo}`
  return new ShelfError('SHELF_CORRUPT', `the shelf at ${name} is damaged: ${reason}. ${remedy}`, { cause })
}

export function notFound(name: string): ShelfError {
  return new ShelfError('SHELF_NOT_FOUND', `there is no shelf at ${name}. Check the location, or ${advice.create}`)
}

export function notAShelf(name: string, reason: string): ShelfError {
  const message = `${name} is not a shelf: ${reason}. Choose a location that is new or empty`
  return new ShelfError('SHELF_NOT_A_SHELF', message)
}

export function tooNew(name: string, format: number): ShelfError {
  const message = `the shelf at ${name} has format ${format}, which is newer than this code reads. Upgrade level-shelf`
  return new ShelfError('SHELF_TOO_NEW', message)
}

export function locked(name: string, holder: string, waited: number): ShelfError {
  const message = `the shelf at ${name} is open for writing in ${holder} (waited ${waited} ms). ${advice.locked}`
  return new ShelfError('SHELF_LOCKED', message)
}

export function inUse(name: string): ShelfError {
  const message = `flag 'n' cannot empty the shelf at ${name} while others have it open. Close it there, or open it with flag 'c' and call clear()`
  return new ShelfError('SHELF_LOCKED', message)
}

export function cannotSync(name: string): ShelfError {
  const message = `durability 'power' needs fsync for the shelf at ${name}, which Node's permission model forbids. Use durability 'process', or run without --permission`
  return new ShelfError('SHELF_UNSUPPORTED', message)
}
