import { join, toNamespacedPath } from 'node:path'
import { expect, test } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { contentsOf, freshPath, shelfWith } from '../support/storage.js'

test.each([{}, { shared: true }])('a path can start with \\\\?\\, with the options %j', async (options) => {
  const [path, backup] = [freshPath(), freshPath()]
  const shelf = await Shelf.open(toNamespacedPath(path), options)
  await shelf.set('a', 1)
  await shelf.backup(toNamespacedPath(backup))
  expect(await contentsOf(toNamespacedPath(path), { flag: 'r' })).toEqual({ a: 1 })
  await shelf.close()
  for (const made of [path, backup]) expect(await contentsOf(made)).toEqual({ a: 1 })
})

test.each([
  ['in capitals', (path) => path.toUpperCase()],
  ['with slashes', (path) => path.replaceAll('\\', '/')],
  ['after \\\\?\\', toNamespacedPath],
])('a second writer is kept out by the path %s', async (_, spell) => {
  const path = freshPath()
  const shelf = await Shelf.open(path)
  await expect(Shelf.open(spell(path), { lockTimeout: 0 })).rejects.toMatchObject({ code: 'SHELF_LOCKED' })
  await shelf.close()
})

test('a name can have spaces and any letters', async () => {
  expect(await contentsOf(await shelfWith({ a: 1 }, join(freshPath(), 'Zoë 東京')))).toEqual({ a: 1 })
})

test('a name that ends in a dot is refused', async () => {
  await expect(Shelf.open(join(freshPath(), 'Acme Inc.', 'state'))).rejects.toThrow(
    /SHELF_IO.*"Acme Inc\.".*ends in a dot/,
  )
})
