// What the tests on PostgreSQL have in common.

import { randomBytes } from 'node:crypto'
import pg from 'pg'
import { onTestFinished } from 'vitest'
import { postgres } from '../../lib/postgres.js'
import { BUILT_POSTGRES } from '../support/fixture.js'
import { startCluster } from '../support/postgres/cluster.js'
import { startPooler } from '../support/postgres/pooler.js'
import { startProxy } from '../support/postgres/proxy.js'
import { queryOnce } from '../support/postgres/schema.js'
import { join } from '../support/sharing.js'
import { start } from '../support/storage.js'

export const SERVER = process.env.SHELF_TEST_URL

/** Matches a request that commits, by the id of a key in it. */
export const writeOf = (key) => new RegExp(`(\\+|shelf_position_.*)d:${key}`, 's')

export function freshName() {
  return randomBytes(8).toString('hex')
}

/** A shelf that does not exist yet. `open` joins it until the test ends, and `start` runs `main(open, ...args)` in a process. */
export function shelfAt(url = SERVER, name = freshName()) {
  return {
    url,
    name,
    location: postgres(url, { name }),
    table: (kind) => `shelf_${kind}_${name}`,
    open: (options, connection = url) => join(postgres(connection, { name }), options),
    start(main, ...args) {
      const child = `async (Shelf, url, name, ...args) => {
        const { postgres } = await import(${JSON.stringify(BUILT_POSTGRES)})
        await (${main})((options, connection = url) => Shelf.open(postgres(connection, { name }), options), ...args)
      }`
      return start(child, [url, name, ...args])
    },
  }
}

export async function client(url = SERVER) {
  const connected = new pg.Client({ connectionString: url }).on('error', () => {})
  await connected.connect()
  onTestFinished(() => connected.end())
  return connected
}

export function pool(config) {
  const made = new pg.Pool({ connectionString: SERVER, ...config })
  onTestFinished(() => made.ending || made.end())
  return made
}

export async function proxy(url = SERVER) {
  const started = await startProxy(url)
  onTestFinished(() => started.close())
  return started
}

/** A server for one test, which it may stop or give other roles. */
export async function ownCluster(settings, more) {
  const cluster = await startCluster({ settings, ...more })
  onTestFinished(() => cluster.remove())
  return cluster
}

/** `url` with other parts, such as `{ username }`. */
export function changed(url, parts) {
  return Object.assign(new URL(url), parts).href
}

/** Makes a role that logs in, with its name as its password, and gives `url` for it. */
export async function roleAt(url, name, attributes = '') {
  await queryOnce(url, `CREATE ROLE ${name} LOGIN PASSWORD '${name}' ${attributes}`)
  return changed(url, { username: name, password: name })
}

export async function pooler(url = SERVER, options = {}) {
  const started = await startPooler(url, options)
  onTestFinished(() => started.close())
  return started
}

/** The SQL at the end of a message. */
export const sqlIn = ({ message }) => message.split(/ run:\n/)[1]

export function exportOf(count, value = (at) => at) {
  const lines = Array.from({ length: count }, (_, at) => JSON.stringify({ key: `k${at}`, value: value(at) }))
  return ['{"export":"level-shelf","format":1}', ...lines]
}

export function isPending(promise, ms = 300) {
  return Promise.race([promise.then(() => false), new Promise((resolve) => setTimeout(resolve, ms, true))])
}

export function withIsolation(level) {
  const url = new URL(SERVER)
  const setting = `default_transaction_isolation=${level.replace(' ', '\\ ')}`
  url.searchParams.set('options', `${url.searchParams.get('options')} -c ${setting}`)
  return url.href
}
