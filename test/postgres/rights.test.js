// Who can reach a shelf's tables, on a server that is set up as hosts do it.

import { readFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { fixturePath } from '../compatibility/format-2/fixtures.js'
import { eventually, sleep } from '../support/fixture.js'
import { queryOnce } from '../support/postgres/schema.js'
import { heard } from '../support/sharing.js'
import { ownCluster, roleAt, shelfAt, sqlIn } from './support.js'

/** As on Supabase: the roles of a web API are given all that is made. So is an application's role, but for functions. */
async function hosted() {
  const { url } = await ownCluster({ fsync: 'off' })
  const [anon, app] = [await roleAt(url, 'anon'), await roleAt(url, 'app')]
  await queryOnce(
    url,
    `CREATE ROLE authenticator NOINHERIT; CREATE ROLE web_user; GRANT anon, web_user TO authenticator;
    ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON TABLES TO anon, web_user, app;
    ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON SEQUENCES TO anon, web_user, app;
    ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON FUNCTIONS TO anon, web_user`,
  )
  return { url, anon, app }
}

/** The shelves' objects to which the API's roles have any right. */
async function reachable(url) {
  const rows = await queryOnce(
    url,
    `SELECT relname AS name FROM pg_class, unnest('{anon,web_user}'::name[]) role
      WHERE relname LIKE 'shelf%' AND CASE relkind WHEN 'S' THEN has_sequence_privilege(role, oid, 'SELECT, USAGE, UPDATE')
        WHEN 'r' THEN has_table_privilege(role, oid, 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE, TRIGGER') END
    UNION SELECT proname FROM pg_proc, unnest('{anon,web_user}'::name[]) role
      WHERE proname LIKE 'shelf%' AND has_function_privilege(role, oid, 'EXECUTE')`,
  )
  return rows.map(({ name }) => name)
}

/** Gives the function that takes the warnings so far. */
function warnings() {
  const said = []
  const listener = (warning) => warning.code === 'SHELF_EXPOSED' && said.push(warning)
  process.on('warning', listener)
  onTestFinished(() => void process.off('warning', listener))
  return () => sleep(10).then(() => said.splice(0))
}

test("a new shelf is closed to a web API's roles, and open to an application's", async () => {
  const [{ url, anon, app }, taken] = [await hosted(), warnings()]
  const at = shelfAt(url)
  await (await at.open()).set('token', 'made up')
  expect(await reachable(url)).toEqual([])
  await expect(queryOnce(anon, `DELETE FROM ${at.table('data')}`)).rejects.toThrow(/permission denied/)
  const asApp = await at.open({}, app)
  expect([await asApp.update('token', (token) => `${token}!`), await taken()]).toEqual(['made up!', []])
})

test('so is one that an administrator makes from the SQL in an error, or that is copied there', async () => {
  const [{ url }, taken] = [await hosted(), warnings()]
  const [at, limited] = [shelfAt(url), await roleAt(url, 'limited')]
  await queryOnce(url, 'REVOKE CREATE ON SCHEMA public FROM PUBLIC')
  await queryOnce(url, sqlIn(await at.open({}, limited).catch((error) => error)))
  const shelf = await at.open({}, limited)
  await shelf.set('k', 1)
  await shelf.backup(shelfAt(url).location)
  expect([await reachable(url), await taken()]).toEqual([[], []])
})

test('an older shelf that is exposed gets a warning, whose SQL closes it and keeps the application working', async () => {
  const [{ url, app }, taken] = [await hosted(), warnings()]
  await queryOnce(url, readFileSync(fixturePath('postgres.sql'), 'utf8'))
  const open = (connection, flag) => shelfAt(connection, 'default').open({ flag })
  const ofDefault = async () => (await reachable(url)).filter((name) => name.endsWith('_default'))
  expect(await ofDefault()).toHaveLength(12)
  await open(app, 'r')
  const [warning, ...more] = await taken()
  expect([warning.message, more]).toEqual([expect.stringContaining('is open to anon, web_user,'), []])

  await queryOnce(url, sqlIn(warning))
  await (await open(app, 'w')).set('later', 1)
  expect([await ofDefault(), await taken()]).toEqual([[], []])
})

test('so does one that is granted to PUBLIC, and the role that relied on that is given its own rights', async () => {
  const [{ url }, taken] = [await ownCluster({ fsync: 'off' }), warnings()]
  const [at, app, other] = [shelfAt(url), await roleAt(url, 'app'), await roleAt(url, 'other')]
  await queryOnce(url, 'ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO PUBLIC')
  await at.open()
  await expect(at.open({}, app)).rejects.toThrow(/permission denied/)
  await queryOnce(url, `GRANT ALL ON ${['data', 'feed', 'openers', 'position'].map(at.table)} TO PUBLIC`)
  const shelf = await at.open({}, app)
  await queryOnce(url, sqlIn((await taken())[0]))
  await shelf.set('k', 1)
  await expect(at.open({}, other)).rejects.toThrow(/permission denied/)
})

test('row security is an error that names it, also if it is turned on while the shelf is open', async () => {
  const { url, app } = await hosted()
  const at = shelfAt(url)
  const owner = await at.open()
  await owner.set('k', 1)
  const shelf = await at.open({}, app)
  const events = heard(shelf)
  // The server has now kept its plans for these.
  for (let round = 0; round < 8; round++) await Promise.all([shelf.get('k'), shelf.count(), shelf.set('other', 1)])
  const enable = (kind) => queryOnce(url, `ALTER TABLE ${at.table(kind)} ENABLE ROW LEVEL SECURITY`)

  await enable('data')
  const calls = [
    () => shelf.get('k'),
    () => shelf.has('k'),
    () => shelf.keys().all(),
    () => shelf.export().all(),
    () => shelf.set('k', 2),
    () => shelf.delete('k'),
    () => shelf.clear(),
    () => shelf.transaction((tx) => tx.get('k')),
    ...['r', 'w', 'c'].map((flag) => () => at.open({ flag }, app)),
  ]
  for (const call of calls) await expect(call()).rejects.toThrow(/^SHELF_IO: row security could hide .* the role app/)

  await enable('feed')
  await owner.set('heard', 1)
  await eventually(() => expect(String(shelf.errors)).toMatch(/cannot follow .* row security/))
  await queryOnce(url, sqlIn(await shelf.get('k').catch((error) => error)))
  await eventually(() => expect(events.at(-1)).toBe('set heard'))
  expect(await shelf.get('k')).toBe(1)
})
