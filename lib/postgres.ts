// The entry point `level-shelf/postgres`. It only describes a location, and is the one file that loads the driver.

import { locationOf, type PostgresLocation } from './backends/postgres/location.js'

export type { PostgresLocation }

/** The options of `postgres`. */
export interface PostgresOptions {
  /** Which of the database's shelves it is, in at most 48 bytes. The default is `'default'`. */
  name?: string
  /** The schema of its tables, which is created if need be. The default comes from the `search_path`. */
  schema?: string
}

/** A `Pool` of the package `pg`. Only its shape is declared, so that the types of `pg` need not be installed. */
export interface PostgresPool {
  /** A `Pool` has this property, and a `Client` does not. */
  readonly totalCount: number
  /** Lends a client. */
  connect(): Promise<unknown>
}

/**
 * The location of a shelf in a PostgreSQL database, for `Shelf.open`. It takes a connection string, or a pool, which
 * the shelf leaves open. `undefined`, as from a variable that is not set, is a `TypeError`.
 */
export function postgres(connection: string | PostgresPool | undefined, options?: PostgresOptions): PostgresLocation {
  return locationOf(connection, options, async () => (await import('pg')).default.Pool)
}
