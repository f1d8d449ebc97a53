// Reads the arguments that say where a shelf or a file is.

import { type Command, InvalidArgumentError } from 'commander'
import { isConnectionString } from '../../arguments.js'
import type { PostgresLocation } from '../../backends/postgres/location.js'
import { type PostgresOptions, postgres } from '../../postgres.js'
import { holdsPassword } from './passwords.js'

/** A directory, or a shelf on PostgreSQL. As text, it has no password. */
export type Location = string | PostgresLocation

export function parsePath(argument: string): string {
  // An unset shell variable gives an empty argument.
  if (argument === '') throw new InvalidArgumentError('A path cannot be empty.')
  if (isConnectionString(argument)) {
    throw new InvalidArgumentError('It must be a path. "shelf copy" takes a connection string on either side.')
  }
  // The password would end up in the name of a file.
  if (holdsPassword(argument)) {
    throw new InvalidArgumentError('A path cannot hold a password, and a connection string starts with postgres://.')
  }
  return argument
}

export function parsePathOrConnectionString(argument: string): string {
  return isConnectionString(argument) ? argument : parsePath(argument)
}

/** `options` are for a shelf on PostgreSQL. */
export function locationFrom(argument: string, options: PostgresOptions, command: Command): Location {
  if (!isConnectionString(argument)) return argument
  try {
    return postgres(argument, options)
  } catch (error) {
    if (!(error instanceof TypeError)) throw error
    return command.error(`error: ${error.message}`)
  }
}

/** Refuses the name or schema that `flag` gave, if none of the arguments that it could go with is a connection string. */
export function refuseUnusedName(flag: string, name: string | undefined, shelves: string[], command: Command): void {
  if (name === undefined || shelves.some(isConnectionString)) return
  command.error(
    `error: ${flag} goes with a connection string. A directory holds one shelf, which has no name or schema`,
  )
}
