// The installed PgBouncer, in front of a test server.

import pg from 'pg'
import { findPooler } from './programs.js'
import { onFreePort, openSandbox } from './sandbox.js'
import { queryOnce } from './schema.js'

const program = findPooler()

export const hasPooler = program !== undefined

/** What DISCARD ALL does between sessions, spelled out because nothing can follow that statement in one query. */
const RESET = 'CLOSE ALL; RESET ALL; DEALLOCATE ALL; UNLISTEN *; SELECT pg_advisory_unlock_all(); DISCARD TEMP'

const quote = (text, mark) => mark + `${text}`.replaceAll(mark, mark + mark) + mark

/** Starts a pooler whose connections have the search_path of `url`. `settings` are PgBouncer's. */
export async function startPooler(url, { mode = 'transaction', settings = {} } = {}) {
  if (!hasPooler) throw new Error('PgBouncer is not installed (on Debian, `apt-get install pgbouncer`)')
  const { host, port, user, password, database } = new pg.Client({ connectionString: url })
  const [{ search_path }] = await queryOnce(url, 'SHOW search_path')
  const target = { host, port, dbname: database, connect_query: `SET search_path TO ${search_path}` }
  const sandbox = await openSandbox('SIGKILL')

  async function serve(listenPort) {
    const all = {
      listen_addr: '127.0.0.1',
      listen_port: listenPort,
      unix_socket_dir: '',
      auth_type: password ? 'scram-sha-256' : 'trust',
      auth_file: await sandbox.write('users.txt', `${quote(user, '"')} ${quote(password ?? '', '"')}\n`),
      pool_mode: mode,
      server_reset_query: `${RESET}; ${target.connect_query}`,
      max_client_conn: 200,
      ...settings,
    }
    const pairs = Object.entries(target).map(([name, value]) => `${name}=${quote(value, "'")}`)
    const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`)
    const text = ['[databases]', `pooled = ${pairs.join(' ')}`, '[pgbouncer]', ...lines, ''].join('\n')
    await sandbox.run(program, [await sandbox.write('pgbouncer.ini', text)], /process up/)
  }

  try {
    // PgBouncer refuses `options` at startup, so this url has no parameters.
    const own = new URL(`postgres://127.0.0.1:${await onFreePort(serve)}/pooled`)
    own.username = encodeURIComponent(user)
    own.password = encodeURIComponent(password ?? '')
    return { url: own.href, close: sandbox.remove }
  } catch (error) {
    await sandbox.remove()
    throw error
  }
}
