// How the command behaves as a process: usage, streams, terminals and signals.

import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { locked } from '../../lib/backends/abstract-level/failures.js'
import { ADVICE_FOR_THE_SHELL, explain } from '../../lib/cli/terminal/failure.js'
import { advice, setAdvice } from '../../lib/error-advice.js'
import { BUILT, eventually, sleep } from '../support/fixture.js'
import { ASSUMED_VERSION, entriesOf, jsonLines, shell } from './shell.js'

const hasScript = spawnSync('script', ['--version']).stdout?.includes('util-linux')
const many = (count, length) => (shelf) =>
  shelf.setMany(Array.from({ length: count }, (_, at) => [`key number ${at}`, 'x'.repeat(length)]))

test('--help has examples, and --version is that of the package', async () => {
  const { ok } = shell()
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url)))
  expect(await ok(['--help'])).toMatch(/Examples:\n {2}shelf .*SHELF_SECRET/s)
  expect(await ok(['import', '--help'])).toMatch(/--key <FIELD>.*Examples:\n {2}shelf import/s)
  expect(await ok(['--version'])).toBe(`${version}\n`)
})

test.each([
  [[], 'Usage: shelf'],
  [['lsit', 's'], 'Did you mean list?'],
  [['get', 's'], "missing required argument 'KEY'"],
  [['get', 's', '-x'], 'put -- before it'],
  [['set', 's', 'k', '1', '2'], 'too many arguments'],
  [['set', '', 'k', '1'], 'A path cannot be empty'],
  [['list', 's', '--limit', '1.5'], 'whole number'],
  [['export', 's', '--lossy'], 'goes with --format json'],
])('the wrong usage %j exits with 2', async (args, message) => {
  const { run, files } = shell()
  expect(await run(args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) })
  expect(files()).toEqual([])
})

test("the library's advice about a lock becomes advice for a shell", () => {
  const usual = advice
  setAdvice(ADVICE_FOR_THE_SHELL)
  onTestFinished(() => setAdvice(usual))
  expect(explain(locked('s', 'process 7', 10))[0]).toMatch(/process 7.*Commands that only read work meanwhile$/)
})

test('the library loads neither parser', () => {
  expect(readFileSync(new URL(BUILT), 'utf8')).not.toMatch(/["'](commander|jsonc-parser)["']/)
})

test('no control character reaches either stream raw', { tags: 'slow' }, async () => {
  const { run, using } = shell()
  const text = 'a\x1b[2J\x7f\x9b\r\u202e\u2066\u2028'
  await using('s', async (shelf) => {
    await shelf.set(text, { [text]: text })
    await shelf.namespace(text).set(text, 1)
  })
  const results = await Promise.all([
    run(['list', 's']),
    run(['get', 's', text]),
    run(['stats', 's']),
    run(['export', 's']),
    run(['export', 's', '--format', 'json', '--lossy']),
    run(['get', text, 'k']),
    run([text]),
  ])
  for (const { stdout, stderr } of results) {
    expect(stdout + stderr).toContain('\\u007f\\u009b')
    expect(stdout + stderr).toMatch(/^[\n -~]*$/)
  }
  expect(JSON.parse(results[1].stdout)).toEqual({ [text]: text })
})

test('a line break in a path does not start a new line of a message', async () => {
  expect(await shell().refused(['list', 'two\nlines'])).toContain('two\\u000alines')
})

test('a reader that stops early is no failure', async () => {
  const { start, using } = shell()
  await using('s', many(5000, 500))
  const { child, ended } = start(['export', 's'])
  child.stdout.once('data', () => child.stdout.destroy())
  expect(await ended).toMatchObject({ code: 0, stderr: '' })
})

test.runIf(existsSync('/dev/full'))('output that cannot be written is a failure', async () => {
  const { script, using } = shell()
  await using('s', many(1, 1))
  const { code, stderr } = await script('shelf export s > /dev/full')
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^shelf: .*standard output: no space left.*\n$/)])
})

test('Ctrl-C during an import leaves an old shelf as it was, and no new one', { tags: 'slow' }, async () => {
  const { start, using, files } = shell()
  await using('old', (shelf) => shelf.set('0', 'mine'))
  for (const name of ['old', 'new/s']) {
    const { child, ended } = start(['import', name, '-', '--key', 'id'])
    // Far more than a pipe holds, so by then some records have been written aside.
    await new Promise((resolve) => child.stdin.write(jsonLines(12_000, '.'.repeat(100)), resolve))
    child.kill('SIGINT')
    expect(await ended).toEqual({ code: 'SIGINT', stdout: '', stderr: '' })
  }
  expect(files()).toEqual(['old'])
  expect(await using('old', entriesOf)).toEqual([['0', 'mine']])
})

test('Ctrl-C during an export, a backup, a copy or a repair leaves nothing behind', { tags: 'slow' }, async () => {
  const { start, using, files } = shell()
  await using('s', many(60_000, 300))
  for (const args of [
    ['export', 's', 'out'],
    ['backup', 's', 'to/deep'],
    ['copy', 's', 'to/deep'],
    ['repair', 's', 'to/deep'],
  ]) {
    const { child, ended } = start(args)
    while (files().length === 1 && child.exitCode === null) await sleep(1)
    child.kill('SIGINT')
    expect(await ended).toEqual({ code: 'SIGINT', stdout: '', stderr: '' })
    expect(files()).toEqual(['s'])
  }
})

test.runIf(hasScript)('a terminal is shown progress, which is then erased, and an indented value', async () => {
  const { launch, write } = shell()
  write('data', jsonLines(3))
  const feed = '{ cat data; until [ -e done ]; do sleep 0.05; done; }'
  const commands = `${feed} | shelf import s - --key id; shelf get s 1 --json`
  const { output, ended } = launch('script', ['-qec', commands, '/dev/null'], { SHELL: '/bin/sh' })
  try {
    await eventually(() => expect(output.stdout).toMatch(/\rImporting: 3 records, \d+ s/))
  } finally {
    write('done', '')
  }
  expect((await ended).stdout).toContain(
    `\r\x1b[Kshelf: imported 3 records into s\r\n${ASSUMED_VERSION}\r\n{\r\n  "id": 1,`,
  )
})
