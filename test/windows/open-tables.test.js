// Windows removes no hard link of a table that LevelDB has open.

import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { eventually, temporaryDirectory } from '../support/fixture.js'
import { ballast, contentsOf, freshPath, shelfWith } from '../support/storage.js'

/** A drive of 64 MiB, where wine.js can make one. */
const SMALL_DRIVE = process.env.SHELF_SMALL_DRIVE

async function withOpenTable(path, options) {
  const shelf = await Shelf.open(await shelfWith({ a: 1 }, path), options)
  onTestFinished(() => shelf.close())
  expect(await shelf.get('a')).toBe(1)
  return shelf
}

test('a closed reader leaves nothing in the temporary directory, beside a writer too', async () => {
  const [path, temporary] = [freshPath(), temporaryDirectory()]
  await withOpenTable(path)
  vi.stubEnv('TEMP', temporary)
  const reader = await Shelf.open(path, { flag: 'r' }).finally(() => vi.unstubAllEnvs())
  expect([await reader.get('a'), fs.readdirSync(temporary).length]).toEqual([1, 1])
  await reader.close()
  expect(fs.readdirSync(temporary)).toEqual([])
})

test('flag n empties a shelf beside a reader, which keeps what it had', async () => {
  const path = freshPath()
  const reader = await withOpenTable(path, { flag: 'r' })
  for (const _ of [1, 2]) expect(await contentsOf(path, { flag: 'n' })).toEqual({})
  expect([await reader.get('a'), fs.readdirSync(path).sort()]).toEqual([1, ['LEVEL-SHELF', 'db-3']])
})

test.runIf(SMALL_DRIVE)('after a full disk, a recovery that failed half way does not block the next', async () => {
  const [path, filler] = ['shelf', 'filler'].map((name) => join(SMALL_DRIVE, name))
  const shelf = await withOpenTable(path, { onError() {} })
  const free = (bytes) => fs.truncateSync(filler, fs.statSync(filler).size - bytes)
  expect(() => {
    for (;;) fs.appendFileSync(filler, Buffer.alloc(1e6, 1))
  }).toThrow(/ENOSPC/)
  free(1.3e6)
  // These fit in the journal, and not in LevelDB's log as well.
  await shelf.setMany(Array.from({ length: 9 }, (_, at) => [`k${at}`, ballast(1e5)]))
  await expect(shelf.compact()).rejects.toMatchObject({ code: 'SHELF_IO' })
  // This is room for the marker and the links, and not for a copy of the log.
  free(1e5)
  await expect(shelf.set('b', 2)).rejects.toMatchObject({ code: 'SHELF_IO' })
  expect(fs.readdirSync(join(path, 'db-2'))).toEqual([expect.stringMatching(/\.ldb$/)])
  fs.rmSync(filler)
  await eventually(() => shelf.set('b', 2))
  await shelf.close()
  expect(fs.readdirSync(path).sort()).toEqual(['LEVEL-SHELF', 'db-2'])
  expect(Object.keys(await contentsOf(path))).toHaveLength(11)
})
