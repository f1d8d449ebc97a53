import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { MemoryLevel } from 'memory-level'
import { expect, test } from 'vitest'
import { writeBackup } from '../../../lib/backends/index.js'
import { Shelf } from '../../../lib/index.js'
import { ballast, contentsOf, flipText, freshPath, openBackend, shelfWith, start } from '../../support/storage.js'

test.each([
  ['a directory', freshPath],
  ['a MemoryLevel', () => new MemoryLevel()],
])('a backup of %s that is being written to holds one moment', async (_, place) => {
  const shelf = await Shelf.open(place())
  await shelf.setMany(Array.from({ length: 3000 }, (_, index) => [`key ${index}`, 'x'.repeat(2000)]))
  await shelf.setMany(Object.entries({ a: 0, z: 0 }))
  const target = join(freshPath(), 'nested')
  let done = false
  const backup = shelf.backup(target).finally(() => {
    done = true
  })
  for (let step = 1; !done; step++) await shelf.setMany(Object.entries({ a: step, z: step }))
  await backup
  await shelf.close()
  const copy = await contentsOf(target, { flag: 'w' })
  expect([Object.keys(copy).length, copy.a]).toEqual([3002, copy.z])
})

test('a backup that was cut short does not open, and repair says what it is', { tags: 'slow' }, async () => {
  const path = await shelfWith(Object.fromEntries(Array.from({ length: 30 }, (_, at) => [at, ballast(1e6)])))
  const target = freshPath()
  const { signal } = await start(
    async (Shelf, path, target) => {
      const { existsSync } = process.getBuiltinModule('node:fs')
      setInterval(() => existsSync(`${target}/db-1/CURRENT`) && process.kill(process.pid, 'SIGKILL'), 1).unref()
      await (await Shelf.open(path)).backup(target)
    },
    [path, target],
  ).ended
  expect(signal).toBe('SIGKILL')
  for (const flag of ['c', 'w', 'r'])
    await expect(Shelf.open(target, { flag })).rejects.toThrow(/CORRUPT.*never finished/)
  expect((await Shelf.repair(target, freshPath())).problems[0].message).toContain('never finished')
})

test('a backup never goes over anything', async () => {
  const [path, other, occupied] = [await shelfWith({ a: 1 }), await shelfWith({ b: 2 }), freshPath()]
  mkdirSync(occupied)
  writeFileSync(join(occupied, 'file'), '')
  const shelf = await Shelf.open(path)
  for (const target of [path, other, occupied, join(occupied, 'file'), '', 7]) {
    await expect(shelf.backup(target)).rejects.toBeInstanceOf(TypeError)
  }
  await shelf.close()
  expect([await contentsOf(other), readdirSync(occupied)]).toEqual([{ b: 2 }, ['file']])
})

test('a damaged record fails a backup, which leaves nothing', async () => {
  const [path, target] = [await shelfWith({ a: 'the value' }), freshPath()]
  flipText(path, 'the value')
  const shelf = await Shelf.open(path)
  await expect(shelf.backup(target)).rejects.toMatchObject({ code: 'SHELF_CORRUPT', key: 'a' })
  await shelf.close()
  expect(existsSync(target)).toBe(false)
})

/** Too much to check at open, with the victim in another block than the entries that open reads. */
const unchecked = () => ({ large: ballast(33 * 2 ** 20), victim: 'lost', wall: ballast(8000) })

test('a backup fails if the files have lost a key that no record would show', { tags: 'slow' }, async () => {
  const path = await shelfWith(unchecked())
  flipText(path, 'victim', { shift: 'victim'.length })
  const shelf = await Shelf.open(path)
  await expect(shelf.backup(freshPath())).rejects.toMatchObject({ code: 'SHELF_CORRUPT' })
  await shelf.close()
})

test('a backup reads no record from damaged files, on which LevelDB could abort', { tags: 'slow' }, async () => {
  const path = await shelfWith(unchecked())
  flipText(path, 'victim', { shift: 'victim'.length })
  const backend = await openBackend(path, { flag: 'w', fsync: false, lockTimeout: 0, seed: [] })
  const entries = { [Symbol.asyncIterator]: () => expect.fail('the records were read') }
  await expect(writeBackup(freshPath(), backend, entries)).rejects.toMatchObject({ code: 'SHELF_CORRUPT' })
  await backend.close()
})

test('a backup writes a damaged entry of the expiry index afresh', async () => {
  const [path, target] = [freshPath(), freshPath()]
  const first = await Shelf.open(path)
  await first.set('a', 1, { ttl: 1e9 })
  await first.close()
  const db = new Level(join(path, 'db-1'), { valueEncoding: 'buffer' })
  const [[id, record]] = await db.iterator({ gte: 'x' }).all()
  record[5] ^= 1
  await db.put(id, record)
  await db.close()
  const shelf = await Shelf.open(path)
  await shelf.backup(target).finally(() => shelf.close())
  expect(await contentsOf(target)).toEqual({ a: 1 })
})
