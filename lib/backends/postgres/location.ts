// What `postgres()` returns. That entry point is a separate bundle, so nothing here may keep state or use `instanceof`.

import type { Pool } from 'pg'
import { isConnectionString, optionsOf, requireString } from '../../arguments.js'
import { describe, quote } from '../../errors.js'
import { utf8Length } from '../../platform/bytes.js'

/** A shelf's place in a PostgreSQL database. Printing it shows no password. */
export interface PostgresLocation {
  /** What tells it from other objects. */
  readonly [Symbol.toStringTag]: 'PostgresLocation'
  /** Where it is, for people. */
  toString(): string
}

export interface Source {
  readonly name: string
  /** For messages. */
  readonly label: string
  readonly connection: string | Pool
  loadPool(): Promise<typeof Pool>
}

const SOURCE = Symbol.for('level-shelf.postgres')
/** PostgreSQL cuts an identifier at 63 bytes, and our prefixes take up to 15. */
const MAX_NAME_BYTES = 48
const PARTS =
  /^[^:]*:\/\/(?:([^/?#:]*)[^/?#]*@)?((?:\[[^\]/?#]*\]|[^/?#:]*)(?::\d{0,5})?)(?:(\/[^?#@]*)(?:\?[^#]*)?|\?[^#@]*)?$/s

export function locationOf(connection: unknown, options: unknown, loadPool: Source['loadPool']): PostgresLocation {
  const { name = 'default' } = optionsOf(options, 'the options of postgres', ['name'])
  requireString(name, 'name')
  if (name === '' || name.includes('\0') || !name.isWellFormed() || utf8Length(name) > MAX_NAME_BYTES) {
    throw new TypeError(`name must be 1 to ${MAX_NAME_BYTES} bytes of text without NUL, not ${quote(name)}`)
  }
  const label = `${databaseOf(connection)} (${quote(name)})`
  const source: Source = { name, label, connection: connection as Source['connection'], loadPool }
  const location: PostgresLocation = { [Symbol.toStringTag]: 'PostgresLocation', toString: () => label }
  return Object.defineProperty(location, SOURCE, { value: () => source })
}

export function isPostgres(location: unknown): location is PostgresLocation {
  return typeof location === 'object' && location !== null && SOURCE in location
}

export function sourceOf(location: PostgresLocation): Source {
  return (location as unknown as { [SOURCE](): Source })[SOURCE]()
}

/** Describes the database. No message quotes the connection string, as a password may be anywhere in it. */
function databaseOf(connection: unknown): string {
  if (typeof connection === 'string') {
    const label = withoutPassword(connection)
    if (label) return label
    throw new TypeError(
      'a connection string has the form postgres://user:password@host:port/database, with any of / ? # in the password percent-encoded',
    )
  }
  const pool = connection as Partial<Pool> | null | undefined
  if (typeof pool?.connect !== 'function' || typeof pool.totalCount !== 'number' || !pool.options) {
    throw new TypeError(`postgres needs a connection string or a Pool of the package pg, not ${describe(connection)}`)
  }
  const { connectionString, host, port, database } = pool.options
  if (connectionString) return withoutPassword(connectionString) ?? 'postgres://'
  return `postgres://${host ?? ''}${port ? `:${port}` : ''}/${database ?? ''}`
}

/** Gives `undefined` if a part of the password could be taken for something else. */
function withoutPassword(text: string): string | undefined {
  const [whole, user, host, path = ''] = (isConnectionString(text) && PARTS.exec(text)) || []
  if (!whole || /password=/i.test(user + host + path)) return undefined
  return `postgres://${user ? `${user}@` : ''}${host}${path}`
}
