import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { place } from '../../support/fixture.js'
import { filesIn } from '../../support/storage.js'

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
