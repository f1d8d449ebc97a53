// Git with *.log ignored, and some archivers and sync tools, leave out a shelf's log or its empty files.

import { rmSync, statSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { contentsOf, filesIn, fingerprint, freshPath, run, shelfWith } from '../../support/storage.js'

const LOSSES = {
  logs: (file) => file.endsWith('.log'),
  'empty files': (file) => statSync(file).size === 0,
}

function lose(path, isLost) {
  const files = filesIn(path).map((name) => join(path, name))
  expect(files.filter(isLost).map((file) => rmSync(file))).not.toEqual([])
  return path
}

async function expectRefusal(path, message) {
  const before = fingerprint(join(path, 'db-1'))
  for (const flag of ['r', 'c']) await expect(Shelf.open(path, { flag })).rejects.toThrow(message)
  expect(fingerprint(join(path, 'db-1'))).toEqual(before)
}

const MAKERS = {
  'a closed shelf': () => shelfWith({ a: 1 }),
  'a shelf whose last writer only read': async () => shelfWith({}, await shelfWith({ a: 1 })),
  async 'a backup'() {
    const [shelf, path] = [await Shelf.open(await shelfWith({ a: 1 })), freshPath()]
    await shelf.backup(path).finally(() => shelf.close())
    return path
  },
}

describe.each(Object.entries(LOSSES))('without its %s', (_, isLost) => {
  test.each(Object.keys(MAKERS))('%s opens in silence, and takes writes', async (name) => {
    const warnings = vi.spyOn(process, 'emitWarning')
    onTestFinished(() => warnings.mockRestore())
    const path = lose(await MAKERS[name](), isLost)
    expect(await Shelf.repair(path, freshPath())).toEqual({ ok: true, records: 1, problems: [] })
    expect(await contentsOf(path, { flag: 'r' })).toEqual({ a: 1 })
    await shelfWith({ b: 2 }, path)
    expect([await contentsOf(path), warnings.mock.calls]).toEqual([{ a: 1, b: 2 }, []])
  })
})

test.each([
  ['log', /\.log$/],
  ['journal', /journal-a$/],
])('a lost %s that had writes is damage', async (_, lost) => {
  const path = await shelfWith({ a: 1 })
  await run(
    async (Shelf, path) => {
      const shelf = await Shelf.open(path)
      await shelf.set('in the log', globalThis.ballast(300_000))
      await shelf.set('in the journal', 1)
    },
    [path],
  )
  await expectRefusal(
    lose(path, (file) => lost.test(file)),
    /SHELF_CORRUPT.* is missing/,
  )
})

test('a manifest that has lost its last edit is not taken for that of a closed shelf', async () => {
  const path = await shelfWith({ a: 1 })
  const shelf = await Shelf.open(path)
  const manifest = join(
    path,
    filesIn(path).find((name) => name.includes('db-1') && name.includes('MANIFEST')),
  )
  const { size } = statSync(manifest)
  await shelf.set('b', 2).finally(() => shelf.close())
  truncateSync(manifest, size)
  await expectRefusal(lose(path, LOSSES.logs), /has lost its end/)
})
