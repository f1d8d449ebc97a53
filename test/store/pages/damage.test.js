import { describe, expect, onTestFinished, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { countWrite } from '../../../lib/store/pages/link-counts.js'
import { load } from '../../../lib/store/pages/load.js'
import { databaseOf, isPage, posts, rawPlace } from '../../support/large.js'
import { ballast, contentsOf, flipText, freshPath, shelfWith } from '../../support/storage.js'

const CORRUPT = { code: 'SHELF_CORRUPT', key: 'k' }
const flipped = (record) => Buffer.from(record).fill(record[40] ^ 1, 40, 41)

/** Each gives the record to put in place of a page's, if any. */
const DAMAGE = {
  damaged: ({ record }) => flipped(record),
  missing: () => undefined,
  swapped: ({ other }) => other,
  older: ({ older }) => older,
}

async function damagedPlace(damage, height, secret) {
  const here = rawPlace({ secret })
  const pagesOfK = async () => (await here.ids()).filter((id) => isPage(id) && id.startsWith(`pd:k\0${height}`))
  const shelf = await here.open()
  await shelf.set('k', posts(1000, 5000))
  const older = await here.read((await pagesOfK())[0])
  await shelf.setMany(['k', 'other'].map((key) => [key, posts(1000)]))
  const [id] = await pagesOfK()
  const other = await here.read((await here.ids()).findLast(isPage))
  await here.write(id, DAMAGE[damage]({ record: await here.read(id), other, older }))
  return here
}

describe.each([
  ['a page of entries', '00', undefined],
  ['a list of pages', '01', undefined],
  ['an encrypted page', '00', ballast(32)],
])('%s', (_, height, secret) => {
  test.each(Object.keys(DAMAGE))(
    'that is %s is SHELF_CORRUPT for its key alone, until that is set again',
    async (damage) => {
      const shelf = await (await damagedPlace(damage, height, secret)).open()
      await expect(shelf.get('k')).rejects.toMatchObject(CORRUPT)
      await expect(shelf.values().all()).rejects.toMatchObject(CORRUPT)
      await expect(shelf.export().all()).rejects.toMatchObject(CORRUPT)
      expect([await shelf.get('other'), await shelf.keys().all()]).toEqual([posts(1000), ['k', 'other']])
      expect(await shelf.verify()).toMatchObject({ ok: false, records: 1, problems: [{ key: 'k' }] })
      await shelf.set('k', posts(1000))
      expect(await shelf.get('k')).toEqual(posts(1000))
    },
  )

  test.each(Object.keys(DAMAGE))('that is %s goes with the rest when its key is deleted', async (damage) => {
    const { open, ids } = await damagedPlace(damage, height, secret)
    await (await open()).deleteMany(['k', 'other'])
    expect(await ids()).toEqual(['m:header'])
  })
})

test.each([
  ['root', (id) => id === 'd:k'],
  ['count', (id) => id.includes('#')],
])('a damaged %s is reported by verify, and a new value leaves nothing of the old one', async (_, isTarget) => {
  const { open, ids, read, write } = rawPlace()
  await (await open()).set('k', posts(1000))
  const id = (await ids()).find(isTarget)
  await write(id, (await read(id)).subarray(0, -1))
  const shelf = await open()
  expect((await shelf.verify()).problems).toMatchObject([{ key: 'k' }])
  await shelf.set('k', posts(1000, 5000))
})

test("a bit that flips in a page in LevelDB's files costs its key alone", async () => {
  const path = await shelfWith({ k: posts(1000), other: posts(1000, 5000) })
  flipText(path, 'Post number 500"')
  const shelf = await Shelf.open(path)
  onTestFinished(() => shelf.close())
  await expect(shelf.get('k')).rejects.toMatchObject(CORRUPT)
  await expect(shelf.backup(freshPath())).rejects.toMatchObject({ code: 'SHELF_CORRUPT' })
  expect(await shelf.get('other')).toEqual(posts(1000, 5000))
  await shelf.set('k', posts(1000))
  expect(await shelf.get('k')).toEqual(posts(1000))
})

test('a checkpoint that shares a damaged page mends it', async () => {
  const { open, ids, read, write } = rawPlace()
  await (await open()).checkpoints('job').save(posts(1000))
  const id = (await ids()).find(isPage)
  await write(id, flipped(await read(id)))
  const series = (await open()).checkpoints('job')
  await expect(series.load(1)).rejects.toMatchObject({ code: 'SHELF_CORRUPT' })
  await series.save(posts(1000))
  expect((await series.load(1)).state).toEqual(posts(1000))
})

describe('verify finds, and repair mends,', () => {
  const first = async (db, test) => (await db.keys().all()).find(test)

  test.each([
    ['pages whose key is gone', /nothing uses/, (db) => db.batch().del('d:k').del('ld:k').write(), {}],
    ['a key that is listed and has no pages', /has none/, (db) => db.batch().del('d:k').write(), {}],
    ['a key with pages that is not listed', /not listed/, (db) => db.del('ld:k')],
    [
      'a page too many',
      /nothing uses/,
      async (db) => db.put(`pd:k\0${'0'.repeat(28)}`, await db.get(await first(db, isPage))),
    ],
    [
      'a wrong count',
      /count of links/,
      async (db) => {
        const { id, record } = countWrite('pd:k\0', (await first(db, isPage)).slice(-28), 2)
        await db.put(id, record)
      },
    ],
  ])('%s', async (_, message, spoil, left = { k: posts(1000) }) => {
    const [path, repaired] = [await shelfWith({ k: posts(1000) }), freshPath()]
    const db = databaseOf(path)
    await db.open()
    await spoil(db)
    await db.close()
    const shelf = await Shelf.open(path)
    const { problems } = await shelf.verify().finally(() => shelf.close())
    expect(problems).toContainEqual({ key: 'k', message: expect.stringMatching(message) })
    await Shelf.repair(path, repaired)
    expect(await contentsOf(repaired)).toEqual(left)
  })
})

test('repair leaves out a value that lacks a page, and keeps the others and their checkpoints with no secret', async () => {
  const secret = ballast(32)
  const [path, repaired] = [await shelfWith({ k: posts(1000), other: posts(1000) }, undefined, { secret }), freshPath()]
  let shelf = await Shelf.open(path, { secret })
  for (const length of [1000, 1001]) await shelf.checkpoints('job').save(posts(length))
  await shelf.close()
  const db = databaseOf(path)
  await db.del((await db.keys().all()).find(isPage))
  await db.close()
  expect(await Shelf.repair(path, repaired)).toMatchObject({ ok: false, records: 5, problems: [{ key: 'k' }] })
  expect(await contentsOf(repaired, { secret })).toEqual({ other: posts(1000) })
  shelf = await Shelf.open(repaired, { secret })
  const checkpoint = await shelf.checkpoints('job').load(2)
  await shelf.close()
  expect(checkpoint.state).toEqual(posts(1001))
})

test('pages that were gone for a moment, as the key was changed and changed back, are no damage', async () => {
  const here = rawPlace({})
  await (await here.open()).set('k', posts(1000))
  const records = new Map()
  for (const id of await here.ids()) records.set(id, await here.read(id))
  let reads = 0
  const readMany = (ids) => (++reads === 1 ? ids.map(() => undefined) : ids.map((id) => records.get(id)))
  const loadK = (source) => load('d:k', records.get('d:k'), undefined, source)
  expect(loadK({ readMany })).toEqual(loadK({ readMany }))
})
