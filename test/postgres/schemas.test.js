// Choosing the schema of a shelf.

import { expect, onTestFinished, test } from 'vitest'
import { postgres } from '../../lib/postgres.js'
import { shell } from '../cli/shell.js'
import { hasPooler } from '../support/postgres/pooler.js'
import { queryOnce } from '../support/postgres/schema.js'
import { heard, join } from '../support/sharing.js'
import { changed, freshName, pool, pooler, SERVER } from './support.js'

const withPooler = test.skipIf(!hasPooler)

/** The name of a schema that is dropped when the test ends. */
function freshSchema(start = 's') {
  const name = start + freshName()
  onTestFinished(() => queryOnce(SERVER, `DROP SCHEMA IF EXISTS "${name.replaceAll('"', '""')}" CASCADE`))
  return name
}

test('shelves of one name in two schemas are apart, and a schema is made if need be, and is never SQL', async () => {
  const [north, south, name] = [freshSchema('North "a"; --'), freshSchema("it's \\ $1"), freshName()]
  const open = (schema, options) => join(postgres(SERVER, { name, schema }), options)
  await expect(open(north, { flag: 'w' })).rejects.toThrow(`(${JSON.stringify(name)} in ${JSON.stringify(north)})`)
  const shelves = await Promise.all([north, south, undefined].map((schema) => open(schema)))
  for (const [at, shelf] of shelves.entries()) for (const key of ['a', 'b']) await shelf.set(key, at)
  await shelves[2].clear()
  expect(await (await open(north, { flag: 'r' })).values().all()).toEqual([0, 0])
  expect(await (await open(south, { flag: 'r' })).values().all()).toEqual([1, 1])
})

test('shelves that start at once make their schema once', async () => {
  const schema = freshSchema()
  await Promise.all(Array.from({ length: 8 }, (_, at) => join(postgres(SERVER, { name: `n${at}`, schema }))))
  expect(await queryOnce(SERVER, `SELECT FROM pg_tables WHERE schemaname = '${schema}'`)).toHaveLength(24)
})

test('the command takes a schema', async () => {
  const [{ ok, run }, from, to] = [shell(), freshSchema(), freshSchema()]
  const name = ['--name', freshName()]
  await ok(['set', SERVER, 'k', '1', ...name, '--schema', from])
  await ok(['copy', SERVER, SERVER, ...name, '--schema', from, '--to-schema', to])
  expect((await run(['get', SERVER, 'k', ...name, '--schema', to])).stdout).toBe('1\n')
  expect((await run(['get', SERVER, 'k', ...name])).stderr).toMatch(/no shelf/)
})

withPooler('a search_path that a pooler drops is refused, and the option keeps tenants apart there', async () => {
  const { url } = await pooler(SERVER, { settings: { ignore_startup_parameters: 'options' } })
  const [north, south, name] = [freshSchema(), freshSchema(), freshName()]
  const asking = (options) => changed(url, { search: `options=${encodeURIComponent(options)}` })
  for (const connection of [
    asking(`-c search_path=${north}`),
    asking(`-c statement_timeout=0 -cSEARCH_PATH=${north},\\ public`),
    asking(`--search-path=${north}`),
    `${url}?search_path=${north}`,
    pool({ connectionString: url, options: `-c search_path=${north}` }),
  ]) {
    await expect(join(postgres(connection, { name }))).rejects.toThrow(
      new RegExp(`^SHELF_UNSUPPORTED: .* asks for the search_path "${north}.* the option schema`),
    )
  }
  expect(await queryOnce(SERVER, `SELECT FROM pg_tables WHERE tablename LIKE '%${name}'`)).toEqual([])

  const open = (schema) => join(postgres(asking(`-c search_path=${schema}`), { name, schema }))
  const [ours, theirs] = [await open(north), await open(south)]
  const events = heard(theirs)
  await ours.set('owner', 'north')
  await theirs.set('own', 1)
  expect([await theirs.get('owner'), events]).toEqual([undefined, ['set own']])
})

test('a search_path that has arrived may be changed by the program', async () => {
  const [schema, own, name] = [freshSchema(), pool(), freshName()]
  await queryOnce(SERVER, `CREATE SCHEMA ${schema}`)
  own.on('connect', (client) => client.query(`SET search_path = ${schema}`))
  await (await join(postgres(own, { name }))).set('k', 1)
  expect(await (await join(postgres(SERVER, { name, schema }))).get('k')).toBe(1)
})

withPooler("a pooler's refusal of the parameter is reported, without waiting", async () => {
  const url = changed((await pooler()).url, { search: 'options=-c%20geqo%3Doff' })
  await expect(join(postgres(url), { lockTimeout: Number.POSITIVE_INFINITY })).rejects.toThrow(
    /^SHELF_IO: cannot connect .* unsupported startup parameter.* the option schema/,
  )
})
