// Shelves as the first release could leave them, made by writing under a snapshot and compacting chosen tables.

import { join } from 'node:path'
import { Level } from 'level'
import { describe, expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { NO_BLOBS, seal } from '../../../lib/store/record.js'
import { contentsOf, fingerprint, freshPath, shelfWith } from '../../support/storage.js'

/** Longer than a block, so that even its deletion fills the table that it is in. */
const KEY = 'k'.repeat(5000)
const FIRST_RELEASE = '{"format":1}'
const SETTINGS = { valueEncoding: 'buffer', compression: false, maxFileSize: 2 ** 20 }

/** Leaves the newest version of KEY at the end of one table, and an older one at the start of the next. */
async function split(path, { older, newest, swapped, buried, header = FIRST_RELEASE, prefix = '' }) {
  const db = new Level(path, SETTINGS)
  const put = (id, text) => db.put(prefix + id, Buffer.from(seal(id, { text, blobs: NO_BLOBS })))
  const write = (key, value) =>
    value === undefined ? db.del(`${prefix}d:${key}`) : put(`d:${key}`, JSON.stringify(value))
  const compact = (key) => db.compactRange(`${prefix}d:${key}`, `${prefix}d:${key}`)
  const flush = () => db.compactRange('\0', '\0')
  // A new table goes as deep as it can without meeting another: the last goes to level 1, the others to 2.
  for (const key of ['a', KEY, 'y', 'a']) await write(key, 0).then(flush)
  await write('a', 'x'.repeat(2 ** 20 - 2000))
  await write(KEY, older)
  await write('z', 0)
  const snapshot = db.snapshot()
  await write(KEY, newest)
  await compact('z')
  await snapshot.close()
  if (swapped) await compact('a')
  if (buried) {
    // The older version is then in the middle of a table, where the manifest shows nothing of it.
    await write('b', 0)
    await write('z', 0)
    await compact('z')
  }
  await put('m:header', header)
  await flush()
  await db.close()
}

async function damaged(options) {
  const path = await shelfWith({})
  await split(join(path, 'db-1'), options)
  return path
}

/** What LevelDB itself gives, after it has moved the table that starts with "a" down if asked to. */
async function rawValue(path, compactFirst) {
  const db = new Level(path, SETTINGS)
  if (compactFirst) await db.compactRange('d:a', 'd:a')
  const record = await db.get(`d:${KEY}`)
  await db.close()
  return record && JSON.parse(record.subarray(4, -4))
}

async function read(location, options) {
  const shelf = await Shelf.open(location, options)
  const [value, { problems }] = [await shelf.get(KEY), await shelf.verify()]
  await shelf.close()
  return { value, problems: problems.map(({ key }) => key) }
}

describe.each([
  ['an update is split from the older value', { older: 'old', newest: 'new' }],
  ['a deletion is split from the older value', { older: 'old', newest: undefined }],
  ['an update is below the older value', { older: 'old', newest: 'new', swapped: true }],
  ['a value is below an older deletion', { older: undefined, newest: 'new', swapped: true }],
  [
    'an update is below an older value in the middle of a table',
    { older: 'old', newest: 'new', swapped: true, buried: true },
  ],
])('where %s', (_, fault) => {
  test('LevelDB alone gives the older one, at the latest after a compaction', async () => {
    expect(await rawValue(join(await damaged(fault), 'db-1'), !fault.swapped)).toBe(fault.older)
  })

  test('a writer puts it right for good as it opens', async () => {
    const path = await damaged(fault)
    expect(await read(path)).toEqual({ value: fault.newest, problems: [] })
    expect(await rawValue(join(path, 'db-1'), true)).toBe(fault.newest)
  })

  test('a reader gives the newest, changes nothing, and reports it', async () => {
    const path = await damaged(fault)
    const before = fingerprint(path)
    expect(await read(path, { flag: 'r' })).toEqual({ value: fault.newest, problems: [KEY] })
    expect(fingerprint(path)).toEqual(before)
  })

  test('repair takes the newest', async () => {
    const target = freshPath()
    await Shelf.repair(await damaged(fault), target)
    expect((await contentsOf(target))[KEY]).toBe(fault.newest)
  })
})

const SWAPPED = { older: 'old', newest: 'new', swapped: true }

test('verify() finds it and puts it right where open had no reason to look', async () => {
  const path = await damaged({ ...SWAPPED, header: '{"format":2}' })
  const shelf = await Shelf.open(path)
  const [before, { problems }, after] = [await shelf.get(KEY), await shelf.verify(), await shelf.get(KEY)]
  await shelf.close()
  expect([before, problems, after]).toMatchObject(['old', [{ key: KEY }], 'new'])
  expect(await read(path)).toEqual({ value: 'new', problems: [] })
})

test('a later write of the key stands', async () => {
  const path = await damaged(SWAPPED)
  const db = new Level(join(path, 'db-1'), SETTINGS)
  await db.put(`d:${KEY}`, Buffer.from(seal(`d:${KEY}`, { text: '"later"', blobs: NO_BLOBS })))
  await db.close()
  expect(await read(path)).toEqual({ value: 'later', problems: [] })
})

test('in a LevelDB that the program gives, a reader refuses it and a writer puts it right', async () => {
  const path = freshPath()
  await split(path, { ...SWAPPED, prefix: '!shelf!' })
  const db = new Level(path)
  await expect(Shelf.open(db.sublevel('shelf'), { flag: 'r' })).rejects.toMatchObject({ code: 'SHELF_READ_ONLY' })
  for (const flag of ['w', 'r'])
    expect(await read(db.sublevel('shelf'), { flag })).toEqual({ value: 'new', problems: [] })
  await db.close()
})
