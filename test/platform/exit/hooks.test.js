import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { Worker } from 'node:worker_threads'
import { describe, expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { onExit } from '../../../lib/platform/exit/hooks.js'
import { BUILT } from '../../support/fixture.js'
import { contentsOf, fingerprint, flipText, freshPath, run, start } from '../../support/storage.js'

async function editAndEnd(Shelf, path, options, ending) {
  const shelf = await Shelf.open(path, options)
  await shelf.setMany(Object.entries({ list: [], 'old 1': 1, 'old 2': 2, gone: 1 }))
  const list = await shelf.get('list')
  list.push('edited')
  if (options.mode === 'copy') shelf.set('list', list)
  shelf.set('order', 1)
  shelf.set('old 3', 3)
  shelf.clear({ prefix: 'old' })
  shelf.set('old 2', 'again')
  shelf.delete('gone')
  shelf.set('order', 2)
  if (ending === 'process.exit()') process.exit(3)
  if (ending === 'an uncaught error') throw new Error('the end')
}
const EDITED = { list: ['edited'], 'old 2': 'again', order: 2 }

describe.each([
  ['process.exit()', 3],
  ['an uncaught error', 1],
  ['a natural end', 0],
])('%s', (ending, code) => {
  test.each([{ mode: 'copy' }, { mode: 'writeback' }, { mode: 'autosave' }, { mode: 'copy', durability: 'buffered' }])(
    'keeps what is unsaved under %j, in order, for a reader and for a writer',
    async (options) => {
      const path = freshPath()
      expect((await start(editAndEnd, [path, options, ending]).ended).code).toBe(code)
      const before = fingerprint(path)
      expect(await contentsOf(path, { flag: 'r' })).toEqual(EDITED)
      expect(fingerprint(path)).toEqual(before)
      expect(await contentsOf(path)).toEqual(EDITED)
    },
  )
})

test('edits saved at exit are applied once, follow a copy of the directory, and go under flag n', async () => {
  const [path, copy, emptied] = [freshPath(), freshPath(), freshPath()]
  await start(editAndEnd, [path, { mode: 'copy' }, 'process.exit()']).ended
  for (const target of [copy, emptied]) cpSync(path, target, { recursive: true })
  expect(await contentsOf(copy)).toEqual(EDITED)
  expect(await contentsOf(emptied, { flag: 'n' })).toEqual({})

  const shelf = await Shelf.open(path)
  await shelf.set('order', 3)
  await shelf.close()
  expect(await contentsOf(path)).toEqual({ ...EDITED, order: 3 })
})

test('damage to the edits saved at exit under power is refused, and repair keeps the sound ones', async () => {
  const [path, repaired, whole] = [freshPath(), freshPath(), freshPath()]
  await start(editAndEnd, [path, { mode: 'copy', durability: 'power' }, 'process.exit()']).ended
  expect((await Shelf.repair(path, whole)).ok).toBe(true)
  expect(await contentsOf(whole)).toEqual(EDITED)

  expect(flipText(path, 'again', { extension: 'journal-a' })).toBe(join(path, 'db-1/journal-a'))
  const before = fingerprint(join(path, 'db-1'))
  await expect(Shelf.open(path)).rejects.toMatchObject({ code: 'SHELF_CORRUPT' })
  expect(fingerprint(join(path, 'db-1'))).toEqual(before)
  expect((await Shelf.repair(path, repaired)).problems).toContainEqual(expect.objectContaining({ key: 'old 2' }))
  expect(await contentsOf(repaired)).toMatchObject({ list: ['edited'], order: 2 })
})

test.each([false, true])(
  "edits made in the program's own exit listener are kept (after a pause: %s)",
  async (pause) => {
    const path = freshPath()
    await run(
      async (Shelf, path, pause) => {
        const shelf = await Shelf.open(path, { mode: 'writeback' })
        const state = await shelf.getOrInsert('state', {})
        process.on('exit', () => Object.assign(state, { first: true }))
        process.once('exit', () => shelf.set('second', true))
        if (pause) await new Promise((resolve) => setTimeout(resolve))
        process.exit()
      },
      [path, pause],
    )
    expect(await contentsOf(path)).toEqual({ state: { first: true }, second: true })
  },
)

test.each([
  ['an exit listener that throws', 'exit', 'throws', 1],
  ['an exit listener that calls process.exit()', 'exit', 'exits', 6],
  ['a handler of uncaught errors that throws', 'uncaughtException', 'throws', 7],
])('edits are kept past %s', async (_, event, action, code) => {
  const path = freshPath()
  const main = async (Shelf, path, event, action) => {
    const shelf = await Shelf.open(path, { mode: 'writeback' })
    const state = await shelf.getOrInsert('state', {})
    process.on(event, () => {
      state.kept = true
      if (action === 'exits') process.exit(6)
      throw new Error('the listener')
    })
    if (event === 'exit') process.exit(1)
    throw new Error('the end')
  }
  expect((await start(main, [path, event, action]).ended).code).toBe(code)
  expect(await contentsOf(path)).toEqual({ state: { kept: true } })
})

test('a database that the program gives cannot keep edits at exit, and says so if it is permanent', async () => {
  const exit = async (Shelf, module, path, isAwaited) => {
    const { Level, MemoryLevel } = process.getBuiltinModule('node:module').createRequire(`${process.cwd()}/`)(module)
    const shelf = await Shelf.open(Level ? new Level(path) : new MemoryLevel(), { onError: ({ code }) => say(code) })
    const written = shelf.set('a', 1)
    if (isAwaited) await written
    process.exit()
  }
  expect(await run(exit, ['level', freshPath(), false])).toEqual(['SHELF_UNSUPPORTED'])
  expect(await run(exit, ['level', freshPath(), true])).toEqual([])
  expect(await run(exit, ['memory-level', '', false])).toEqual([])
})

test('a worker that exits keeps its edits and frees the shelf', async () => {
  const path = freshPath()
  const source = `import(${JSON.stringify(BUILT)}).then(({ Shelf }) =>
    (${editAndEnd})(Shelf, ${JSON.stringify(path)}, { mode: 'autosave' }, 'process.exit()'))`
  await new Promise((resolve, reject) => new Worker(source, { eval: true }).on('exit', resolve).on('error', reject))
  expect(await contentsOf(path, { lockTimeout: 0 })).toEqual(EDITED)
})

test('one line turns Ctrl-C into an exit', { tags: 'posix' }, async () => {
  const path = freshPath()
  const child = start(
    async (Shelf, path) => {
      process.on('SIGINT', () => process.exit(130))
      const shelf = await Shelf.open(path, { mode: 'writeback' })
      Object.assign(await shelf.getOrInsert('state', {}), { kept: true })
      setInterval(() => {}, 1000)
      say('ready')
    },
    [path],
  )
  await child.said('ready')
  process.kill(child.pid, 'SIGINT')
  expect((await child.ended).code).toBe(130)
  expect(await contentsOf(path)).toEqual({ state: { kept: true } })
})

test('all hooks share one set of listeners, and leave the process as they found it', async () => {
  const state = () => [
    process.emit,
    ...['exit', 'beforeExit', 'newListener', 'uncaughtExceptionMonitor', 'SIGINT'].map((name) =>
      process.listenerCount(name),
    ),
    process.reallyExit,
  ]
  const before = state()
  const removers = Array.from({ length: 20 }, () => onExit({ idle() {}, exit() {} }))
  expect(process.listenerCount('exit')).toBe(before[1] + 1)
  const theirs = () => {}
  process.on('exit', theirs)
  await undefined
  expect([process.emit, process.listeners('exit').at(-2)]).toEqual([before[0], theirs])
  process.off('exit', theirs)
  for (const remove of removers) remove()
  expect(state()).toEqual(before)
})
