// Finds the installed server programs.

import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, realpathSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'

const DEBIAN_VERSIONS = '/usr/lib/postgresql'

const onPath = (name, ...elsewhere) =>
  [...(process.env.PATH ?? '').split(delimiter).filter(Boolean), ...elsewhere]
    .map((directory) => join(directory, name))
    .find((file) => existsSync(file))

function byPath() {
  const initdb = onPath('initdb')
  return initdb ? [dirname(realpathSync(initdb))] : []
}

function byConfig() {
  try {
    return [execFileSync('pg_config', ['--bindir'], { encoding: 'utf8', stdio: 'pipe' }).trim()]
  } catch {
    return []
  }
}

function byVersion() {
  if (!existsSync(DEBIAN_VERSIONS)) return []
  return readdirSync(DEBIAN_VERSIONS)
    .sort((a, b) => Number.parseFloat(b) - Number.parseFloat(a))
    .map((version) => join(DEBIAN_VERSIONS, version, 'bin'))
}

/** The directory of `initdb` and `postgres`, or undefined if no server is installed. */
export function findPostgres() {
  const hasServer = (directory) => ['initdb', 'postgres'].every((name) => existsSync(join(directory, name)))
  return byPath().find(hasServer) ?? byConfig().find(hasServer) ?? byVersion().find(hasServer)
}

/** The path of `pgbouncer`, or undefined if it is not installed. */
export const findPooler = () => onPath('pgbouncer', '/usr/sbin', '/usr/local/sbin')
