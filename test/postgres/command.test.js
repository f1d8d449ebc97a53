// The shelf command on PostgreSQL.

import { randomUUID } from 'node:crypto'
import { expect, onTestFinished, test } from 'vitest'
import { objectsOf } from '../../lib/backends/postgres/sql/objects.js'
import { Shelf } from '../../lib/index.js'
import { postgres } from '../../lib/postgres.js'
import { entriesOf, jsonLines, shell } from '../cli/shell.js'
import { eventually } from '../support/fixture.js'
import { startCluster } from '../support/postgres/cluster.js'
import { findPostgres } from '../support/postgres/programs.js'
import { queryOnce } from '../support/postgres/schema.js'

const PG = process.env.SHELF_TEST_URL
const PASSWORD = new URL(PG).password
const [{ schema: SCHEMA }] = await queryOnce(PG, 'SELECT current_schema() AS schema')
const MIGRATIONS = [() => {}, () => {}]

/** A shelf that does not exist yet. `at` is how the command is told of it. */
function remote() {
  const name = `command ${randomUUID()}`
  async function using(work, options) {
    const shelf = await Shelf.open(postgres(PG, { name }), options)
    try {
      return await work(shelf)
    } finally {
      await shelf.close()
    }
  }
  return { name, at: [PG, '--name', name], table: objectsOf(SCHEMA, name).data, using }
}

function changed(change) {
  const url = new URL(PG)
  change(url)
  return url.href
}

async function fillWithEveryKind(shelf) {
  await shelf.set('plain', { at: new Date(0), bytes: new Uint8Array([0, 1]) })
  await shelf.set(`nul\0${'long'.repeat(2000)}`, 1)
  await shelf.set('expiring', 1, { ttl: 1e9 })
  await shelf.set(
    'large',
    Array.from({ length: 20_000 }, (_, id) => ({ id })),
  )
  await shelf.namespace('a').namespace('b').set('inner', 2)
  await shelf.memoize('double', (x) => x * 2)(4)
  await shelf.checkpoints('training').save({ epoch: 1 })
}

test('the commands work on a named shelf', async () => {
  const { ok, run, write, files, using } = shell()
  const { at, name, using: usingRemote } = remote()
  await ok(['set', ...at, 'theme', '"dark"'])
  write('people', jsonLines(3))
  const { stderr } = await run(['import', ...at, 'people', '--key', 'id', '-n', 'people'])
  expect(stderr).toMatch(new RegExp(`imported 3 records into .*${name}`))
  expect(stderr).not.toContain(PASSWORD)
  await ok(['delete', ...at, '0', '-n', 'people'])
  expect(await ok(['list', ...at, '-n', 'people'])).toBe('1\n2\n')
  expect(await ok(['get', ...at, 'theme'])).toBe('"dark"\n')
  await ok(['compact', ...at])
  expect(await ok(['verify', ...at])).toBe('3 sound records, no problems\n')
  const stats = JSON.parse(await ok(['stats', ...at, '--json']))
  expect(stats).toMatchObject({ records: 3, keys: 1, namespaces: [{ namespace: ['people'], records: 2 }] })
  expect(stats.bytesOnDisk).toBeGreaterThan(0)
  await ok(['export', ...at, 'out'])
  await ok(['backup', ...at, 'copy'])
  expect(files()).toEqual(['copy', 'out', 'people'])
  expect(await using('copy', entriesOf)).toEqual([['theme', 'dark']])
  expect(await usingRemote(entriesOf)).toEqual([['theme', 'dark']])
})

test("without --name it is the library's default shelf, and PGPASSWORD can give the password", async () => {
  const { ok } = shell()
  const key = randomUUID()
  const bare = changed((url) => (url.password = ''))
  await ok(['set', bare, key, '1'], { env: { PGPASSWORD: decodeURIComponent(PASSWORD) } })
  const shelf = await Shelf.open(postgres(PG))
  expect(await shelf.get(key).finally(() => shelf.close())).toBe(1)
})

test('only set and import create a shelf', async () => {
  const { refused, files } = shell()
  const { at } = remote()
  const commands = [['list'], ['get', 'k'], ['delete', 'k'], ['watch'], ['export', 'out'], ['stats'], ['verify']]
  commands.push(['compact'], ['backup', 'to/deep'], ['copy', 'to/deep'])
  for (const [command, ...rest] of commands) {
    const message = await refused([command, ...at, ...rest])
    expect(message).toMatch(/SHELF_NOT_FOUND.*"shelf set" or "shelf import"/)
    expect(message).not.toContain(PASSWORD)
  }
  expect(files()).toEqual([])
})

test('a missing key and a wrong or misplaced password are reported without the password', async () => {
  const { refused, run } = shell()
  const { at, name, using } = remote()
  await using((shelf) => shelf.set('k', 1))
  const missing = await refused(['get', ...at, 'other'])
  expect(missing).toMatch(new RegExp(`there is no key "other" in .*${name}`))
  expect(missing).not.toContain(PASSWORD)
  const wrong = await refused(['list', changed((url) => (url.password = 'barley'))])
  expect(wrong).toContain('SHELF_IO')
  expect(wrong).not.toContain('barley')
  const misplaced = await run(['list', changed((url) => (url.pathname = '/app&password=barley')).split('?')[0]])
  expect(misplaced).toMatchObject({ code: 2, stderr: expect.not.stringContaining('barley') })
})

test("watch prints a program's writes, and greets without the password", async () => {
  const { start } = shell()
  const { at, name, using } = remote()
  await using(async (shelf) => {
    const { child, output, ended } = start(['watch', ...at, '--prefix', 'user:'])
    await eventually(() => expect(output.stderr).toContain('Ctrl-C stops'))
    await shelf.set('other', 1)
    await shelf.set('user:ada', 1)
    await eventually(() => expect(output.stdout).toBe('set user:ada\n'))
    await shelf.delete('user:ada')
    await eventually(() => expect(output.stdout).toBe('set user:ada\ndelete user:ada\n'))
    child.kill('SIGINT')
    expect(await ended).toMatchObject({ code: 'SIGINT', stderr: expect.stringContaining(name) })
    expect(output.stderr).not.toContain(PASSWORD)
  })
})

test('an import that fails or is interrupted leaves no data in a new shelf', async () => {
  const { refused, start } = shell()
  const [failed, interrupted] = [remote(), remote()]
  // Enough that some are written aside.
  const lines = jsonLines(12_000, '.'.repeat(100))
  expect(await refused(['import', ...failed.at, '-', '--key', 'id'], { input: `${lines}{` })).toContain('line 12001')
  const { child, ended } = start(['import', ...interrupted.at, '-', '--key', 'id'])
  await new Promise((resolve) => child.stdin.write(lines, resolve))
  child.kill('SIGINT')
  expect(await ended).toEqual({ code: 'SIGINT', stdout: '', stderr: '' })
  // Only the header is left.
  for (const { table } of [failed, interrupted]) {
    expect(await queryOnce(PG, `SELECT count(*)::int FROM ${table}`)).toEqual([{ count: 1 }])
  }
})

test.each([undefined, 'sesame'])('copy keeps everything, in each direction, with the secret %s', async (secret) => {
  const { ok, refused, using } = shell()
  const [first, second] = [remote(), remote()]
  const withSecret = { env: { SHELF_SECRET: secret } }
  await using('s', fillWithEveryKind, { secret, migrations: MIGRATIONS })
  const original = await ok(['export', 's'], withSecret)
  expect(JSON.parse(original.split('\n')[0])).toMatchObject({ version: 2, records: 8 })

  await ok(['copy', 's', ...first.at], withSecret)
  await ok(['copy', PG, ...first.at, '--to-name', second.name], withSecret)
  await ok(['copy', ...second.at, 'back'], withSecret)
  for (const at of [['s'], first.at, second.at, ['back']]) {
    expect((await ok(['export', ...at], withSecret)) === original, 'the same export').toBe(true)
    expect(await ok(['verify', ...at], withSecret)).toBe('8 sound records, no problems\n')
    if (secret) expect(await refused(['list', ...at])).toContain('SHELF_BAD_SECRET')
  }
})

test('--to-name alone names the copy of a directory', async () => {
  const { ok, using } = shell()
  const to = remote()
  await using('s', (shelf) => shelf.set('k', 1))
  await ok(['copy', 's', PG, '--to-name', to.name])
  expect(await to.using(entriesOf)).toEqual([['k', 1]])
})

test('copy leaves a shelf that has records alone, even if it is FROM itself', async () => {
  const { refused, using } = shell()
  const to = remote()
  await using('s', (shelf) => shelf.set('new', 1))
  await to.using((shelf) => shelf.set('old', 1))
  for (const from of ['s', PG]) {
    const message = await refused(['copy', from, ...to.at])
    expect(message).toContain(to.name)
    expect(message).not.toContain(PASSWORD)
  }
  expect(await to.using(entriesOf)).toEqual([['old', 1]])
})

test('a damaged record fails a copy, which leaves nothing, and can be found and deleted', async () => {
  const { ok, run, refused, files } = shell()
  const [from, to] = [remote(), remote()]
  await ok(['import', ...from.at, '-', '--key', 'id'], { input: jsonLines(3000) })
  await ok(['set', ...from.at, 'last', '"spoilt"'])
  await queryOnce(PG, `UPDATE ${from.table} SET record = record || 'x'::bytea WHERE position('spoilt' IN record) > 0`)
  expect(await refused(['copy', ...from.at, 'to/deep'])).toContain('SHELF_CORRUPT')
  expect(await refused(['copy', ...from.at, PG, '--to-name', to.name])).toContain('SHELF_CORRUPT')
  expect(files()).toEqual([])
  expect(await refused(['list', ...to.at])).toContain('SHELF_NOT_FOUND')

  expect(await run(['verify', ...from.at])).toMatchObject({ code: 1, stdout: expect.stringContaining('"last"') })
  await ok(['delete', ...from.at, 'last'])
  expect(await ok(['verify', ...from.at])).toBe('3,000 sound records, no problems\n')
})

test('Ctrl-C during a copy leaves nothing, in either direction', async () => {
  const { ok, start, refused, files, using } = shell()
  const { name, at } = remote()
  await using('s', (shelf) => shelf.setMany(Array.from({ length: 40_000 }, (_, id) => [`k${id}`, 'x'.repeat(300)])))
  async function interrupt(args, assertBegun) {
    const { child, ended } = start(['copy', ...args], { PGAPPNAME: name })
    await eventually(assertBegun)
    child.kill('SIGINT')
    expect(await ended).toEqual({ code: 'SIGINT', stdout: '', stderr: '' })
  }

  const writers = `SELECT FROM pg_stat_activity WHERE application_name = '${name}' AND backend_xid IS NOT NULL`
  await interrupt(['s', ...at], async () => expect(await queryOnce(PG, writers)).toHaveLength(1))
  expect(await refused(['list', ...at])).toContain('SHELF_NOT_FOUND')

  await ok(['copy', 's', ...at])
  await interrupt([...at, 'to/deep'], () => expect(files()).toContain('to'))
  expect(files()).toEqual(['s'])
})

test.runIf(findPostgres())('a role that may not create tables is shown SQL that can be run as it is', async () => {
  const { ok, run } = shell()
  const cluster = await startCluster()
  onTestFinished(() => cluster.remove())
  await queryOnce(cluster.url, "CREATE ROLE ada LOGIN PASSWORD 'sesame'; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
  const args = ['set', `postgres://ada:sesame@127.0.0.1:${cluster.port}/postgres`, 'k', '1']
  const { stderr } = await run(args)
  expect(stderr).toMatch(/^shelf: .*may not create.*administrator run:\n\n/)
  expect(stderr).not.toContain('sesame')
  await queryOnce(cluster.url, stderr.slice(stderr.indexOf('\n')))
  await ok(args)
})
