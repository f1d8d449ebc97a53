// What an opener, a reader and repair make of the journal that a writer has left.

import fs, { cpSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { encodeEntry } from '../../../../lib/backends/directory/journal/entries.js'
import { writeFlushMark } from '../../../../lib/backends/directory/journal/flush-mark.js'
import { Shelf } from '../../../../lib/index.js'
import { NO_BLOBS, seal } from '../../../../lib/store/record.js'
import { contentsOf, fingerprint, flipBit, flipText, freshPath, shelfWith } from '../../../support/storage.js'

const fileOf = (path, letter) => join(path, 'db-1', `journal-${letter}`)

/** The entry for the writes from `first` to `last`, which stored some keys and their values. */
function entryOf(first, values, last = first) {
  const operations = Object.entries(values).map(([key, value]) => ({
    id: `d:${key}`,
    record: seal(`d:${key}`, { text: JSON.stringify(value), blobs: NO_BLOBS }),
  }))
  const { bytes, length } = encodeEntry({ first, last, operations })
  return Buffer.from(bytes.subarray(0, length))
}

/** One entry for each of `writes`, numbered from `first`. */
const entriesOf = (first, ...writes) => Buffer.concat(writes.map((values, at) => entryOf(first + at, values)))

/** A shelf whose LevelDB has had write 2, which was `{ a: 1 }`, and whose writer died after syncing up to `flushed`. */
async function leftWith(files, flushed = 2) {
  const path = await shelfWith({ a: 1 })
  for (const [letter, bytes] of Object.entries(files)) writeFileSync(fileOf(path, letter), bytes)
  writeFlushMark(join(path, 'db-1'), flushed)
  return path
}

async function repaired(path) {
  const target = freshPath()
  const { problems } = await Shelf.repair(path, target)
  return { problems: problems.map(({ key, message }) => key ?? message), contents: await contentsOf(target) }
}

/** With `dropped`, the name of a file, the shelf must say that it has recovered, and keep that file. */
async function expectEverywhere(path, contents, dropped) {
  const warnings = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => warnings.mockRestore())
  const before = fingerprint(path)
  expect(await repaired(path)).toEqual({ problems: dropped ? [expect.stringContaining(dropped)] : [], contents })
  expect(await contentsOf(path, { flag: 'r' })).toEqual(contents)
  expect(fingerprint(path)).toEqual(before)
  for (const _ of [1, 2]) expect(await contentsOf(path)).toEqual(contents)
  const said = warnings.mock.calls.map(([warning]) => warning)
  expect(said).toMatchObject(Array(dropped ? 2 : 0).fill({ name: 'ShelfWarning', code: 'SHELF_RECOVERED' }))
  if (!dropped) return
  const [, kept] = /kept in (.*), which/.exec(said[1].message)
  expect(fingerprint(kept)).toEqual({ [dropped]: before[join('db-1', dropped)] })
}

async function expectRefusal(path, message) {
  const before = fingerprint(path)
  const refusal = { code: 'SHELF_CORRUPT', message: expect.stringMatching(message) }
  for (const flag of ['r', 'c']) await expect(Shelf.open(path, { flag })).rejects.toMatchObject(refusal)
  expect(fingerprint(path)).toEqual(before)
}

test.each([
  ['a', 'b'],
  ['b', 'a'],
])('the two files are applied in order, with the older as %s', async (older, newer) => {
  const path = await leftWith({ [older]: entriesOf(3, { a: 2, b: 2 }), [newer]: entriesOf(4, { a: 3 }, { a: 4 }) })
  await expectEverywhere(path, { a: 4, b: 2 })
})

test('a write that LevelDB has had is not applied again', async () => {
  await expectEverywhere(await leftWith({ a: entriesOf(2, { a: 'older' }, { b: 2 }) }), { a: 1, b: 2 })
})

test.each([
  ['a', 'b'],
  ['b', 'a'],
])('the writes in %s do not undo a rewritten file that has them too', async (older, newer) => {
  const rewritten = Buffer.concat([entryOf(3, { b: 4 }, 4), entryOf(5, { b: 9 }, 9)])
  await expectEverywhere(await leftWith({ [older]: entriesOf(3, { b: 3 }, { b: 4 }), [newer]: rewritten }), {
    a: 1,
    b: 9,
  })
})

test('a torn last entry is left out whole and in silence, and does not come between later ones', async () => {
  const path = await leftWith({ a: entriesOf(3, { b: 2 }, { c: 'x'.repeat(500), d: 3 }).subarray(0, -1) })
  await expectEverywhere(path, { a: 1, b: 2 })
  writeFileSync(fileOf(path, 'a'), entriesOf(4, { c: 'x'.repeat(500) }).subarray(0, -1))
  const shelf = await Shelf.open(path)
  shelf.setSync('e', 5)
  expect(await contentsOf(path, { flag: 'r' })).toEqual({ a: 1, b: 2, e: 5 })
  await shelf.close()
})

const BEFORE = entriesOf(3, { b: 2 })
const LOST = entriesOf(4, { c: 3 })
const AFTER = entriesOf(5, { d: 4 })

describe.each([
  ['a hole', { a: Buffer.concat([BEFORE, Buffer.alloc(LOST.length), AFTER]) }, 'journal-a', /journal-a does not match/],
  [
    'a torn entry',
    { a: Buffer.concat([BEFORE, LOST]).subarray(0, -1), b: AFTER },
    'journal-b',
    /journal-a is cut short/,
  ],
  [
    'a missing entry',
    { a: BEFORE, b: AFTER },
    'journal-b',
    /writes just before those in the file journal-b are missing/,
  ],
])('%s before a sound one', (_, files, dropped, damage) => {
  test('ends the history if it was not synced', async () => {
    await expectEverywhere(await leftWith(files, 3), { a: 1, b: 2 }, dropped)
  })

  test('is damage if it was, and repair goes past it', async () => {
    const path = await leftWith(files, 4)
    await expectRefusal(path, damage)
    const { problems, contents } = await repaired(path)
    expect([problems.length > 0, contents]).toEqual([true, { a: 1, b: 2, d: 4 }])
  })
})

test('a file that ends in zeros is a sign of a power cut', async () => {
  await expectEverywhere(await leftWith({ a: Buffer.concat([BEFORE, Buffer.alloc(99)]) }), { a: 1, b: 2 }, 'journal-a')
})

test('a file that has lost whole entries from its end is damage if they were synced', async () => {
  const path = await leftWith({ a: BEFORE }, 4)
  await expectRefusal(path, /its last writes are missing/)
  expect(await repaired(path)).toEqual({ problems: [expect.stringContaining('missing')], contents: { a: 1, b: 2 } })
})

test('scraps of the journal after a clean close are no sign of a loss', async () => {
  const path = await shelfWith({ a: 1 })
  writeFileSync(fileOf(path, 'a'), Buffer.alloc(99))
  await expectEverywhere(path, { a: 1 })
})

test('an open that keeps failing keeps one copy aside', async () => {
  const path = await leftWith({ b: AFTER })
  const spies = [vi.spyOn(process, 'emitWarning').mockImplementation(() => {})]
  spies.push(vi.spyOn(fs, 'fsyncSync').mockImplementation(() => fs.closeSync(-1)))
  onTestFinished(() => spies.map((spy) => spy.mockRestore()))
  for (const _ of [1, 2, 3]) await expect(Shelf.open(path)).rejects.toMatchObject({ code: 'SHELF_IO' })
  expect(fs.readdirSync(join(path, 'LEVEL-SHELF.dropped'))).toHaveLength(1)
})

test('flag n removes what was kept aside', async () => {
  const path = await leftWith({ b: AFTER })
  await expectEverywhere(path, { a: 1 }, 'journal-b')
  await contentsOf(path, { flag: 'n' })
  expect(fs.readdirSync(path).sort()).toEqual(['LEVEL-SHELF', 'db-2'])
})

test.each(['a', 'b'])(
  'a missing file %s is damage, and is noticed by a writer that has it open',
  { tags: 'posix' },
  async (letter) => {
    const path = await leftWith({})
    const shelf = await Shelf.open(path)
    rmSync(fileOf(path, letter))
    await expect(shelf.close()).rejects.toMatchObject({ code: 'SHELF_IO' })
    await expectRefusal(path, /journal-. is missing/)
    expect(await repaired(path)).toEqual({ problems: [`the file journal-${letter} is missing`], contents: { a: 1 } })
  },
)

test('no flipped bit in what was synced goes unreported by open or by repair, which keeps the other entries', {
  tags: 'slow',
}, async () => {
  const last = entryOf(5, { c: 'third' })
  const original = await leftWith({ a: Buffer.concat([entriesOf(3, { b: 'second' }, { a: 'new' }), last]) }, 5)
  const [start, path] = [entryOf(3, { b: 'second' }).length, freshPath()]
  for (let offset = start; offset < statSync(fileOf(original, 'a')).size - last.length; offset++) {
    rmSync(path, { recursive: true, force: true })
    cpSync(original, path, { recursive: true })
    flipBit(fileOf(path, 'a'), offset, offset % 8)
    await expectRefusal(path, /journal-a does not match its checksums/)
    const { problems, contents } = await repaired(path)
    expect(problems, `offset ${offset}`).not.toEqual([])
    expect(contents).toMatchObject({ b: 'second', c: 'third' })
  }
})

test("verify() reports damage to an open shelf's journal, which the writer then gets over", async () => {
  const path = freshPath()
  const shelf = await Shelf.open(path)
  shelf.setSync('a', 'the value')
  flipText(path, 'the value', { extension: 'journal-a' })
  expect((await shelf.verify()).problems[0].message).toMatch(/journal-a does not match/)
  await shelf.close()
  expect(await contentsOf(path)).toEqual({ a: 'the value' })
})

test.each([false, true])("damage to LevelDB's position matters only with writes in the journal: %s", async (has) => {
  const path = await leftWith(has ? { a: BEFORE } : {})
  const table = join(
    path,
    'db-1',
    fs.readdirSync(join(path, 'db-1')).find((name) => name.endsWith('.ldb')),
  )
  const record = seal('m:journal', { text: '2', blobs: NO_BLOBS })
  flipBit(table, readFileSync(table).indexOf(record) + 4, 1)
  if (has) await expectRefusal(path, /which writes LevelDB has/)
  else expect(await contentsOf(path)).toEqual({ a: 1 })
  expect((await repaired(path)).contents).toEqual(has ? { a: 1, b: 2 } : { a: 1 })
})

/** Runs each of `moves` just after one read of a file of the journal. */
function whileReading(...moves) {
  const read = fs.readFileSync
  const spy = vi.spyOn(fs, 'readFileSync').mockImplementation((file, ...rest) => {
    const bytes = read(file, ...rest)
    return /journal-.$/.test(file) ? (moves.shift()?.(bytes) ?? bytes) : bytes
  })
  onTestFinished(() => spy.mockRestore())
}

test('a reader misses nothing if the writer appends and moves on to the other file between its reads', async () => {
  const path = await leftWith({ a: BEFORE })
  whileReading(() => {
    writeFileSync(fileOf(path, 'a'), Buffer.concat([BEFORE, LOST]))
    writeFileSync(fileOf(path, 'b'), AFTER)
  })
  expect(await contentsOf(path, { flag: 'r' })).toEqual({ a: 1, b: 2, c: 3, d: 4 })
})

test('repair beside a writer does not lay the journal that it has read over a later batch', async () => {
  const [path, target] = [freshPath(), freshPath()]
  const shelf = await Shelf.open(path)
  await shelf.setMany(Object.entries({ count: 1, 'step 1': 1 }))
  // Repair reads the journal at once, and the log only once it has made its new shelf.
  const [readFile, later] = [fs.readFile, Object.entries({ count: 2, 'step 2': 2 })]
  const spy = vi.spyOn(fs, 'readFile').mockImplementationOnce(async (...args) => {
    await shelf.setMany(later).then(() => shelf.clear({ prefix: 'none' }))
    readFile(...args)
  })
  await Shelf.repair(path, target).finally(() => spy.mockRestore())
  await shelf.close()
  expect(await contentsOf(target)).toEqual({ count: 2, 'step 1': 1, 'step 2': 2 })
})

test('a file that is emptied as it is read is not taken for damage', async () => {
  const path = await leftWith({ a: BEFORE, b: entriesOf(1, { a: 0 }, { a: 1 }) })
  whileReading(undefined, (bytes) => {
    truncateSync(fileOf(path, 'b'))
    return bytes.subarray(0, -1)
  })
  expect(await repaired(path)).toEqual({ problems: [], contents: { a: 1, b: 2 } })
})
