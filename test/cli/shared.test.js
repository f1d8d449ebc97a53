// The command beside programs that share a shelf.

import { existsSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { ProvisionalDirectory } from '../../lib/backends/directory/provisional-directory.js'
import { OpenerSockets, SHARED_DIRECTORY } from '../../lib/backends/directory/sharing/opener-sockets.js'
import { newSession } from '../../lib/backends/shared/protocol/transport.js'
import { eventually, sleep, start as startProgram } from '../support/fixture.js'
import { entriesOf, jsonLines, shell } from './shell.js'

const SHARED = { shared: true }
const AT_REST = ['LEVEL-SHELF', 'db-1']

/** A process that has the shelf open, and prints its config object at each line of input. */
async function server(location, options) {
  const program = startProgram(
    `const shelf = await Shelf.open(location, ${JSON.stringify({ shared: true, mode: 'autosave', ...options })})
    const config = await shelf.getOrInsert('config', { theme: 'light' })
    process.stdin.on('data', () => console.log(JSON.stringify(config)))
    console.log('open')`,
    location,
  )
  await eventually(() => expect(program.output.stdout).toBe('open\n'))
  return program
}

async function watching({ start }, ...args) {
  const watcher = start(['watch', ...args])
  await eventually(() => expect(watcher.output.stderr).toBe(`shelf: watching ${args[0]}. Ctrl-C stops\n`))
  return { ...watcher, printed: (text) => eventually(() => expect(watcher.output.stdout).toBe(text)) }
}

/** A shared opener that does not have the lock, as when the holder has just gone. */
async function member(location) {
  const members = new OpenerSockets(location)
  onTestFinished(() => members.close())
  await members.enter(newSession())
  return members
}

test("set changes a running server's config object", async () => {
  const { ok, path } = shell()
  const { child, output } = await server(path('s'))
  await ok(['set', 's', 'config', '{"theme":"dark"}'])
  await eventually(() => {
    child.stdin.write('\n')
    expect(output.stdout).toContain('{"theme":"dark"}')
  })
  expect(output.stderr).toBe('')
})

test('set, delete, import, compact and the commands that read all work on a running shared shelf', {
  tags: ['slow', 'windows'],
}, async () => {
  const { ok, run, path, using } = shell()
  const { child, output } = await server(path('s'))
  await ok(['set', 's', 'a', '1'])
  await ok(['set', 's', 'b', '2'])
  expect(await run(['delete', 's', 'a', 'missing'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no key "missing"'),
  })
  // Enough for the import to be staged.
  await ok(['import', 's', '-', '--key', 'id', '-n', 'users'], { input: jsonLines(6000) })
  await ok(['compact', 's'])
  expect(await ok(['list', 's'])).toBe('b\nconfig\n')
  expect(await ok(['verify', 's'])).toBe('6,002 sound records, no problems\n')
  expect(await using('s', (shelf) => shelf.namespace('users').count(), SHARED)).toBe(6000)
  expect([child.exitCode, output.stderr]).toEqual([null, ''])
})

test('joining an encrypted shelf takes its secret', { tags: 'slow' }, async () => {
  const { ok, refused, path } = shell()
  await server(path('s'), { secret: 'right' })
  expect(await refused(['set', 's', 'a', '1'], { env: { SHELF_SECRET: 'wrong' } })).toContain('SHELF_SECRET')
  await ok(['set', 's', 'a', '1'], { env: { SHELF_SECRET: 'right' } })
})

test('with nobody to share with, a command has the shelf to itself', { tags: 'slow' }, async () => {
  const { start, path, using } = shell()
  const dead = await server(path('s'))
  dead.child.kill('SIGKILL')
  await dead.ended
  const { child, ended } = start(['import', 's', '-', '--key', 'id'])
  // Far more than a pipe holds, so by then the shelf is open.
  await new Promise((resolve) => child.stdin.write(jsonLines(12_000, '.'.repeat(100)), resolve))
  await expect(using('s', entriesOf, { shared: true, lockTimeout: 0 })).rejects.toMatchObject({ code: 'SHELF_LOCKED' })
  child.stdin.end()
  expect(await ended).toMatchObject({ code: 0 })
})

test('a command that waits for the lock joins those who begin to share the shelf meanwhile', {
  tags: ['slow', 'windows'],
}, async () => {
  const { start, path, using } = shell()
  const { command, opening } = await using('s', async () => {
    const command = start(['set', 's', 'a', '1', '--data-version', '0'])
    await sleep(1000)
    const opening = server(path('s'))
    await eventually(() => expect(existsSync(path(`s/${SHARED_DIRECTORY}`))).toBe(true))
    return { command, opening }
  })
  await opening
  expect(await command.ended).toEqual({ code: 0, stdout: '', stderr: '' })
  expect(await using('s', (shelf) => shelf.get('a'), SHARED)).toBe(1)
})

test('a command that a program keeps out names it, and says how to share', { tags: 'slow' }, async () => {
  const { refused, using } = shell()
  const messages = await using('s', () => Promise.all([refused(['set', 's', 'a', '1']), refused(['watch', 's'])]))
  for (const message of messages) {
    expect(message).toMatch(new RegExp(`SHELF_LOCKED.*process ${process.pid} .*waited 10000 ms.*shared: true`))
  }
})

test('a failed first write leaves a shelf that others share, even while none of them has the lock', async () => {
  const { path, using, files } = shell()
  const provisional = ProvisionalDirectory.at(path('s'))
  await using('s', () => {})
  const other = await member(path('s'))
  await provisional.restoreIf(async () => true)
  expect(files('s')).toEqual(expect.arrayContaining(AT_REST))
  other.close()
  await provisional.restoreIf(async () => true)
  expect(files()).toEqual([])
})

test('watch prints each write as list shows its key, and Ctrl-C leaves the directory tidy', {
  tags: 'posix',
}, async () => {
  const cli = shell()
  await cli.ok(['set', 's', 'old', '1'])
  const { child, ended, printed } = await watching(cli, 's')
  await cli.ok(['set', 's', 'two\nlines', '1'])
  await cli.ok(['set', 's', 'inner', '1', '-n', 'users'])
  await cli.run(['delete', 's', 'old', 'missing'])
  await printed('set "two\\nlines"\ndelete old\n')
  child.kill('SIGINT')
  expect(await ended).toMatchObject({ code: 'SIGINT', stderr: expect.stringMatching(/^.*\n$/) })
  expect(cli.files('s')).toEqual(AT_REST)
})

test('watch keeps to its prefix and namespace, and to the order of the writes', async () => {
  const cli = shell()
  const keys = Array.from({ length: 500 }, (_, at) => `a${(at * 7) % 500}`)
  const write = async (shelf) => {
    const { printed } = await watching(cli, 's', '--prefix', 'a', '-n', 'users')
    await shelf.set('a', 1)
    await shelf.namespace('users').set('b', 1)
    await Promise.all(keys.map((key) => shelf.namespace('users').set(key, 1)))
    await printed(keys.map((key) => `set ${key}\n`).join(''))
  }
  await cli.using('s', write, SHARED)
})

test('watch goes on when the holder is killed', { tags: 'slow' }, async () => {
  const cli = shell()
  const holder = await server(cli.path('s'))
  const { child, ended, printed } = await watching(cli, 's')
  await cli.ok(['set', 's', 'before', '1'])
  await printed('set before\n')
  holder.child.kill('SIGKILL')
  await holder.ended
  await cli.ok(['set', 's', 'after', '1'])
  await printed('set before\nset after\n')
  child.kill('SIGTERM')
  expect(await ended).toMatchObject({ code: 'SIGTERM', stderr: expect.stringMatching(/^.*\n$/) })
  expect(cli.files('s')).toEqual(AT_REST)
})

test('watch ends well when its reader has gone', { tags: 'slow' }, async () => {
  const cli = shell()
  await cli.ok(['set', 's', 'a', '1'])
  const { child, ended } = await watching(cli, 's')
  child.stdout.destroy()
  await cli.ok(['set', 's', 'a', '2'])
  expect(await ended).toMatchObject({ code: 0, stderr: expect.stringMatching(/^.*\n$/) })
  expect(cli.files('s')).toEqual(AT_REST)
})

test('watch creates no shelf', async () => {
  const { refused, files } = shell()
  expect(await refused(['watch', 's'])).toContain('SHELF_NOT_FOUND')
  expect(files()).toEqual([])
})
