import { cpSync, existsSync, mkdirSync, renameSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { contentsOf, filesIn, flipText, freshPath, shelfWith } from '../../support/storage.js'

const secret = new Uint8Array(32)

test('a sound shelf is copied whole while it is open, with its namespaces, expiry and version', async () => {
  const [path, target] = [freshPath(), freshPath()]
  const migrations = [() => expect.fail('a migration ran')]
  const shelf = await Shelf.open(path, { migrations })
  await shelf.set('\ud800 odd \0', 1)
  await shelf.namespace('inner').set('b', 2, { ttl: 1e9 })
  await shelf.set('deleted', 3)
  await shelf.delete('deleted')
  expect(await Shelf.repair(path, target)).toEqual({ ok: true, records: 2, problems: [] })
  await shelf.close()

  const entries = async (directory) => {
    const db = new Level(join(directory, 'db-1'), { valueEncoding: 'hex' })
    return db
      .iterator()
      .all()
      .finally(() => db.close())
  }
  expect(await entries(target)).toEqual((await entries(path)).filter(([id]) => id !== 'm:journal'))
  await (await Shelf.open(target, { migrations })).close()
})

test('a damaged record is named and left out, and its older value does not come back', async () => {
  const [path, target] = [await shelfWith({ a: 'older', b: 'sound' }), freshPath()]
  await shelfWith({ a: 'newer' }, path)
  flipText(path, 'newer')
  expect(await Shelf.repair(path, target)).toMatchObject({ ok: false, records: 1, problems: [{ key: 'a' }] })
  expect(await contentsOf(target)).toEqual({ b: 'sound' })
})

test('a table that was cut gives every record before the cut', async () => {
  const path = await shelfWith(
    Object.fromEntries(Array.from({ length: 1000 }, (_, at) => [1000 + at, 'x'.repeat(200)])),
  )
  const table = join(
    path,
    filesIn(path).find((name) => name.endsWith('.ldb')),
  )
  truncateSync(table, statSync(table).size >> 1)
  const report = await Shelf.repair(path, freshPath())
  expect(report.records).toBeGreaterThanOrEqual(500)
  expect(report.problems).toContainEqual({ message: expect.stringMatching(/keys from "14\d\d" to the last/) })
})

test('an encrypted shelf is repaired without its secret, from either copy of its header', async () => {
  const [path, target] = [await shelfWith({ a: 1 }, freshPath(), { secret }), freshPath()]
  rmSync(join(path, 'LEVEL-SHELF'))
  expect((await Shelf.repair(path, target)).records).toBe(1)
  expect(await contentsOf(target, { secret })).toEqual({ a: 1 })

  flipText(path, 'aes-256-gcm')
  await expect(Shelf.repair(path, freshPath())).rejects.toThrow(/SHELF_CORRUPT.*salt/)
})

test('repair needs a shelf to read and an empty place to write', async () => {
  const [path, foreign, target] = [await shelfWith({ a: 1 }), freshPath(), freshPath()]
  mkdirSync(foreign)
  writeFileSync(join(foreign, 'notes.txt'), '')
  await expect(Shelf.repair(freshPath(), target)).rejects.toMatchObject({ code: 'SHELF_NOT_FOUND' })
  await expect(Shelf.repair(foreign, target)).rejects.toMatchObject({ code: 'SHELF_NOT_A_SHELF' })
  expect(existsSync(target)).toBe(false)
  for (const taken of [path, foreign]) await expect(Shelf.repair(path, taken)).rejects.toBeInstanceOf(TypeError)
})

const migrations = [() => expect.fail('a migration ran')]
/** From the end of an id in a table to its record. */
const TO_RECORD = 'version'.length + 8

test.each([0, 2, 4, 7])('a version with a flipped bit in byte %i is restored', async (byte) => {
  const [path, target] = [await shelfWith({ a: 1 }, freshPath(), { migrations }), freshPath()]
  flipText(path, 'version', { shift: TO_RECORD + byte, bit: 1 })
  expect((await Shelf.repair(path, target)).problems).toEqual([{ message: expect.stringContaining('restored') }])
  expect(await contentsOf(target, { migrations })).toEqual({ a: 1 })
})

test.each([
  ['its record', [TO_RECORD + 4, TO_RECORD + 5]],
  ['its id', [0]],
])('if damage to %s loses the version, the report says that migrations will run again', async (_, shifts) => {
  const path = await shelfWith({ a: 1 }, freshPath(), { migrations })
  for (const shift of shifts) flipText(path, 'version', { shift })
  const { problems } = await Shelf.repair(path, freshPath())
  expect(problems).toContainEqual({ message: expect.stringContaining('every migration will run again') })
})

test.each([
  ['the newest', rmSync, { a: 'second' }],
  ['not the one that a draft names', (marker) => renameSync(marker, `${marker}.new`), { a: 'first' }],
])('with the marker lost, repair takes of two databases %s', async (_, lose, expected) => {
  const [path, target] = [await shelfWith({ a: 'second' }, await shelfWith({}), { flag: 'n' }), freshPath()]
  cpSync(join(await shelfWith({ a: 'first' }), 'db-1'), join(path, 'db-1'), { recursive: true })
  lose(join(path, 'LEVEL-SHELF'))
  await Shelf.repair(path, target)
  expect(await contentsOf(target)).toEqual(expected)
})
