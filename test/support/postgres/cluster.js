// A throwaway cluster, made from the installed PostgreSQL.

import { execFileSync } from 'node:child_process'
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

/** Gives the settings for TLS, with a certificate that is signed by itself. */
async function certify(sandbox) {
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -keyout -'
  const both = await sandbox.write('tls.pem', execFileSync('openssl', request.split(' '), { stdio: 'pipe' }))
  return { ssl: 'on', ssl_cert_file: both, ssl_key_file: both }
}

/**
 * Starts a cluster on a free port of 127.0.0.1. `settings` are server settings, such as `{ fsync: 'off' }`, and `url`
 * connects as a superuser. The cluster keeps no process alive, and is removed when this one ends. With `standbyOf`,
 * which is the url of another, it is a streaming replica of that.
 */
export async function startCluster({ settings = {}, hasTls = false, standbyOf } = {}) {
  const programs = findPostgres()
  if (!programs) {
    throw new Error(
      'PostgreSQL is not installed: initdb is not on PATH, in `pg_config --bindir` or under /usr/lib/postgresql. ' +
        'Install the server (on Debian, `apt-get install postgresql`), or set SHELF_TEST_POSTGRES to a connection string.',
    )
  }
  const sandbox = await openSandbox(SIGNALS.immediate)
  const data = join(sandbox.directory, 'data')
  const password = standbyOf ? new URL(standbyOf).password : randomBytes(16).toString('hex')
  const tls = {}

  function serve(port) {
    const all = {
      listen_addresses: '127.0.0.1',
      unix_socket_directories: '',
      max_connections: 200,
      ...tls,
      ...settings,
      port,
    }
    const args = Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`])
    return sandbox.serve(join(programs, 'postgres'), ['-D', data, ...args], /ready to accept (read.only )?connections/)
  }

  async function stop(mode = 'fast') {
    if (!Object.hasOwn(SIGNALS, mode)) throw new TypeError(`The mode must be 'fast' or 'immediate', not ${mode}`)
    await sandbox.end(SIGNALS[mode])
  }

  try {
    if (standbyOf)
      await sandbox.run(join(programs, 'pg_basebackup'), ['-d', standbyOf, '-D', data, '-RN', '-c', 'fast'])
    else await initialise(sandbox, programs, data, password)
    if (hasTls) Object.assign(tls, await certify(sandbox))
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
