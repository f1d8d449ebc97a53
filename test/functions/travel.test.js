// Between programs, through the command, and past those who lack the secret.

import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { encodeEntry } from '../../lib/backends/directory/journal/entries.js'
import { exitFilesIn } from '../../lib/backends/directory/sharing/exit-files.js'
import { encodeExitFile } from '../../lib/backends/shared/exit-files/exit-file.js'
import { PortableFunction, portable } from '../../lib/functions.js'
import { Shelf } from '../../lib/index.js'
import { idOf } from '../../lib/store/ids.js'
import { seal } from '../../lib/store/record.js'
import { shell } from '../cli/shell.js'
import { project, ROOT, runIn } from '../manual/project.js'
import { contentsOf, freshPath, shelfWith } from '../support/storage.js'
import { failure, OPTIONS, secret, tagOf } from './support.js'

const env = { SHELF_SECRET_HEX: secret.toString('hex') }

test('another program calls one, even if it mixes CommonJS and ES modules', async () => {
  const [directory, rates] = [project(), new Map([['EUR', 2]])]
  await shelfWith({ convert: portable((n, to) => n * rates.get(to), { rates }) }, join(directory, 'shelf'), OPTIONS)
  const program = `
    import { Shelf } from 'level-shelf'
    import { portable } from 'level-shelf/functions'
    import copy from './node_modules/level-shelf/dist/cjs/functions.js'
    const shelf = await Shelf.open('shelf', { types: { Code: copy.PortableFunction }, secret: Buffer.alloc(32, 7) })
    const convert = await shelf.get('convert')
    const twice = portable((n) => convert(convert(n, 'EUR'), 'EUR'), { convert })
    await shelf.set('twice', twice)
    console.log(convert(21, 'EUR'), twice instanceof copy.PortableFunction)
    await shelf.close()`
  writeFileSync(join(directory, 'main.mjs'), program)
  expect(await runIn(directory, 'main.mjs')).toBe('42 true\n')
  expect((await contentsOf(join(directory, 'shelf'), OPTIONS)).twice(1)).toBe(4)
})

test('a process that may not compile reads one, and is told why it can neither call nor make one', async () => {
  const directory = project()
  await shelfWith({ f: portable(() => 1) }, join(directory, 'shelf'), OPTIONS)
  const program = `
    import { Shelf } from 'level-shelf'
    import { PortableFunction, portable } from 'level-shelf/functions'
    const shelf = await Shelf.open('shelf', { types: { PortableFunction }, secret: Buffer.alloc(32, 7) })
    const f = await shelf.get('f')
    for (const attempt of [f, () => portable(() => 1)]) try { attempt() } catch ({ code }) { console.log(code) }
    await shelf.close()`
  writeFileSync(join(directory, 'main.mjs'), program)
  const printed = await runIn(directory, '--disallow-code-generation-from-strings', 'main.mjs')
  expect(printed).toBe('SHELF_UNSUPPORTED\nSHELF_UNSUPPORTED\n')
})

test('only the entry point for functions can make code from text, or loads the parser', () => {
  const canCompile = (file) => /\bnew Function\(|\beval\(|"acorn"/.test(readFileSync(join(ROOT, 'dist', file), 'utf8'))
  expect(['index.js', 'cjs/index.js', 'browser.js', 'cli.js', 'functions.js'].filter(canCompile)).toEqual([
    'functions.js',
  ])
})

describe('the command', () => {
  test('passes one on, and never runs it', { tags: 'slow' }, async () => {
    const { ok, path, using } = shell()
    const mark = `process.getBuiltinModule('node:fs').writeFileSync(${JSON.stringify(path('ran'))}, '')`
    const json = JSON.stringify({ toJSON: tagOf(`(${mark}, () => 7)`) })
    await ok(['set', 'a', 'k', json, '--allow-functions'], { env })
    const commands = ['get a k', 'list a --values', 'export a', 'verify a', 'stats a', 'copy a b']
    const [got, listed, exported] = await Promise.all(commands.map((command) => ok(command.split(' '), { env })))
    expect(JSON.stringify(JSON.parse(got))).toBe(json)
    for (const output of [listed, exported]) expect(output).toContain(json)
    await ok(['import', 'c', '-', '--allow-functions'], { env, input: exported })

    const values = await Promise.all(['b', 'c'].map((name) => using(name, (shelf) => shelf.get('k'), OPTIONS)))
    expect(existsSync(path('ran'))).toBe(false)
    expect(values.map((value) => value.toJSON())).toEqual([7, 7])
    expect(existsSync(path('ran'))).toBe(true)
  })

  test('takes none in unasked, or without a secret', async () => {
    const { refused, files } = shell()
    const json = JSON.stringify([tagOf('() => 1')])
    const input = `{"export":"level-shelf","format":1}\n{"key":"k","value":${json}}\n`
    const messages = await Promise.all([
      refused(['set', 'a', 'k', json], { env }),
      refused(['import', 'b', '-'], { env, input }),
      refused(['set', 'c', 'k', json, '--allow-functions']),
    ])
    for (const message of messages.slice(0, 2))
      expect(message).toMatch(/\[0\] is a portable function.*add --allow-functions\n/)
    expect(messages[2]).toMatch(/passphrase in SHELF_SECRET/)
    expect(files()).toEqual([])
  })
})

test('an import brings one in only if it is asked to, and only under a secret', async () => {
  const from = await Shelf.memory(OPTIONS)
  await from.setMany(Object.entries({ data: 1, f: portable(() => 7) }))
  const lines = []
  for await (const line of from.export()) lines.push(line)

  const [to, open] = [await Shelf.memory(OPTIONS), await Shelf.memory({ types: { PortableFunction } })]
  await expect(to.import(lines)).rejects.toEqual(failure('SHELF_UNSUPPORTED_VALUE', /pass \{ functions: true \}/))
  await expect(open.import(lines, { functions: true })).rejects.toEqual(failure('SHELF_UNSUPPORTED_VALUE', /a secret/))
  expect([await to.count(), await open.count()]).toEqual([0, 0])
  await to.import(lines, { functions: true })
  expect((await to.get('f'))()).toBe(7)
})

describe('a record that was written without the secret is never read', () => {
  const id = idOf({ segments: [], key: 'f' })
  const payload = { text: JSON.stringify(tagOf('() => 1')), blobs: [] }
  const operations = [{ id, record: seal(id, payload) }]
  const journal = (path) => {
    const { bytes, length } = encodeEntry({ first: 3, last: 3, operations })
    writeFileSync(join(path, 'db-1/journal-a'), bytes.subarray(0, length))
  }
  const leave = (path, unstored) =>
    exitFilesIn(path).write(
      '0'.repeat(20),
      2,
      encodeExitFile({ number: 2, sent: 9, commits: [], edits: [], ...unstored }),
    )
  const NOT_OURS = failure('SHELF_CORRUPT', /not encrypted with this shelf's secret/)

  test.each([
    ['the journal', journal],
    ['a commit in an exit file', (path) => leave(path, { commits: [{ number: 1, operations }] })],
  ])('from %s', async (_, plant) => {
    const path = await shelfWith({ a: 1 }, freshPath(), OPTIONS)
    plant(path)
    const shelf = await Shelf.open(path, OPTIONS)
    await expect(shelf.get('f').finally(() => shelf.close())).rejects.toEqual(NOT_OURS)
  })

  test('from an edit in an exit file', async () => {
    const path = await shelfWith({}, freshPath(), OPTIONS)
    leave(path, { edits: [{ id, ours: payload, base: payload, isNew: true }] })
    const errors = []
    expect(await contentsOf(path, { ...OPTIONS, onError: (error) => errors.push(error) })).toEqual({})
    expect(errors).toEqual([NOT_OURS])
  })

  test('from a shelf that was put in the place of the encrypted one', async () => {
    const path = await shelfWith({ a: 1 })
    journal(path)
    await expect(Shelf.open(path, OPTIONS)).rejects.toEqual(failure('SHELF_BAD_SECRET', /is not encrypted/))
    await expect(contentsOf(path, { types: { PortableFunction } })).rejects.toEqual(
      failure('SHELF_UNKNOWN_TYPE', /a secret/),
    )
  })
})
