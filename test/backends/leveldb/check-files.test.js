import { cpSync, existsSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { expect, test } from 'vitest'
import { Shelf, ShelfError } from '../../../lib/index.js'
import {
  ballast,
  chance,
  contentsOf,
  filesIn,
  fingerprint,
  flipBit,
  flipText,
  freshPath,
  run,
  shelfWith,
} from '../../support/storage.js'

const FLIPS = Number(process.env.SHELF_FAULT_FLIPS ?? 20)
const PATIENCE = { timeout: 60_000 }
const CORRUPT = { code: 'SHELF_CORRUPT' }
const numbered = (count, text) =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`key ${1000 + at}`, `${text} ${at}.`]))

/** Three sessions, so that newer tables hide older values and deleted keys that damage could bring back. */
async function layeredShelf() {
  const path = await shelfWith(numbered(200, 'first'))
  await shelfWith(numbered(120, 'second'), path)
  const shelf = await Shelf.open(path)
  await shelf.setMany(Object.entries(numbered(20, 'third')))
  await shelf.clear({ gte: 'key 1100', lt: 'key 1130' })
  await shelf.close()
  return path
}

function* faultsIn(path) {
  const random = chance('faults')
  for (const name of filesIn(path)) {
    const { size } = statSync(join(path, name))
    yield [`${name} missing`, name, (file) => rmSync(file)]
    if (size === 0 || name.includes('LOG')) continue
    for (const length of [0, size - 1, size - 5, random(size)]) {
      yield [`${name} cut to ${length}`, name, (file) => truncateSync(file, length)]
    }
    for (let count = 0; count < FLIPS; count++) {
      const [offset, bit] = [random(size), random(8)]
      yield [`${name} flipped at ${offset}.${bit}`, name, (file) => flipBit(file, offset, bit)]
    }
  }
}

async function expectRightOrReported(path, expected, flag, fault) {
  const before = fingerprint(path)
  const shelf = await Shelf.open(path, { flag }).catch((error) => error)
  if (shelf instanceof Error) {
    expect(shelf, fault).toBeInstanceOf(ShelfError)
    expect(shelf.code, fault).toBe('SHELF_CORRUPT')
    expect(fingerprint(path), fault).toEqual(before)
    return
  }
  const unreadable = []
  for (const key of Object.keys(numbered(200))) {
    const found = await shelf.get(key).catch((error) => error)
    if (found?.code === 'SHELF_CORRUPT') unreadable.push(key)
    else if (found !== expected[key]) expect.fail(`${fault}: ${key} gave ${found}`)
  }
  expect(await shelf.keys().all(), fault).toEqual(Object.keys(expected))
  expect(
    (await shelf.verify()).problems.flatMap(({ key }) => key ?? []),
    fault,
  ).toEqual(unreadable)
  await shelf.close()
}

async function expectHonestRepair(path, expected, fault) {
  const [before, target] = [fingerprint(path), `${path} repaired`]
  const report = await Shelf.repair(path, target)
  expect(fingerprint(path), fault).toEqual(before)
  const found = await contentsOf(target)
  rmSync(target, { recursive: true })
  expect(report.records, fault).toBe(Object.keys(found).length)
  if (report.ok) expect(found, fault).toEqual(expected)
  const named = report.problems.map(({ key }) => key)
  const outOfDate = Object.keys(found).filter((key) => found[key] !== expected[key])
  expect(
    outOfDate.filter((key) => !named.includes(key)),
    fault,
  ).toEqual([])
  const lost = Object.keys(expected).filter((key) => !(key in found))
  if (fault.includes('flipped')) expect(lost.length, fault).toBeLessThanOrEqual(16)
  if (!fault.includes('.ldb')) expect(lost, fault).toEqual([])
}

test('no single fault in a closed shelf gives a wrong value or a silent loss, before or after repair', {
  tags: 'slow',
  timeout: 60_000 + FLIPS * 5000,
}, async () => {
  const [original, path] = [await layeredShelf(), freshPath()]
  const expected = await contentsOf(original, { flag: 'r' })
  for (const [fault, name, inflict] of faultsIn(original)) {
    rmSync(path, { recursive: true, force: true })
    cpSync(original, path, { recursive: true })
    inflict(join(path, name))
    await expectHonestRepair(path, expected, fault)
    for (const flag of ['r', 'c']) await expectRightOrReported(path, expected, flag, fault)
  }
})

test('a damaged record leaves the others readable, and can be overwritten or deleted', async () => {
  const path = await shelfWith({ a: 'first value', b: 'second value', c: 'third value' })
  flipText(path, 'first value')
  flipText(path, 'second value')
  const shelf = await Shelf.open(path)
  await expect(shelf.get('a')).rejects.toMatchObject({ ...CORRUPT, key: 'a' })
  expect(await shelf.verify()).toMatchObject({ ok: false, records: 1, problems: [{ key: 'a' }, { key: 'b' }] })
  await shelf.set('a', 'new')
  await shelf.delete('b')
  await shelf.close()
  expect(await contentsOf(path)).toEqual({ a: 'new', c: 'third value' })
})

test.each(['journal-a', '.log'])(
  'a flipped bit in the synced %s of a killed writer is refused, and repair loses that record alone',
  async (extension) => {
    const [path, repaired] = [freshPath(), freshPath()]
    const { 'key 1050': _, ...others } = numbered(200, 'value')
    await run(
      async (Shelf, path, entries, extension) => {
        const shelf = await Shelf.open(path, { durability: extension === '.log' ? 'process' : 'power' })
        for (const [key, value] of entries) await shelf.set(key, value)
        const { statSync } = process.getBuiltinModule('node:fs')
        const isJournaled = () => ['a', 'b'].some((letter) => statSync(`${path}/db-1/journal-${letter}`).size > 0)
        while (extension === '.log' && isJournaled()) await new Promise((resolve) => setTimeout(resolve, 20))
        process.reallyExit(0)
      },
      [path, Object.entries(numbered(200, 'value')), extension],
    )
    flipText(path, 'value 50.', { extension })
    const before = fingerprint(path)
    await expect(Shelf.open(path)).rejects.toMatchObject(CORRUPT)
    expect(fingerprint(path)).toEqual(before)
    expect(await Shelf.repair(path, repaired)).toMatchObject({
      ok: false,
      records: 199,
      problems: [{ key: 'key 1050' }],
    })
    expect(await contentsOf(repaired)).toEqual(others)
  },
)

test('damage to a key in a table as large as a full log is found at open', async () => {
  const path = await shelfWith({ large: ballast(16 * 2 ** 20), victim: 'lost' })
  flipText(path, 'victim', { shift: 'victim'.length })
  for (const flag of ['r', 'c']) await expect(Shelf.open(path, { flag })).rejects.toMatchObject(CORRUPT)
})

test('the table that close writes is noted as checked', async () => {
  const path = await shelfWith({ large: ballast(2 ** 20) })
  expect(readFileSync(join(path, 'db-1', 'checked'), 'utf8')).toMatch(/^\d+\.ldb \d+$/)
})

test('damage in a table too large to check at open is found by verify(), even after a compaction', {
  tags: 'slow',
}, async () => {
  // The victim's block has only the wall, and none of the entries that are read.
  const values = { large: ballast(33 * 2 ** 20), spacer: ballast(8000), victim: 'lost', wall: ballast(8000) }
  const path = await shelfWith({ ...numbered(10, 'value'), ...values })
  // The byte after a key tells a put from a deletion, and no checksum of ours covers it.
  const table = flipText(path, 'victim', { shift: 'victim'.length })
  const evidence = readFileSync(table)
  const shelf = await Shelf.open(path)
  expect((await shelf.verify()).ok).toBe(false)
  await expect(shelf.compact()).rejects.toMatchObject(CORRUPT)
  // LevelDB compacts a table by itself once enough reads have had to look past a newer one.
  await shelf.setMany(Object.entries({ a: 1, z: 1 }))
  await shelf.close()
  const busy = await Shelf.open(path, { readCache: 0 })
  await busy.getMany(Array(110).fill('key 1000'))
  // A read that is under way as the compaction ends would keep the table until the next one.
  await expect.poll(() => existsSync(table), PATIENCE).toBe(false)
  await busy.close()

  for (const flag of ['r', 'c']) {
    const reopened = await Shelf.open(path, { flag })
    expect((await reopened.verify()).problems.slice(0, 1)).toEqual([{ message: expect.stringContaining('damaged') }])
    await reopened.close()
  }
  expect(filesIn(path).some((name) => readFileSync(join(path, name)).equals(evidence))).toBe(true)
  expect((await Shelf.repair(path, freshPath())).ok).toBe(false)
})

test('damage to the filter, the index or the footer of a large table is found at open', { tags: 'slow' }, async () => {
  const path = await shelfWith({ ...numbered(2000, 'value'), large: ballast(33 * 2 ** 20) })
  const table = join(
    path,
    filesIn(path).find((name) => name.endsWith('.ldb')),
  )
  for (const fromEnd of [46, 100, 4000]) {
    flipBit(table, statSync(table).size - fromEnd)
    await expect(Shelf.open(path)).rejects.toMatchObject(CORRUPT)
    flipBit(table, statSync(table).size - fromEnd)
  }
  await contentsOf(path)
})

test('after a death in the middle of a compaction, large tables are checked too', { tags: 'slow' }, async () => {
  const path = await shelfWith({ ...numbered(10, 'value'), large: ballast(33 * 2 ** 20) })
  flipText(path, 'key 1000', { bit: 2 })
  writeFileSync(join(path, 'db-1', '000099.ldb'), 'the start of what it wrote')
  await expect(Shelf.open(path)).rejects.toMatchObject(CORRUPT)
})

test("a shelf still opens after a tool has compacted its database with LevelDB's defaults", async () => {
  const path = await shelfWith(numbered(2000, 'value'))
  await shelfWith(numbered(1, 'value'), path)
  const db = new Level(join(path, 'db-1'))
  await db.compactRange('a', 'z')
  await db.close()
  expect(await contentsOf(path)).toEqual(numbered(2000, 'value'))
})
