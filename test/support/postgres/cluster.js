// A throwaway cluster, made from the installed PostgreSQL.

import { randomBytes } from 'node:crypto'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { findPostgres } from './programs.js'
import { onFreePort, openSandbox } from './sandbox.js'

const SIGNALS = { fast: 'SIGINT', immediate: 'SIGQUIT' }

/** The first that works is used. All but the last differ from code point order, so a query that relies on it fails. */
const COLLATIONS = [
  ['--locale=C', '--locale-provider=icu', '--icu-locale=en-US'],
  ['--locale=en_US.UTF-8', '--lc-messages=C'],
  ['--locale=C'],
]

async function initialise(sandbox, programs, data, password) {
  const passwordFile = await sandbox.write('password', password)
  const common = ['-D', data, '-U', 'shelf', '-E', 'UTF8', '-A', 'scram-sha-256', '--pwfile', passwordFile, '--no-sync']
  for (const collation of COLLATIONS) {
    try {
      return await sandbox.run(join(programs, 'initdb'), [...common, ...collation])
    } catch (error) {
      if (collation === COLLATIONS.at(-1)) throw error
      await rm(data, { recursive: true, force: true })
    }
  }
}

/**
 * Starts a cluster on a free port of 127.0.0.1. `settings` are server settings, such as `{ fsync: 'off' }`, and `url`
 * connects as a superuser. The cluster keeps no process alive, and is removed when this one ends.
 */
export async function startCluster({ settings = {} } = {}) {
  const programs = findPostgres()
  if (!programs) {
    throw new Error(
      'PostgreSQL is not installed: initdb is not on PATH, in `pg_config --bindir` or under /usr/lib/postgresql. ' +
        'Install the server (on Debian, `apt-get install postgresql`), or set SHELF_TEST_POSTGRES to a connection string.',
    )
  }
  const sandbox = await openSandbox(SIGNALS.immediate)
  const data = join(sandbox.directory, 'data')
  const password = randomBytes(16).toString('hex')

  function serve(port) {
    const all = { listen_addresses: '127.0.0.1', unix_socket_directories: '', max_connections: 200, ...settings, port }
    const args = Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`])
    return sandbox.serve(join(programs, 'postgres'), ['-D', data, ...args], /ready to accept connections/)
  }

  async function stop(mode = 'fast') {
    if (!Object.hasOwn(SIGNALS, mode)) throw new TypeError(`The mode must be 'fast' or 'immediate', not ${mode}`)
    await sandbox.end(SIGNALS[mode])
  }

  try {
    await initialise(sandbox, programs, data, password)
    const port = await onFreePort(serve)
    return {
      url: `postgres://shelf:${password}@127.0.0.1:${port}/postgres`,
      port,
      stop,
      start: () => serve(port),
      async restart(mode) {
        await stop(mode)
        await serve(port)
      },
      remove: sandbox.remove,
    }
  } catch (error) {
    await sandbox.remove()
    throw error
  }
}
