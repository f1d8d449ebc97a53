import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { place, travel } from '../../support/fixture.js'
import { filesIn, freshPath } from '../../support/storage.js'

const keys = (prefix, count) => Array.from({ length: count }, (_, at) => `${prefix}/${at}`)

test.each([
  ['in the run that wrote it', 0, false],
  ['in a later run', 0, true],
  ['beside several tables', 3000, false],
])('compact takes what was deleted or overwritten out of every file, %s', async (_, others, reopens) => {
  const { open, location } = place()
  let shelf = await open()
  await shelf.setMany(keys('a', others).map((key) => [key, key.padEnd(10_000)]))
  const rows = keys('PRIVATE', 20_000)
  await shelf.setMany(Object.entries({ deleted: 'PRIVATE', large: rows, overwritten: 'PRIVATE', kept: 'KEPT' }))
  if (reopens) shelf = await open()
  await shelf.deleteMany(['deleted', 'large'])
  await shelf.set('overwritten', 1)
  await shelf.compact()
  shelf = await open()
  const count = await shelf.count()
  await shelf.close()
  const filesWith = (text) => filesIn(location).filter((name) => readFileSync(join(location, name)).includes(text))
  expect([filesWith('PRIVATE'), filesWith('KEPT').length, count]).toEqual([[], 1, others + 2])
})

test.each([false, true])('no expired value is left in any file (shared: %s)', async (shared) => {
  const path = freshPath()
  const shelf = await Shelf.open(path, { shared })
  const other = shared ? await Shelf.open(path, { shared }) : shelf
  const sessions = Array.from({ length: 5000 }, (_, at) => [`session/${at}`, `token-${at}`])
  await shelf.setMany([...sessions, ['large', 'token-'.repeat(20_000)]], { ttl: 60_000 })
  await shelf.set('kept', 'lasting-')
  travel(60_001)
  await other.compact()
  await Promise.all([other.close(), shelf.close()])
  const isInFiles = (text) => filesIn(path).some((name) => readFileSync(join(path, name)).includes(text))
  expect([isInFiles('token-'), isInFiles('lasting-')]).toEqual([false, true])
})

test.each([
  ['setMany', (shelf, entries) => shelf.setMany(entries, { ttl: 1 })],
  [
    'transactions',
    (shelf, entries) => shelf.transaction((tx) => entries.forEach((entry) => void tx.set(...entry, { ttl: 1 }))),
  ],
])('removal keeps up with a tight loop of %s with a ttl', { tags: 'slow' }, async (_, write) => {
  const path = freshPath()
  const shelf = await Shelf.open(path)
  for (let from = 0; from < 400_000; from += 2000) {
    await write(
      shelf,
      Array.from({ length: 2000 }, (_, at) => [`k${from + at}`, at]),
    )
  }
  await shelf.close()
  const reader = await Shelf.open(path, { flag: 'r' })
  expect((await reader.verify()).records).toBeLessThan(100_000)
  await reader.close()
})
