// What the command does with a connection string before it reaches PostgreSQL. The rest is in test/postgres/.

import { once } from 'node:events'
import { createServer } from 'node:net'
import { afterAll, expect, test } from 'vitest'
import { shell } from './shell.js'

// Nothing here should connect. If it does, it reaches only this.
const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1')
await once(server, 'listening')
afterAll(() => server.close())

const HOST = `127.0.0.1:${server.address().port}`
const withPassword = (password) => `postgres://ada:${password}@${HOST}/app`
const PG = withPassword('sesame')

test.each([
  ['--name with a directory', ['set', 's', 'k', '1', '--name', 'a'], '--name goes with a connection string'],
  ['--name with two directories', ['copy', 's', 't', '--name', 'a'], '--name goes with'],
  ['--name that --to-name overrides', ['copy', 's', PG, '--name', 'a', '--to-name', 'b'], '--name goes with'],
  ['--to-name with a directory', ['copy', PG, 't', '--to-name', 'a'], '--to-name goes with'],
  ['--schema with a directory', ['set', 's', 'k', '1', '--schema', 'a'], '--schema goes with a connection string'],
  ['--to-schema with a directory', ['copy', PG, 't', '--to-schema', 'a'], '--to-schema goes with'],
  ['an empty schema', ['list', PG, '--schema', ''], 'schema must be'],
  ['--name for a repair', ['repair', 's', 't', '--name', 'a'], '--name goes with'],
  ['a repair of PostgreSQL', ['repair', PG, 't', '--name', 'a'], 'PostgreSQL keeps its own. "shelf verify"'],
  ['an empty name', ['list', PG, '--name', ''], 'name'],
  ['a malformed connection string', ['list', `postgres://ada:sesame@${HOST}x/app`], 'connection string'],
  ['a connection string as the FILE of export', ['export', 's', PG], 'must be a path'],
  ['a connection string as the FILE of import', ['import', 's', PG], 'must be a path'],
  ['a connection string as the TO of backup', ['backup', 's', PG], '"shelf copy"'],
  ['a connection string with no password as a path', ['repair', 's', `POSTGRESQL://${HOST}/app`], 'must be a path'],
  ['a mistyped scheme', ['set', PG.replace('postgres', 'postgress'), 'k', '1'], 'starts with postgres://'],
  ['a missing slash', ['set', PG.replace('//', '/'), 'k', '1'], 'starts with postgres://'],
  ['a whole line of .env', ['copy', 's', `DATABASE_URL="${PG}"`], 'starts with postgres://'],
  ['keywords and values', ['set', 'user=ada password = sesame', 'k', '1'], 'starts with postgres://'],
  ['a connection string as the command', [PG, 'list'], "unknown command 'postgres://***'"],
  ['a connection string in an unknown option', ['list', 's', `--url=${PG}`], "unknown option '--url=postgres://***'"],
  ['a connection string as the value of an option', ['list', 's', `--limit=${PG}`], 'whole number'],
  ['a connection string too many', ['list', 's', PG], 'too many arguments'],
  ['a connection string with half a pair of quotes', ['get', 's', '--quoted', `"${PG}`], 'whole JSON string'],
])('%s is wrong usage, and no password is shown', async (_, args, message) => {
  const { run, files } = shell()
  const result = await run(args)
  expect(result).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) })
  expect(result.stderr).not.toContain('sesame')
  expect(files()).toEqual([])
})

test.each([
  ['a plain password', PG],
  ['characters that should have been encoded', withPassword('sesame@sesame/sesame sesame#$&sesame')],
  ['characters that a message escapes', withPassword('sesame"sesame\\sesame\nsesame\u202esesame')],
  ['a password that a message cuts short', withPassword('sesame'.repeat(40))],
  ['a password as a parameter', `postgres://${HOST}/app?user=ada&password=sesame`],
])('a connection string with %s is hidden wherever a message repeats it', { tags: 'slow' }, async (_, text) => {
  const { ok, run, write } = shell()
  await ok(['set', 's', 'k', '1'])
  write('data', '[{ "id": 1 }]')
  const results = await Promise.all([
    run([text]),
    run(['get', 's', text]),
    run(['get', 's', 'k', `--namespace=${text}`]),
    run(['import', 's', 'data', '--key', text]),
  ])
  for (const { stdout, stderr } of results) {
    expect(stderr).toContain('postgres://***')
    expect(stdout + stderr).not.toContain('sesame')
  }
})

test('a connection string that starts with another is hidden whole', async () => {
  const { ok, run } = shell()
  await ok(['set', 's', 'k', '1'])
  expect((await run(['delete', 's', PG, `${PG}?sslpassword=sesame`])).stderr).not.toContain('sesame')
})

test('a connection string can be a key or a value, and results show it as it is stored', { tags: 'slow' }, async () => {
  const { ok } = shell()
  await ok(['set', 's', PG, JSON.stringify(PG)])
  expect(await ok(['list', 's', '--prefix', PG])).toBe(`${PG}\n`)
  expect(await ok(['get', 's', PG])).toBe(`"${PG}"\n`)
})

test('addresses and paths that have no password are left alone', async () => {
  const { ok, refused } = shell()
  await ok(['set', './me@work:1/password=no', 'k', '1'])
  const key = `https://${HOST}/${'x'.repeat(200)}`
  expect(await refused(['get', './me@work:1/password=no', key])).toContain(key.slice(0, 100))
})
