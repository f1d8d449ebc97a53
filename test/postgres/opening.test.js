import { existsSync } from 'node:fs'
import { inspect } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { writeToPostgres } from '../../lib/backends/postgres/backup.js'
import { Shelf } from '../../lib/index.js'
import { postgres } from '../../lib/postgres.js'
import { versionEntry } from '../../lib/shelf/transactions/migrations.js'
import { eventually, sleep } from '../support/fixture.js'
import { heard } from '../support/sharing.js'
import { freshPath } from '../support/storage.js'
import { changed, client, freshName, ownCluster, pool, proxy, SERVER, shelfAt, withIsolation } from './support.js'

test('many that start at once make the tables once, and run each migration once', async () => {
  const at = shelfAt()
  await Promise.all(
    Array.from({ length: 20 }, () =>
      at.open({ secret: new Uint8Array(32) }).then((shelf) => shelf.update('n', (n = 0) => n + 1)),
    ),
  )
  const migrations = [(tx) => tx.get('n').then((n) => tx.set('n', n * 2))]
  const shelves = await Promise.all(
    Array.from({ length: 6 }, () => at.open({ secret: new Uint8Array(32), migrations })),
  )
  expect(await shelves[0].get('n')).toBe(40)
})

test('shelves with any names share a database, and a name is never SQL', async () => {
  const suffix = freshName().slice(0, 8)
  const names = ['a', 'A', 'a_pkey', '"; DROP TABLE x; --', "it's $body$ \\ %s $1", '😀'.repeat(10)].map(
    (name) => name + suffix,
  )
  const shelves = await Promise.all(names.map((name) => shelfAt(SERVER, name).open()))
  for (const [at, shelf] of shelves.entries())
    await shelf.setMany([
      ['k', at],
      ["'); --", names[at]],
    ])
  await shelves[0].clear()
  const found = await Promise.all(
    names.map(async (name) => (await shelfAt(SERVER, name).open({ flag: 'r' })).values().all()),
  )
  expect(found).toEqual(names.map((name, at) => (at === 0 ? [] : [name, at])))
})

test('flags w and r need a shelf, and make nothing', async () => {
  const at = shelfAt()
  for (const flag of ['w', 'r']) await expect(at.open({ flag })).rejects.toMatchObject({ code: 'SHELF_NOT_FOUND' })
  expect((await (await client()).query('SELECT to_regclass($1) AS found', [at.table('data')])).rows).toEqual([
    { found: null },
  ])
  await expect(at.open({ shared: false })).rejects.toThrow(/always shared/)
})

test("someone else's table is left alone", async () => {
  const at = shelfAt()
  const sql = await client()
  await sql.query(`CREATE TABLE ${at.table('data')} AS SELECT 1 AS mine`)
  for (const flag of ['c', 'n']) await expect(at.open({ flag })).rejects.toMatchObject({ code: 'SHELF_NOT_A_SHELF' })
  expect((await sql.query(`TABLE ${at.table('data')}`)).rows).toEqual([{ mine: 1 }])
})

test('a secret is checked, and no value is stored in the clear', async () => {
  const at = shelfAt()
  await (await at.open({ secret: 'open sesame' })).setMany([
    ['small', 'needle'],
    ['large', Array(50_000).fill('needle')],
  ])
  for (const secret of [undefined, 'other'])
    await expect(at.open({ secret })).rejects.toMatchObject({ code: 'SHELF_BAD_SECRET' })
  expect(
    (await (await client()).query(`SELECT FROM ${at.table('data')} WHERE position('needle' IN record) > 0`)).rowCount,
  ).toBe(0)
  expect(await (await at.open({ secret: 'open sesame' })).get('small')).toBe('needle')
})

test('an opener that flag n could not see is kept from writing with the old secret', async () => {
  const [at, line] = [shelfAt(), await proxy()]
  const unseen = await at.open({ secret: new Uint8Array(32) }, line.url)
  await unseen.set('k', 1)
  line.cut()
  const fresh = await at.open({ flag: 'n' })
  await expect(unseen.set('k', 2)).rejects.toThrow(/^SHELF_IO: .* made anew/)
  expect([await fresh.count(), await fresh.verify()]).toMatchObject([0, { ok: true }])
})

test('a role that may not create tables gets SQL that is all it needs, and one that only reads can read and watch', async () => {
  const { url } = await ownCluster({ fsync: 'off' })
  const admin = await client(url)
  await admin.query(
    "REVOKE CREATE ON SCHEMA public FROM PUBLIC; CREATE ROLE app LOGIN PASSWORD 'x'; CREATE ROLE viewer LOGIN PASSWORD 'x'",
  )
  const [at, as] = [shelfAt(url), (username) => changed(url, { username, password: 'x' })]
  const sqlIn = async (opening) =>
    (await opening.catch((error) => error)).message.split('Have an administrator run:')[1]

  await admin.query(await sqlIn(at.open({}, as('app'))))
  const shelf = await at.open({ mode: 'autosave' }, as('app'))
  await shelf.set('k', Array(50_000).fill(1))
  await shelf.import(await shelf.export().all())
  await expect(shelf.compact()).rejects.toThrow(/only the owner/)

  expect(await sqlIn(at.open({ flag: 'r' }, as('viewer')))).toMatch(/^\s*GRANT/)
  await admin.query(`GRANT SELECT ON ${at.table('data')}, ${at.table('feed')}, ${at.table('position')} TO viewer`)
  const viewer = await at.open({ flag: 'r' }, as('viewer'))
  const keys = []
  viewer.watch({}, ({ key }) => keys.push(key))
  await shelf.set('later', 1)
  await eventually(() => expect(keys).toEqual(['later']))
  expect([await viewer.count(), shelf.errors, viewer.errors]).toEqual([2, [], []])
})

test('no error shows a password', async () => {
  const line = await proxy()
  const wrong = changed(line.url, { password: 'hunter2' })
  const failures = [
    await shelfAt(wrong)
      .open()
      .catch((error) => error),
  ]
  expect(failures[0].message).toMatch(/^SHELF_IO: cannot connect .* password authentication failed/)
  line.refuse()
  for (const connection of [
    wrong,
    `${changed(line.url, { password: '', search: '' })}?password=hunter2`,
    pool({ connectionString: wrong }),
  ]) {
    failures.push(
      await shelfAt(connection)
        .open({ lockTimeout: 0 })
        .catch((error) => error),
    )
    expect(failures.at(-1).message).toMatch(/^SHELF_IO: cannot reach the shelf at postgres:\/\/\w+@127.0.0.1/)
  }
  expect(inspect(failures, { depth: 9, showHidden: true })).not.toContain('hunter2')
})

test('a process that has no password to give says so, and ends', async () => {
  const { lines, code } = await shelfAt(changed(SERVER, { password: '' })).start((open) =>
    open().catch((error) => say(error.message)),
  ).ended
  expect([code, lines.join()]).toEqual([0, expect.stringContaining('asks for a password')])
})

test("the program's pool is used with its own settings, is never held, and is left open", async () => {
  const own = pool({ max: 1, binary: true, types: { getTypeParser: () => () => 'mine' } })
  const [first, second] = [await shelfAt().open({ mode: 'autosave' }, own), await shelfAt().open({}, own)]
  await first.setMany(Array.from({ length: 300 }, (_, at) => [`k${at}`, { at }]))
  for await (const [key, value] of first) {
    await second.set(key, value)
    await own.query('SELECT')
  }
  await first.import(await second.export().all())
  await first.close()
  expect([await second.count(), first.errors, second.errors]).toEqual([300, [], []])
  await second.close()
  expect([(await own.query('SELECT 1')).rowCount, own.listenerCount('error')]).toEqual([1, 0])
})

test('a server whose transactions are serializable by default loses no update', async () => {
  const at = shelfAt(withIsolation('serializable'))
  const shelves = await Promise.all([at.open(), at.open(), at.open()])
  const add = (shelf, id) => shelf.transaction(async (tx) => (await tx.keys().all()).length < 20 && tx.set(id, 1))
  await Promise.all(shelves.flatMap((shelf, who) => Array.from({ length: 15 }, (_, n) => add(shelf, `${who} ${n}`))))
  expect(await shelves[0].count()).toBe(20)
})

test('a backup goes to a directory and back exactly, and never over records', async () => {
  const [from, to, path] = [shelfAt(), shelfAt(), freshPath()]
  const options = { secret: new Uint8Array(32), migrations: [() => {}] }
  const shelf = await from.open(options)
  await shelf.set(
    'large',
    Array.from({ length: 50_000 }, (_, at) => at),
    { ttl: 1e9 },
  )
  await shelf
    .namespace('inner')
    .checkpoints('job')
    .save({ at: new Date(0) })
  await shelf.backup(path)
  const local = await Shelf.open(path, options)
  await local.backup(postgres(SERVER, { name: to.name }))
  await expect(local.backup(postgres(SERVER, { name: to.name }))).rejects.toThrow(/has records already/)
  await local.close()
  const copy = await to.open(options)
  expect([await copy.export().all(), await copy.verify()]).toEqual([
    await shelf.export().all(),
    { ok: true, records: 3, problems: [] },
  ])
  await expect(shelf.backup(SERVER)).rejects.toThrow(TypeError)
  expect(existsSync('postgres:')).toBe(false)
})

test('a shelf whose schema has been renamed is not taken for the one that has the old name', async () => {
  const [sql, schema] = [await client(), `s${freshName()}`]
  const inSchema = (name) => shelfAt(changed(SERVER, { search: `options=-c%20search_path%3D${name}` }), 'state')
  await expect(inSchema(schema).open()).rejects.toThrow(/^SHELF_NOT_FOUND: the search_path/)
  await sql.query(`CREATE SCHEMA ${schema}`)
  onTestFinished(() => sql.query(`DROP SCHEMA IF EXISTS ${schema}, ${schema}_old CASCADE`))
  await (await inSchema(schema).open()).set('k', 'old')
  await sql.query(`ALTER SCHEMA ${schema} RENAME TO ${schema}_old; CREATE SCHEMA ${schema}`)
  const fresh = await inSchema(schema).open()
  await fresh.set('k', 'new')
  await expect(inSchema(`${schema}_old`).open({ flag: 'r' })).rejects.toThrow(/has been moved/)
  const moved = await inSchema(`${schema}_old`).open({ flag: 'w' })
  expect(await moved.get('k')).toBe('old')
  await moved.clear()
  expect(await fresh.get('k')).toBe('new')
})

test('records without a header are left alone, and tables that were dropped are made again', async () => {
  const [at, sql] = [shelfAt(), await client()]
  const shelf = await at.open()
  await shelf.set('k', 1)
  await shelf.close()
  await sql.query(`DELETE FROM ${at.table('data')} WHERE head = 'm:header'`)
  await expect(at.open()).rejects.toMatchObject({ code: 'SHELF_CORRUPT' })
  expect((await sql.query(`TABLE ${at.table('data')}`)).rowCount).toBe(1)
  await sql.query(`DROP TABLE ${['data', 'feed', 'openers'].map(at.table)}`)
  expect(await (await at.open()).update('k', (n = 10) => n + 1)).toBe(11)
})

test("the pool's limits on a client's life are not those of the shelf's own connections", async () => {
  const own = pool({ maxUses: 1 })
  let connections = 0
  own.on('connect', () => connections++)
  await shelfAt().open({ mode: 'autosave' }, own)
  const before = connections
  await sleep(500)
  expect(connections - before).toBeLessThan(3)
})

test('a pool that pipelines and asks for binary results works', async () => {
  const shelf = await shelfAt().open({ mode: 'writeback' }, pool({ pipeline: true, binary: true }))
  const events = heard(shelf)
  for (const value of [1, 2, Array(50_000).fill(3)]) await shelf.set('k', value)
  expect([events.length, await shelf.delete('k'), await shelf.count()]).toEqual([3, true, 0])
})

test('a copy waits for a source that takes longer than the server may', async () => {
  const at = shelfAt()
  const slow = async function* () {
    yield await sleep(11_000).then(() => [versionEntry(1)].map(([id, record]) => ({ id, record })))
  }
  await writeToPostgres(postgres(SERVER, { name: at.name }), { format: 2 }, slow())
  await expect(at.open({ migrations: [] })).rejects.toMatchObject({ code: 'SHELF_TOO_NEW' })
})
