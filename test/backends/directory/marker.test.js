import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { Level } from 'level'
import { describe, expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { contentsOf, fingerprint, flipBit, freshPath, run, shelfWith } from '../../support/storage.js'

function directoryWith(files, path = freshPath()) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(path, name)), { recursive: true })
    writeFileSync(join(path, name), text)
  }
  return path
}

async function expectRefusal(path, flag, code) {
  const state = () => [fingerprint(dirname(path)), readdirSync(dirname(path), { recursive: true })]
  const before = state()
  await expect(Shelf.open(path, { flag })).rejects.toMatchObject({ code, message: expect.stringContaining(path) })
  expect(state()).toEqual(before)
}

describe.each(['c', 'w', 'r', 'n'])('under flag %s, nothing is touched in refusing', (flag) => {
  test('a directory of other files', async () => {
    await expectRefusal(directoryWith({ '20240101.log': 'a', '7.ldb': 'b', LOG: 'c' }), flag, 'SHELF_NOT_A_SHELF')
    await expectRefusal(directoryWith({ 'db-1/notes.txt': 'a' }), flag, 'SHELF_NOT_A_SHELF')
  })

  test('a file', async () => {
    const path = freshPath()
    writeFileSync(path, 'text')
    await expectRefusal(path, flag, 'SHELF_NOT_A_SHELF')
  })

  test("another program's LevelDB", async () => {
    const db = new Level(freshPath())
    await db.put('a', 'b')
    await db.close()
    await expectRefusal(db.location, flag, 'SHELF_NOT_A_SHELF')
  })

  test('a newer format', async () => {
    await expectRefusal(directoryWith({ 'LEVEL-SHELF': '{"format":4}' }), flag, 'SHELF_TOO_NEW')
  })

  test('a shelf that has lost its marker', async () => {
    const path = await shelfWith({ a: 1 })
    rmSync(join(path, 'LEVEL-SHELF'))
    await expectRefusal(path, flag, 'SHELF_CORRUPT')
  })

  test('a shelf that has lost its marker, beside the draft of a later one', async () => {
    const later = await shelfWith({}, await shelfWith({}), { flag: 'n' })
    for (const draft of ['', readFileSync(join(later, 'LEVEL-SHELF'))]) {
      const path = directoryWith({ 'LEVEL-SHELF.new': draft }, await shelfWith({ a: 1 }))
      rmSync(join(path, 'LEVEL-SHELF'))
      await expectRefusal(path, flag, 'SHELF_CORRUPT')
    }
  })
})

test("a flipped bit in the marker's format is damage, and not a newer format", async () => {
  const path = await shelfWith({ a: 1 })
  flipBit(join(path, 'LEVEL-SHELF'), '{"format":'.length, 2)
  await expectRefusal(path, 'c', 'SHELF_CORRUPT')
  expect((await Shelf.repair(path, freshPath())).records).toBe(1)
})

test.each(['r', 'w'])('flag %s creates nothing where there is no shelf', async (flag) => {
  const path = freshPath()
  await expectRefusal(path, flag, 'SHELF_NOT_FOUND')
  expect(existsSync(path)).toBe(false)
})

test('a copied or moved shelf opens', async () => {
  const [path, copy, moved] = [await shelfWith({ a: 1 }), freshPath(), freshPath()]
  cpSync(path, copy, { recursive: true })
  renameSync(path, moved)
  expect([await contentsOf(copy), await contentsOf(moved)]).toEqual([{ a: 1 }, { a: 1 }])
})

test('stray files do no harm, and are left alone', async () => {
  const path = await shelfWith({ a: 1 }, directoryWith({ '.DS_Store': 'x', '.gitkeep': '' }))
  directoryWith({ 'notes.txt': 'mine', 'db-1/.DS_Store': 'x' }, path)
  expect(await contentsOf(path)).toEqual({ a: 1 })
  expect(await contentsOf(path, { flag: 'n' })).toEqual({})
  expect(readdirSync(path).sort()).toEqual(['.DS_Store', '.gitkeep', 'LEVEL-SHELF', 'db-2', 'notes.txt'])
})

test('a creation that was cut short counts as no shelf', async () => {
  const draft = readFileSync(join(await shelfWith({}), 'LEVEL-SHELF'))
  for (const files of [{ 'LEVEL-SHELF.new': '{"for' }, { 'LEVEL-SHELF.new': draft, 'db-1/CURRENT': '' }]) {
    const path = directoryWith(files)
    await expectRefusal(path, 'w', 'SHELF_NOT_FOUND')
    expect(await contentsOf(path)).toEqual({})
  }
})

test('flag n empties a damaged shelf', async () => {
  const path = directoryWith({ 'LEVEL-SHELF': '', 'db-1/CURRENT': '' }, await shelfWith({ a: 1 }))
  expect(await contentsOf(path, { flag: 'n' })).toEqual({})
})

test.skipIf(process.platform === 'win32')('a new shelf is for its owner only', async () => {
  const path = await shelfWith({ a: 1 })
  const modes = ['.', 'db-1', 'LEVEL-SHELF'].map((name) => statSync(join(path, name)).mode & 0o777)
  expect(modes).toEqual([0o700, 0o700, 0o600])
})

test('a shelf stays where it was opened when the working directory changes', async () => {
  const path = freshPath()
  await run(
    async (Shelf, parent) => {
      process.chdir(parent)
      const shelf = await Shelf.open('shelf')
      process.chdir('..')
      await shelf.set('a', 1)
      await shelf.close()
    },
    [dirname(path)],
  )
  expect(await contentsOf(path)).toEqual({ a: 1 })
})
