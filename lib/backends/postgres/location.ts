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
  /** Without it, the schema is found by the search_path. */
  readonly schema: string | undefined
  /** For messages. */
  readonly label: string
  readonly connection: string | Pool
  loadPool(): Promise<typeof Pool>
}

const SOURCE = Symbol.for('level-shelf.postgres')
/** PostgreSQL cuts an identifier at 63 bytes, and the prefixes of a name take up to 15. */
const MAX_BYTES = { name: 48, schema: 63 }
const PARTS =
  /^[^:]*:\/\/(?:([^/?#:]*)[^/?#]*@)?((?:\[[^\]/?#]*\]|[^/?#:]*)(?::\d{0,5})?)(?:(\/[^?#@]*)(?:\?[^#]*)?|\?[^#@]*)?$/s

export function locationOf(connection: unknown, options: unknown, loadPool: Source['loadPool']): PostgresLocation {
  const given = optionsOf(options, 'the options of postgres', ['name', 'schema'])
  const name = given.name === undefined ? 'default' : checked('name', given.name)
  const schema = given.schema === undefined ? undefined : checked('schema', given.schema)
  const label = `${databaseOf(connection)} (${quote(name)}${schema ? ` in ${quote(schema)}` : ''})`
  const source: Source = { name, schema, label, connection: connection as Source['connection'], loadPool }
  const location: PostgresLocation = { [Symbol.toStringTag]: 'PostgresLocation', toString: () => label }
  return Object.defineProperty(location, SOURCE, { value: () => source })
}

function checked(option: keyof typeof MAX_BYTES, text: unknown): string {
  requireString(text, option)
  if (text !== '' && !text.includes('\0') && text.isWellFormed() && utf8Length(text) <= MAX_BYTES[option]) return text
  throw new TypeError(`${option} must be 1 to ${MAX_BYTES[option]} bytes of text without NUL, not ${quote(text)}`)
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
