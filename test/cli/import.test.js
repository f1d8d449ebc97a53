import { mkdirSync, readFileSync, statSync } from 'node:fs'
import { expect, test } from 'vitest'
import { sleep } from '../support/fixture.js'
import { entriesOf, jsonLines, shell } from './shell.js'

test('each property of an object becomes a key, over those that exist, whatever the file is called', async () => {
  const { run, using, write } = shell()
  await using('s', (shelf) => shelf.setMany(Object.entries({ kept: 1, theme: 'light' })))
  write('conf.jsonl', Buffer.from('\ufeff// mine\r\n{"theme": "dark", "id": 12345678901234567890,}\r\n', 'utf16le'))
  expect(await run(['import', 's', 'conf.jsonl'])).toEqual({
    code: 0,
    stdout: '',
    stderr:
      'shelf: an integer that a number would change became a BigInt (12345678901234567890 on line 2)\n' +
      'shelf: imported 2 records into s\n',
  })
  expect(Object.fromEntries(await using('s', entriesOf))).toEqual({ id: 12345678901234567890n, kept: 1, theme: 'dark' })
})

test('what looks like a tag, and __proto__, are plain data in a foreign file', async () => {
  const { ok, using } = shell()
  const text = '{"id":"__proto__","$":"Date","v":{"\\u0024":"bigint","v":"1","__proto__":{"$":1}}}'
  await ok(['import', 's', '-', '--key', 'id', '-n', 'inner'], { input: `[${text}]` })
  const value = await using('s', (shelf) => shelf.namespace('inner').get('__proto__'))
  expect(JSON.stringify(value)).toBe(JSON.stringify(JSON.parse(text)))
})

test('a fault late in a long file is refused with the line of that file, and the shelf is as it was', {
  tags: 'slow',
}, async () => {
  const { refused, using, write } = shell()
  await using('s', (shelf) => shelf.set('0', 'old'))
  const spaced = (count) => jsonLines(count).replaceAll('\n', '\n\n')
  write('twice', `${spaced(6000)}{"id":3}\n${jsonLines(12_000).slice(jsonLines(6000).length)}`)
  write('cut', spaced(6000).slice(0, -5))
  expect(await refused(['import', 's', 'twice', '--key', 'id'])).toContain(
    'twice, line 12001: the key "3" is there twice',
  )
  expect(await refused(['import', 's', 'cut', '--key', 'id'])).toMatch(/cut, line 11999: .*cut off/)
  expect(await using('s', entriesOf)).toEqual([['0', 'old']])
})

test('an export that is cut between two lines is refused', async () => {
  const { refused } = shell()
  const input = '// note\n{"export":"level-shelf","format":1,"records":2}\n\n{"key":"a","value":1}\n'
  expect(await refused(['import', 's', '-'], { input })).toContain('line 4: the export is cut off after 1 of its 2')
})

test('a failed import leaves no new shelf and no new directory', { tags: ['slow', 'windows'] }, async () => {
  const { refused, files, path } = shell()
  mkdirSync(path('empty'))
  await refused(['import', 'new/deep/s', '-'], { input: '{"a":1,"b"}' })
  await refused(['import', 'empty', '-'], { input: '{"a":1,', env: { SHELF_SECRET: 'x' } })
  expect(await refused(['import', 's', 'absent.json'])).toContain('cannot read absent.json: no such file')
  expect(await refused(['import', 's', 'empty'])).toContain('cannot read empty')
  expect([files(), files('empty')]).toEqual([['empty'], []])
})

test('a file larger than the heap goes in, out and in again', { tags: 'slow' }, async () => {
  const { ok, write, path, using } = shell()
  const env = { NODE_OPTIONS: '--max-old-space-size=40' }
  write('big', jsonLines(11_000, '.'.repeat(4000)))
  await ok(['import', 's', 'big', '--key', 'id'], { env })
  await ok(['export', 's', 'out'], { env })
  await ok(['import', 'copy', 'out'], { env })
  expect(readFileSync(path('out')).length).toBeGreaterThan(40 * 2 ** 20)
  expect(JSON.parse(await ok(['stats', 'copy', '--json'], { env })).records).toBe(11_000)
  const copied = new Map(await using('copy', entriesOf))
  const isCopied = (line, id) => JSON.stringify(copied.get(String(id))) === line
  expect(readFileSync(path('big'), 'utf8').trimEnd().split('\n').every(isCopied)).toBe(true)
})

test('an expiry on a day that does not exist is refused', async () => {
  const input = '{"export":"level-shelf","format":1}\n{"key":"a","expires":"2100-02-30T00:00:00.000Z","value":1}'
  expect(await shell().refused(['import', 's', '-'], { input })).toContain('"expires" must be a time')
})

test('a deep value with "$" and "class" properties goes in, out and in again', { tags: 'slow' }, async () => {
  const { ok, using } = shell()
  const text = `${'{"$":1,"class":'.repeat(600)}1${'}'.repeat(600)}`
  await ok(['import', 's', '-'], { input: `{"k":${text}}` })
  await ok(['import', 'copy', '-'], { input: await ok(['export', 's']) })
  expect(JSON.stringify(await using('copy', entriesOf))).toBe(`[["k",${text}]]`)
})

test('a table in an old encoding is refused, and read once --encoding names that', async () => {
  const { ok, refused, using, write } = shell()
  write('staff.csv', Buffer.from('Staff;\r\n;\r\nID;Name\r\n007;Zo\xeb \x80\r\n', 'latin1'))
  expect(await refused(['import', 's', 'staff.csv', '--key', 'id'])).toMatch(
    /staff.csv: it is not valid UTF-8.* --encoding/,
  )
  await ok(['import', 's', 'staff.csv', '--key', 'id', '--encoding', 'cp1252'])
  expect(await using('s', entriesOf)).toEqual([['007', { ID: '007', Name: 'Zoë €' }]])
})

test("the advice for lowdb's file works", { tags: 'posix' }, async () => {
  const { refused, script, using, write } = shell()
  write('db.json', `{"it's":{"posts":[{"id":1},{"id":2}]}}`)
  const [advice] = (await refused(['import', 's', 'db.json', '--key', 'id'])).match(/--at .*/)
  expect(await script(`shelf import s db.json --key id ${advice}`)).toMatchObject({ code: 0 })
  expect(await using('s', (shelf) => shelf.keys().all())).toEqual(['1', '2'])
})

test("NeDB's deletions take back its own lines, and leave the shelf's keys", async () => {
  const { run, using } = shell()
  await using('s', (shelf) => shelf.set('b', 'mine'))
  const input = '{"_id":"a","n":1}\n{"_id":"b"}\n{"$$deleted":true,"_id":"b"}\n{"_id":"a","n":5}\n'
  expect((await run(['import', 's', '-', '--key', '_id'], { input })).stderr).toContain('imported 1 record into')
  expect(Object.fromEntries(await using('s', entriesOf))).toEqual({ a: { _id: 'a', n: 5 }, b: 'mine' })
})

test('a pickled dict gives its keys, and one summary of what changed', async () => {
  const { run, using } = shell()
  const input = Buffer.from('\x80\x02}(U\x01a)U\x01bK\x01\x85U\x01c\x8a\x08\0\0\0\0\0\0\0\x40u.', 'latin1')
  const { stderr } = await run(['import', 's', '-'], { input })
  expect(stderr).toMatch(/^shelf: on the way in:\n {2}.*tuple.*2 times.*\n {2}.*BigInt.*\nshelf: imported 3 records/)
  expect(Object.fromEntries(await using('s', entriesOf))).toEqual({ a: [], b: [1], c: 2n ** 62n })
})

test.each([
  [['--as', 'k', '--key', 'id'], 'cannot be used with'],
  [['--format', 'text'], '--format text needs --as KEY'],
  [['--at', 'a..b'], 'It must be a path'],
  [['--encoding', 'ansi'], 'It must be an encoding'],
])('%j is wrong usage', async (flags, message) => {
  const result = await shell().run(['import', 's', '-', ...flags])
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(message) })
})

test('Ctrl-C stops the import of a file that has been read whole', { tags: 'slow' }, async () => {
  const { start, files, path, write } = shell()
  const entries = Array.from({ length: 100_000 }, (_, n) => `U\x07k${n + 100_000}N`)
  write('dict', Buffer.from(`\x80\x02}(${entries.join('')}u.`, 'latin1'))
  const { child, ended } = start(['import', 's', 'dict'])
  const journal = () => statSync(path('s/db-1/journal-a'), { throwIfNoEntry: false })
  const hasStaged = () => journal()?.size > 100_000 || child.exitCode !== null
  while (!hasStaged()) await sleep(1)
  child.kill('SIGINT')
  expect(await ended).toEqual({ code: 'SIGINT', stdout: '', stderr: '' })
  expect(files()).toEqual(['dict'])
})

test('Ctrl-C that also ends the writer of the pipe stores nothing', { tags: 'posix' }, async () => {
  const { start, files } = shell()
  const { child, ended } = start(['import', 's', '-', '--key', 'id'])
  await new Promise((resolve) => child.stdin.write(jsonLines(3000, '.'.repeat(200)), resolve))
  await sleep(300)
  // So that it meets the end of its input and the signal together.
  child.kill('SIGSTOP')
  await new Promise((resolve) => child.stdin.end(resolve))
  child.kill('SIGINT')
  child.kill('SIGCONT')
  expect(await ended).toEqual({ code: 'SIGINT', stdout: '', stderr: '' })
  expect(files()).toEqual([])
})
