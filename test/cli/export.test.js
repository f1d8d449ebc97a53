import { chmodSync, lstatSync, readFileSync, statSync, symlinkSync } from 'node:fs'
import { expect, test } from 'vitest'
import { open } from '../../lib/shelf/open.js'
import { changeFor } from '../../lib/shelf/operations/write.js'
import { ASSUMED_VERSION, entriesOf, shell } from './shell.js'

const exportOf = (shelf) => shelf.export().all()

async function fill(shelf) {
  await shelf.set('plain', { list: [1, 'two'] })
  await shelf.set('numbers', [1e20, 2 ** 53 + 2, 10n ** 20n, 0.1 + 0.2])
  await shelf.set('when', new Date(5), { ttl: 1e9 })
  await shelf.namespace('a').namespace('b').set('\0\ud83d\u009b', Buffer.from('hi'))
  await shelf.memoize('double', (x) => x * 2)(4)
  await shelf.checkpoints('run').save({ step: 1 })
}

test('an export through a pipe restores everything', { tags: 'posix' }, async () => {
  const { script, using } = shell()
  await using('s', fill, { migrations: [() => {}] })
  expect((await script('shelf export s | shelf import copy -')).stderr).toBe('shelf: imported 7 records into copy\n')
  expect(await using('copy', exportOf)).toEqual(await using('s', exportOf))
})

test('an export that fails leaves the old file, and no other', async () => {
  const { refused, write, files, path } = shell()
  const { root, close } = await open(path('s'), {})
  const sound = Array.from({ length: 100 }, (_, at) => changeFor(root, `a${at}`, 'x'.repeat(2000), 0))
  await root.commits.overwrite([...sound, { id: root.namespace.idOf('z'), record: sound[0].record }])
  await close()
  write('out.jsonl', 'old')
  expect(await refused(['export', 's', 'out.jsonl'])).toMatch(/"z" is damaged.*"shelf repair DIR TO"/)
  expect(await refused(['export', 's', 'absent/out.jsonl'])).toContain('cannot write absent/out.jsonl: no such file')
  expect(files()).toEqual(['out.jsonl', 's'])
  expect(readFileSync(path('out.jsonl'), 'utf8')).toBe('old')
})

test('an export keeps the link and the mode of the file that it replaces, and a new file is private', {
  tags: 'posix',
}, async () => {
  const { ok, using, write, path } = shell()
  await using('s', (shelf) => shelf.set('k', 1))
  write('real', 'old')
  chmodSync(path('real'), 0o640)
  symlinkSync('real', path('link'))
  await Promise.all([ok(['export', 's', 'link']), ok(['export', 's', 'new'])])
  expect(lstatSync(path('link')).isSymbolicLink()).toBe(true)
  expect(readFileSync(path('real'), 'utf8')).toBe(`${(await using('s', exportOf)).join('\n')}\n`)
  expect(['real', 'new'].map((name) => statSync(path(name)).mode & 0o777)).toEqual([0o640, 0o600])
})

test('--format json is one indented object, which imports as the same values', {
  tags: ['slow', 'windows'],
}, async () => {
  const { ok, using } = shell()
  const entries = [
    ['__proto__', JSON.parse('{"__proto__":1}')],
    ['numbers', [-0, 1e20, 10n ** 20n + 1n]],
    ['tag', { $: 'Date', v: { $: 1 } }],
  ]
  await using('s', (shelf) => shelf.setMany(entries))
  const text = await ok(['export', 's', '--format', 'json'])
  expect(text).toContain('\n  "numbers": [\n    -0,\n    1e+20,\n    100000000000000000001\n  ],\n')
  expect(JSON.parse(text).tag).toEqual(entries[2][1])
  await ok(['import', 'copy', '-'], { input: text })
  expect(await using('copy', entriesOf)).toEqual(entries)
  expect(await ok(['export', 's', '--format', 'json', '-n', 'empty'])).toBe('{}\n')
})

test('--format json refuses what one object cannot hold, and --lossy reports it', async () => {
  const { run, refused, using } = shell()
  await using('s', fill, { migrations: [() => {}] })
  const refusal = await refused(['export', 's', '--format', 'json'])
  const { code, stdout, stderr } = await run(['export', 's', '--format', 'json', '--lossy'])
  const losses = ['in namespaces', 'memoized', 'checkpoints', 'expiry, such as "when"', 'plain data', 'migration']
  for (const loss of losses) for (const message of [refusal, stderr]) expect(message).toContain(loss)
  expect(code).toBe(0)
  expect(Object.keys(JSON.parse(stdout))).toEqual(['numbers', 'plain', 'when'])
  expect(JSON.parse(stdout).when.$).toBe('Date')
})

test('an export into the directory of the shelf is refused, also through a link', { tags: 'posix' }, async () => {
  const { ok, refused, using, path } = shell()
  await using('s', (shelf) => shelf.set('k', 1))
  symlinkSync('s/LEVEL-SHELF', path('link'))
  symlinkSync('s', path('alias'))
  for (const file of ['s/LEVEL-SHELF', 's/db-1/out', 'link', 'alias/out']) {
    expect(await refused(['export', 's', file])).toContain('inside the shelf')
  }
  await ok(['export', 's', 's.jsonl'])
})

test('--format json reports keys that would be read as the header of an export', async () => {
  const { ok, refused, using } = shell()
  await using('s', (shelf) => shelf.setMany(Object.entries({ export: 'level-shelf', format: 1 })))
  expect(await refused(['export', 's', '--format', 'json'])).toContain('header')
  await using('s', (shelf) => shelf.set('other', 1))
  await ok(['export', 's', '--format', 'json'])
})

test('the lines of an export have no character that a reader may split them at', async () => {
  const text = 'a\u2028b\u2029c\u0085'
  await shell().using('s', async (shelf) => {
    await shelf.set(text, text)
    const [, line] = await exportOf(shelf)
    expect(line).toMatch(/^[ -~]+$/)
    expect(JSON.parse(line)).toEqual({ key: text, value: text })
  })
})

test('--format json counts as a loss a BigInt that an import would read as a number', async () => {
  const { refused, using } = shell()
  await using('s', (shelf) => shelf.set('k', 1734567890123456800n))
  expect(await refused(['export', 's', '--format', 'json'])).toContain('more than plain data')
})

test('--format yaml imports as the same values, and refuses what it cannot hold', { tags: 'posix' }, async () => {
  const { script, refused, using } = shell()
  const entries = [
    ['007', { when: new Date(5), tags: new Set(['no']), id: 10n ** 20n }],
    ['bytes', new Map([[1, Buffer.from('hi')]])],
  ]
  await using('s', (shelf) => shelf.setMany(entries))
  const { stderr } = await script('shelf export s --format yaml | shelf import copy -')
  expect(stderr).toBe(`shelf: imported 2 records into copy\n${ASSUMED_VERSION}\n`)
  expect(await using('copy', entriesOf)).toEqual(entries)
  await using('s', (shelf) => shelf.set('pattern', /a/, { ttl: 1e9 }))
  expect(await refused(['export', 's', '--format', 'yaml'])).toMatch(/YAML cannot hold: .*expiry.*no type for/)
})

test('an imported table is exported as CSV without --lossy, and a formula only with it', {
  tags: 'posix',
}, async () => {
  const { script, run, refused, using, write } = shell()
  write('in.csv', 'name;id;balance\r\nAda;007;-1,5\r\n')
  const { stdout } = await script('shelf import s in.csv --key id; shelf export s --format csv')
  expect(stdout).toBe('name,id,balance\nAda,007,"-1,5"\n')
  await using('s', (shelf) => shelf.set('1', { name: '=1+1', id: '1', balance: '\x1b' }))
  expect(await refused(['export', 's', '--format', 'csv'])).toMatch(/control characters.*formula, such as "1"/)
  expect(await run(['export', 's', '--format', 'csv', '--key', 'k', '--lossy'])).toEqual({
    code: 0,
    stdout: `k,name,id,balance\n007,Ada,007,"-1,5"\n1,'=1+1,1,\\u001b\n`,
    stderr: expect.stringContaining('will not restore'),
  })
  expect(await run(['export', 's', '--key', 'id'])).toMatchObject({ code: 2, stdout: '' })
})

test('a file that is named for another format is said to have JSON Lines, unless those were asked for', async () => {
  const { run, using } = shell()
  await using('s', (shelf) => shelf.set('a', 1))
  expect(await run(['export', 's', 'out.YML'])).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('add --format yaml'),
  })
  expect(await run(['export', 's', 'out.csv', '--format', 'jsonl'])).toMatchObject({ code: 0, stderr: '' })
})
