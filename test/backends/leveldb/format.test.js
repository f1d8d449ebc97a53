// Our readers of LevelDB's files, against files that LevelDB wrote.

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { Level } from 'level'
import { expect, test } from 'vitest'
import { salvageLog, salvageTable } from '../../../lib/backends/directory/repair/salvage.js'
import { batchVersions, logRecords } from '../../../lib/backends/leveldb/format/log.js'
import { parseManifest } from '../../../lib/backends/leveldb/format/manifest.js'
import { isTableSound } from '../../../lib/backends/leveldb/format/table.js'
import { filesIn, freshPath } from '../../support/storage.js'

const entriesOf = (count, size) =>
  Array.from({ length: count }, (_, index) => [`key${1000 + index}`, `value ${index} `.padEnd(size, 'abc')])
const asText = (versions) => versions.map(({ key, value }) => [`${key}`, `${value}`])

async function fileFrom(entries, extension, options) {
  const path = freshPath()
  const db = new Level(path, options)
  for (const [key, value] of entries) await db.put(key, value)
  if (extension === '.ldb') await db.compactRange('\0', '\0')
  await db.close()
  return readFileSync(
    join(
      path,
      filesIn(path).find((name) => name.endsWith(extension)),
    ),
  )
}

function* singleFlips(file) {
  for (let bit = 0; bit < file.length * 8; bit++) {
    const copy = Buffer.from(file)
    copy[bit >> 3] ^= 1 << (bit & 7)
    yield [copy, bit >> 3]
  }
}

test('a log gives back its writes, whatever their place in its blocks', async () => {
  for (const size of [32_730, 32_733, 32_736, 32_737, 100_000]) {
    const entries = entriesOf(5, size)
    const records = [...logRecords(await fileFrom(entries, '.log'))]
    expect(records.every(({ sound }) => sound)).toBe(true)
    expect(asText(records.flatMap(({ data }) => [...batchVersions(data)]))).toEqual(entries)
  }
})

test('a log that is cut anywhere, or ends in zeros from there, has a torn tail and no damage', async () => {
  const file = await fileFrom(entriesOf(4, 20), '.log')
  for (let length = 0; length < file.length; length++) {
    expect([...logRecords(file.subarray(0, length))].every(({ sound }) => sound)).toBe(true)
  }
  for (const length of [0, 49, 60]) {
    expect([...logRecords(Buffer.concat([file.subarray(0, length)], 4096))].every(({ sound }) => sound)).toBe(true)
  }
})

test('every flipped bit in a log is seen, and costs no write but the one that it is in', async () => {
  for (const [file] of singleFlips(await fileFrom(entriesOf(4, 20), '.log'))) {
    const findings = [...salvageLog('log', file)]
    expect(findings.some(({ loss }) => loss)).toBe(true)
    expect(findings.flatMap(({ versions }) => versions ?? []).filter(({ value }) => value)).toHaveLength(3)
  }
})

test.each([true, false])('a table gives back its entries, with compression %s', async (compression) => {
  const entries = entriesOf(300, 200)
  const file = await fileFrom(entries, '.ldb', { compression })
  expect(isTableSound(file)).toBe(true)
  expect(asText([...salvageTable('table', file, {})].flatMap(({ versions }) => versions))).toEqual(entries)
})

test('every flipped bit in a table is seen, but for the padding of its footer', async () => {
  for (const [file, offset] of singleFlips(await fileFrom(entriesOf(5, 20), '.ldb', { compression: false }))) {
    if (isTableSound(file)) expect(file.length - offset).toSatisfy((fromEnd) => fromEnd > 8 && fromEnd < 44)
  }
})

test('a table that has lost its index still gives all its entries', async () => {
  const entries = entriesOf(300, 200)
  const file = await fileFrom(entries, '.ldb', { compression: false })
  const range = { first: Buffer.from('key1000'), last: Buffer.from('key1299') }
  const findings = [...salvageTable('table', file.subarray(0, -100), range)]
  expect(findings.filter(({ loss }) => loss)).toEqual([])
  expect(asText(findings.flatMap(({ versions }) => versions))).toEqual(entries)
})

test('no bytes make a reader throw', async () => {
  const files = [await fileFrom(entriesOf(9, 30), '.log'), await fileFrom(entriesOf(90, 90), '.ldb')]
  const patch = fc.tuple(fc.constantFrom(...files), fc.nat(), fc.uint8Array())
  fc.assert(
    fc.property(patch, ([original, offset, bytes]) => {
      const file = Buffer.from(original)
      Buffer.from(bytes).copy(file, offset % file.length)
      parseManifest(file)
      isTableSound(file)
      Array.from(salvageLog('log', file))
      Array.from(salvageTable('table', file, {}))
    }),
    { numRuns: 500 },
  )
})
