import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { describe, expect, onTestFinished, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { sleep } from '../../support/fixture.js'
import { ballast, contentsOf, filesIn, fingerprint, freshPath, shelfWith, start } from '../../support/storage.js'

const LOST = { code: 'SHELF_IO', message: expect.stringMatching(/was (removed|replaced) while it was open/) }
const remove = (path) => rmSync(path, { recursive: true })

const FATES = {
  removed: remove,
  emptied: (path) => readdirSync(path).map((name) => remove(join(path, name))),
  'robbed of its database': (path) => remove(join(path, 'db-1')),
  'robbed of its log': (path) => filesIn(path).map((name) => name.endsWith('.log') && remove(join(path, name))),
  'robbed of its manifest': (path) => filesIn(path).map((name) => /MANIFEST/.test(name) && remove(join(path, name))),
  'overwritten in place, as by cp': (path) =>
    filesIn(path).map((name) => writeFileSync(join(path, name), readFileSync(join(path, name)))),
  'robbed of its marker': (path) => remove(join(path, 'LEVEL-SHELF')),
  'moved to another file system'(path) {
    cpSync(path, freshPath(), { recursive: true })
    remove(path)
  },
  'replaced by a copy of itself'(path, copy = freshPath()) {
    cpSync(path, copy, { recursive: true })
    remove(path)
    renameSync(copy, path)
  },
  'moved aside for another'(path) {
    renameSync(path, freshPath())
    mkdirSync(path)
  },
}

describe.each(Object.keys(FATES))('a directory that is %s', (fate) => {
  async function harmed(options) {
    const path = freshPath()
    const shelf = await Shelf.open(path, { onError() {}, ...options })
    onTestFinished(() => shelf.close().catch(() => {}))
    await shelf.set('a', 1)
    await shelf.sync()
    FATES[fate](path)
    return shelf
  }

  test.each(['sync', 'close'])('fails %s at once', async (method) => {
    await expect((await harmed())[method]()).rejects.toMatchObject(LOST)
  })

  test.each(['process', 'buffered'])('soon fails writes under %s, and can still be read', async (durability) => {
    const shelf = await harmed({ durability })
    await sleep(120)
    for (const _ of [1, 2]) await expect(shelf.set('b', 1)).rejects.toMatchObject(LOST)
    expect(await shelf.entries().all()).toEqual([['a', 1]])
  })
})

test('a shelf that has taken the place of an open one is left alone', async () => {
  const path = freshPath()
  const shelf = await Shelf.open(path)
  await shelf.set('fills the log', ballast(17 * 2 ** 20))
  const other = await shelfWith({ theirs: 1 })
  const before = fingerprint(other)
  await shelf.sync()
  renameSync(path, freshPath())
  renameSync(other, path)
  await shelf.set('starts a new log', 1).catch(() => {})
  await expect(shelf.close()).rejects.toMatchObject(LOST)
  expect(fingerprint(path)).toEqual(before)
})

test('a script that ends before any write has noticed is told', async () => {
  const script = async (Shelf, path) => {
    const shelf = await Shelf.open(path)
    await shelf.set('a', 1)
    process.getBuiltinModule('node:fs').rmSync(path, { recursive: true })
  }
  expect((await start(script, [freshPath()]).ended).stderr).toContain('was removed while it was open')
})

test('a rename is harmless', async () => {
  const [path, moved] = [freshPath(), freshPath()]
  const shelf = await Shelf.open(path, { durability: 'power' })
  renameSync(path, moved)
  // Only on Linux can LevelDB make new files afterwards.
  const large = new Uint8Array(process.platform === 'linux' ? 17 * 2 ** 20 : 1)
  await shelf.set('a', large)
  await shelf.sync()
  await shelf.set('b', 1)
  await shelf.close()
  expect(readdirSync(moved)).toEqual(['LEVEL-SHELF', 'db-1'])
  expect(Object.keys(await contentsOf(moved))).toEqual(['a', 'b'])
})

test('a LevelDB that the program gives may be reopened by it, but not removed', async () => {
  const db = new Level(freshPath())
  const shelf = await Shelf.open(db)
  await db.close()
  await db.open()
  await shelf.set('a', 1)
  await shelf.sync()
  remove(db.location)
  await expect(shelf.sync()).rejects.toMatchObject(LOST)
  await expect(shelf.set('b', 1)).rejects.toMatchObject(LOST)
  await expect(shelf.close()).rejects.toMatchObject(LOST)
  await db.close()
})

test.each(['renamed', 'removed'])('one that is %s is not made afresh at its old path', async (fate) => {
  const [path, moved] = [freshPath(), freshPath()]
  const shelf = await Shelf.open(new Level(path, { writeBufferSize: 2 ** 16 }), { onError() {} })
  await shelf.set('fills the log', new Uint8Array(2 ** 17))
  await shelf.sync()
  renameSync(path, moved)
  if (fate === 'removed') remove(moved)
  await expect(shelf.set('b', 1)).rejects.toMatchObject({ code: 'SHELF_IO', message: expect.stringContaining(fate) })
  expect([await shelf.keys().all(), existsSync(path)]).toEqual([['fills the log'], false])
  await shelf.close().catch(() => {})
})

test('shelves on many sublevels share what watches the files, until the last has closed', async () => {
  const db = new Level(freshPath())
  onTestFinished(() => db.close())
  const shelves = await Promise.all(Array.from({ length: 12 }, (_, at) => Shelf.open(db.sublevel(`s${at}`))))
  expect(db.listenerCount('open')).toBe(1)
  const last = shelves.pop()
  for (const shelf of shelves) await shelf.close()
  remove(db.location)
  await expect(last.close()).rejects.toMatchObject(LOST)
  expect(db.listenerCount('open')).toBe(0)
})
