// What an opener, a reader and repair make of the journal that a writer has left.

import fs, { cpSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { encodeEntry } from '../../../../lib/backends/directory/journal/entries.js'
import { Shelf } from '../../../../lib/index.js'
import { NO_BLOBS, seal } from '../../../../lib/store/record.js'
import { contentsOf, fingerprint, flipBit, flipText, freshPath, shelfWith } from '../../../support/storage.js'

const fileOf = (path, letter) => join(path, 'db-1', `journal-${letter}`)

/** One entry for each of `writes`, which are keys and their values. */
function batchOf(number, ...writes) {
  const entries = writes.map((values) => {
    const operations = Object.entries(values).map(([key, value]) => ({
      id: `d:${key}`,
      record: seal(`d:${key}`, { text: JSON.stringify(value), blobs: NO_BLOBS }),
    }))
    const { bytes, length } = encodeEntry(number, operations)
    return Buffer.from(bytes.subarray(0, length))
  })
  return Buffer.concat(entries)
}

/** A shelf whose LevelDB has had batch 1, which was `{ a: 1 }`. */
async function leftWith(files) {
  const path = await shelfWith({ a: 1 })
  for (const [letter, bytes] of Object.entries(files)) writeFileSync(fileOf(path, letter), bytes)
  return path
}

async function repaired(path) {
  const target = freshPath()
  const { problems } = await Shelf.repair(path, target)
  return { problems: problems.map(({ key, message }) => key ?? message), contents: await contentsOf(target) }
}

async function expectEverywhere(path, contents) {
  const before = fingerprint(path)
  expect(await repaired(path)).toEqual({ problems: [], contents })
  expect(await contentsOf(path, { flag: 'r' })).toEqual(contents)
  expect(fingerprint(path)).toEqual(before)
  for (const _ of [1, 2]) expect(await contentsOf(path)).toEqual(contents)
}

async function expectRefusal(path, message, flags = ['r', 'c']) {
  const before = fingerprint(path)
  const refusal = { code: 'SHELF_CORRUPT', message: expect.stringMatching(message) }
  for (const flag of flags) await expect(Shelf.open(path, { flag })).rejects.toMatchObject(refusal)
  expect(fingerprint(path)).toEqual(before)
}

test.each([
  ['a', 'b'],
  ['b', 'a'],
])('two batches are applied in order, with the older in file %s', async (older, newer) => {
  const path = await leftWith({ [older]: batchOf(2, { a: 2, b: 2 }), [newer]: batchOf(3, { a: 3 }, { a: 4 }) })
  await expectEverywhere(path, { a: 4, b: 2 })
})

test('a batch that LevelDB has had is not applied again', async () => {
  await expectEverywhere(await leftWith({ a: batchOf(1, { a: 'older' }), b: batchOf(2, { b: 2 }) }), { a: 1, b: 2 })
})

test('a torn last entry is left out whole, and does not come between later ones', async () => {
  const path = await leftWith({ a: batchOf(2, { b: 2 }, { c: 'x'.repeat(500), d: 3 }).subarray(0, -1) })
  await expectEverywhere(path, { a: 1, b: 2 })
  writeFileSync(fileOf(path, 'a'), batchOf(3, { c: 'x'.repeat(500) }).subarray(0, -1))
  const shelf = await Shelf.open(path)
  shelf.setSync('e', 5)
  expect(await contentsOf(path, { flag: 'r' })).toEqual({ a: 1, b: 2, e: 5 })
  await shelf.close()
})

test('a torn entry with a batch after it is damage', async () => {
  const path = await leftWith({ a: batchOf(2, { b: 2 }, { c: 3 }).subarray(0, -1), b: batchOf(3, { d: 4 }) })
  await expectRefusal(path, /journal-a is cut short/)
  expect(await repaired(path)).toEqual({
    problems: ['the file journal-a is cut short'],
    contents: { a: 1, b: 2, d: 4 },
  })
})

test('a batch whose forerunner is in neither LevelDB nor the journal is damage', async () => {
  const path = await leftWith({ b: batchOf(3, { b: 3 }) })
  await expectRefusal(path, /writes just before those in the file journal-b are missing/, ['r'])
  await expect(Shelf.open(path)).rejects.toMatchObject({ code: 'SHELF_CORRUPT' })
  expect(await repaired(path)).toEqual({ problems: [expect.stringContaining('missing')], contents: { a: 1, b: 3 } })
})

test.each(['a', 'b'])('a missing file %s is damage, and is noticed by a writer that has it open', async (letter) => {
  const path = await leftWith({})
  const shelf = await Shelf.open(path)
  rmSync(fileOf(path, letter))
  await expect(shelf.close()).rejects.toMatchObject({ code: 'SHELF_IO' })
  await expectRefusal(path, /journal-. is missing/)
  expect(await repaired(path)).toEqual({ problems: [`the file journal-${letter} is missing`], contents: { a: 1 } })
})

test('no flipped bit goes unreported by open or by repair, which keeps the other entries', {
  tags: 'slow',
}, async () => {
  const last = batchOf(2, { c: 'third' })
  const original = await leftWith({ a: Buffer.concat([batchOf(2, { b: 'second' }), batchOf(2, { a: 'new' }), last]) })
  const [start, path] = [batchOf(2, { b: 'second' }).length, freshPath()]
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

test('if the note of the last batch is damaged, all of the journal is applied', async () => {
  const path = await leftWith({ a: batchOf(2, { b: 2 }) })
  const table = join(
    path,
    'db-1',
    fs.readdirSync(join(path, 'db-1')).find((name) => name.endsWith('.ldb')),
  )
  const record = seal('m:journal', { text: '1', blobs: NO_BLOBS })
  flipBit(table, readFileSync(table).indexOf(record) + 4, 1)
  const shelf = await Shelf.open(path)
  expect(await shelf.getMany(['a', 'b'])).toEqual([1, 2])
  await shelf.close()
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
  const path = await leftWith({ a: batchOf(2, { b: 2 }) })
  whileReading(() => {
    writeFileSync(fileOf(path, 'a'), batchOf(2, { b: 2 }, { c: 3 }))
    writeFileSync(fileOf(path, 'b'), batchOf(3, { d: 4 }))
  })
  expect(await contentsOf(path, { flag: 'r' })).toEqual({ a: 1, b: 2, c: 3, d: 4 })
})

test('a file that is emptied as it is read is not taken for damage', async () => {
  const path = await leftWith({ a: batchOf(2, { b: 2 }), b: batchOf(1, { a: 0 }, { a: 1 }) })
  whileReading(undefined, (bytes) => {
    truncateSync(fileOf(path, 'b'))
    return bytes.subarray(0, -1)
  })
  expect(await repaired(path)).toEqual({ problems: [], contents: { a: 1, b: 2 } })
})
