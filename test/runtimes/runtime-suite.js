// What must hold in each runtime other than Node. The programs run in a project that has installed the tarball.

import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { kinds } from '../codec/kinds.js'
import { install, pack, useWorkspace } from '../package/project.js'
import { snippets } from '../package/snippets.js'
import { MODES } from '../support/fixture.js'
import { contentsOf, freshPath } from '../support/storage.js'
import { start } from './child.js'

const KINDS = JSON.stringify(kinds.map(({ name }) => name))
const SUCCESS = { code: 0, signal: null, stderr: '' }

/**
 * `name` is the runtime's command, and the manual's block `sh <name>` has a line that runs app.js and one that runs
 * `shelf list ./state`. `executable()` gives its path. Returns what starts a program in it.
 */
export function testRuntime(name, { executable, endings, signalListeners, env = () => ({}) }) {
  const workspace = useWorkspace()
  const [runApp, runCommand] = snippets('runtimes.md', `sh ${name}`)[0]
    .trim()
    .split('\n')
    .map((line) => line.split(' ').slice(1))
  let binary
  let project

  const launch = (command, input) => start(command, { cwd: project.directory, env: env(workspace), input })
  const texts = (args) => args.map((arg) => (typeof arg === 'string' ? arg : JSON.stringify(arg)))
  const inRuntime = (...args) => launch([binary, ...runApp.slice(0, -1), ...texts(args)])
  const inNode = (...args) => launch([process.execPath, ...texts(args)])
  const command = (args, input) => launch([binary, ...runCommand.slice(0, -2), ...args], input)
  const PAIRS = [
    [name, 'Node', inRuntime, inNode],
    ['Node', name, inNode, inRuntime],
    [name, name, inRuntime, inRuntime],
  ]

  async function holding(startIn, ...args) {
    const child = startIn('hold.mjs', ...args)
    await child.printed(/ready/)
    return child
  }

  beforeAll(() => {
    binary = executable()
    project = install(workspace, pack(workspace))
    cpSync(join(import.meta.dirname, 'programs'), project.directory, { recursive: true })
    cpSync(join(import.meta.dirname, '../codec/kinds.js'), join(project.directory, 'kinds.mjs'))
  }, 600_000)

  describe.each(PAIRS.slice(0, 2))('what %s writes and %s reads', (_, __, writer, reader) => {
    test.each([...MODES.map((mode) => ({ mode })), { secret: 'passphrase' }])('is exact under %j', async (options) => {
      const path = freshPath()
      const done = { ...SUCCESS, stdout: 'done\n' }
      expect(await writer('values.mjs', 'write', path, options, KINDS).ended).toEqual(done)
      expect(await reader('values.mjs', 'read', path, options, KINDS).ended).toEqual(done)
    })
  })

  test.each(Object.keys(endings))('%s keeps the edits, and ends as it does with no shelf', async (ending) => {
    const usual = await inRuntime('end.mjs', ending).ended
    const list = ['edited', ...(endings[ending].later ?? [])]
    for (const options of [...MODES.map((mode) => ({ mode })), { mode: 'writeback', shared: true }]) {
      const path = freshPath()
      // Beside it, the program is a guest.
      const holder = options.shared && (await Shelf.open(path, { shared: true }))
      const result = await inRuntime('end.mjs', ending, path, options).ended
      if (holder) await holder.close()
      expect.soft(comparable(result), JSON.stringify(options)).toEqual(comparable(usual))
      expect.soft(await contentsOf(path), JSON.stringify(options)).toEqual({ list })
    }
  })

  test('a worker thread keeps its edits and frees the shelf', async () => {
    expect(await inRuntime('worker.mjs', freshPath()).ended).toEqual({ ...SUCCESS, stdout: '["edited"]\n' })
  })

  describe.each(MODES)('in %s mode', (mode) => {
    test.each(['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR2'])('saveOnSignal saves, and it dies of %s', async (signal) => {
      const path = freshPath()
      const child = await holding(inRuntime, path, { mode, saveOnSignal: true })
      expect(await child.signal(signal)).toEqual({ code: null, signal, stdout: 'ready\n', stderr: '' })
      expect(await contentsOf(path)).toEqual({ awaited: true, list: ['edited'] })
    })

    test.each(signalListeners)('saveOnSignal leaves the end to a listener added through %s', async (through) => {
      const path = freshPath()
      const child = await holding(inRuntime, path, { mode, saveOnSignal: true }, through)
      expect(await child.signal('SIGINT')).toEqual({ code: 5, signal: null, stdout: 'ready\nheard\n', stderr: '' })
      expect(await contentsOf(path)).toEqual({ awaited: true, list: ['edited', 'later'] })
    })

    test('an awaited write survives SIGKILL', async () => {
      const path = freshPath()
      await (await holding(inRuntime, path, { mode })).kill()
      expect(await contentsOf(path, { lockTimeout: 0 })).toMatchObject({ awaited: true })
    })
  })

  describe.each(PAIRS)('with a first opener in %s and a second in %s', (_, __, first, second) => {
    test('the second is locked out until the first is killed', async () => {
      const path = freshPath()
      const holder = await holding(first, path, {})
      const refused = await second('count.mjs', path, { lockTimeout: 0 }, 1).ended
      expect(refused.stdout).toMatch(new RegExp(`^SHELF_LOCKED .*\\b${holder.pid}\\b`))
      await holder.kill()
      expect((await second('count.mjs', path, { lockTimeout: 0 }, 1).ended).stdout).toBe('counting\n')
      expect(await contentsOf(path)).toEqual({ awaited: true, list: [], count: 1 })
    })

    test('writers that start together take turns', async () => {
      const path = freshPath()
      const children = [first, second, first, second].map((startIn) =>
        startIn('count.mjs', path, { lockTimeout: 60_000 }, 50),
      )
      for (const { ended } of children) expect(await ended).toEqual({ ...SUCCESS, stdout: 'counting\n' })
      expect(await contentsOf(path)).toEqual({ count: 200 })
    })

    test('they share a shelf, and the guests go on when its holder is killed', async () => {
      const [path, options] = [freshPath(), { shared: true, lockTimeout: 60_000 }]
      const holder = await holding(first, path, options)
      const guests = [second, second].map((startIn) => startIn('count.mjs', path, options, 500))
      await Promise.all(guests.map((guest) => guest.printed(/counting/)))
      await holder.kill()
      for (const { ended } of guests) expect(await ended).toEqual({ ...SUCCESS, stdout: 'counting\n' })
      expect(await contentsOf(path)).toEqual({ awaited: true, list: [], count: 1000 })
    })
  })

  describe('the command', () => {
    async function shelf(args, input) {
      const { stdout, stderr, code } = await command(args, input).ended
      expect(code, stderr).toBe(0)
      return stdout
    }

    test('writes, reads, copies and checks a shelf', async () => {
      const [path, imported, backup, repaired] = [freshPath(), freshPath(), freshPath(), freshPath()]
      const value = '{"$":"Set","v":[1]}'
      await shelf(['import', path, '-'], '{ "a": 1, "b": 2 }')
      await shelf(['set', path, 'c', value])
      await shelf(['delete', path, 'a'])
      await shelf(['compact', path])
      await shelf(['verify', path])
      expect(await shelf(['list', path])).toBe('b\nc\n')
      expect(await shelf(['get', path, 'c'])).toBe(`${value}\n`)
      expect(JSON.parse(await shelf(['stats', path, '--json']))).toMatchObject({ records: 2 })
      await shelf(['import', imported, '-'], await shelf(['export', path]))
      await shelf(['backup', path, backup])
      await shelf(['repair', path, repaired])
      for (const copy of [path, imported, backup, repaired]) {
        expect(await contentsOf(copy)).toEqual({ b: 2, c: new Set([1]) })
      }
    })

    test('exits with 1 at a failure, and with 2 at wrong usage', async () => {
      expect(await command(['list', freshPath()]).ended).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(/no shelf/),
      })
      expect((await command(['list']).ended).code).toBe(2)
    })

    test('watches a shelf that Node shares, and dies of Ctrl-C', async () => {
      const path = freshPath()
      const shared = await Shelf.open(path, { shared: true })
      // Many at once: an exit that does not wait for the signal comes before it only now and then.
      const watchers = Array.from({ length: 12 }, () => command(['watch', path]))
      let count = 0
      const written = () => shared.set('key', count++).then(() => watchers.every((w) => /key/.test(w.output.stdout)))
      await expect.poll(written, { timeout: 60_000 }).toBe(true)
      const ends = await Promise.all(watchers.map((watcher) => watcher.signal('SIGINT')))
      for (const end of ends) expect(end).toMatchObject({ code: null, signal: 'SIGINT' })
      await shared.close()
    })
  })

  return inRuntime
}

/** Without the frames of a stack, which show the timers that ran before and any wrapper of `emit`. */
function comparable(result) {
  return { ...result, stderr: result.stderr.replace(/^ +at .*\n/gm, '') }
}
