// Damage in the part of a shelf that is too large for open to check.

import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { ballast, chance, filesIn, flipBit, flipText, freshPath, shelfWith } from '../../support/storage.js'

const CORRUPT = { code: 'SHELF_CORRUPT' }
const KEYS = Array.from({ length: 4000 }, (_, at) => `kéy ${1000 + at}`)
const values = (text) => Object.fromEntries(KEYS.map((key) => [key, `${text} ${key}`.padEnd(300)]))

/** Each key has an older value beneath the table that is too large. */
async function largeShelf() {
  // With these two in levels 2 and 1, the large table stays in level 0, where its size starts no compaction.
  const path = await shelfWith(values('old'), await shelfWith({ lower: 1 }))
  return shelfWith({ ...values('new'), '~ballast': ballast(33 * 2 ** 20) }, path)
}

async function opened(path, options) {
  const shelf = await Shelf.open(path, options)
  onTestFinished(() => shelf.close())
  return shelf
}

/** The byte after a key tells a put from a deletion, and the one before that is the key's last. */
function damageKey(path, key, shift) {
  const table = filesIn(path).findLast((name) => name.endsWith('.ldb'))
  const bytes = readFileSync(join(path, table))
  // Before the value come its quote, the record's header and the key's tag.
  flipBit(join(path, table), bytes.indexOf(`new ${key}`) - 1 - 4 - 8 + shift, shift < 0 ? 6 : 0)
  return join(path, table)
}

/** LevelDB makes and removes tables in the background, so a copy counts only if the files stayed the same. */
function copyWhileOpen(path) {
  const attempt = () => {
    const [before, copy] = [filesIn(path), freshPath()]
    cpSync(path, copy, { recursive: true })
    expect(filesIn(path)).toEqual(before)
    return copy
  }
  return vi.waitFor(attempt, { timeout: 60_000 })
}

describe.each(['r', 'w'])('under flag %s', (flag) => {
  test.each([
    ['uncover the older value', -1],
    ['pass for a deletion', 0],
  ])(
    'a flipped bit that would %s fails the reads that come near it, and no others',
    { tags: 'slow' },
    async (_, shift) => {
      const path = await largeShelf()
      damageKey(path, KEYS[2000], shift)
      const shelf = await opened(path, { flag })
      const reads = [
        () => shelf.get(KEYS[2000]),
        () => shelf.has(KEYS[2000]),
        () => shelf.transaction((tx) => tx.get(KEYS[2000])),
        () => shelf.count(),
        () => shelf.keys({ reverse: true }).all(),
        () => shelf.values({ prefix: KEYS[2000] }).all(),
      ]
      for (const read of reads) await expect(read()).rejects.toMatchObject(CORRUPT)
      expect(await shelf.get(KEYS[1950])).toMatch(/^new/)
      expect(await shelf.keys({ lt: KEYS[1950] }).all()).toEqual(KEYS.slice(0, 1950))
      expect(await shelf.keys({ gt: KEYS[2050], lt: 'l', reverse: true }).all()).toEqual(KEYS.slice(2051).reverse())
    },
  )
})

test('a flipped bit in a value there costs that key alone', async () => {
  const path = await largeShelf()
  flipText(path, `new ${KEYS[2000]}`)
  const shelf = await opened(path)
  await expect(shelf.get(KEYS[2000])).rejects.toMatchObject({ ...CORRUPT, key: KEYS[2000] })
  expect([await shelf.count(), await shelf.get(KEYS[2001])]).toEqual([4002, values('new')[KEYS[2001]]])
})

test('the damage is still reported once LevelDB has compacted it into a table with good checksums', {
  tags: 'slow',
}, async () => {
  const path = await largeShelf()
  const table = damageKey(path, KEYS[2000], 0)
  const busy = await Shelf.open(path, { readCache: 0 })
  // LevelDB compacts by itself once enough reads have had to look past a table, which takes a key that it lacks.
  await busy.getMany(Array(3000).fill('lower'))
  await expect.poll(() => existsSync(table), { timeout: 60_000 }).toBe(false)
  await expect(busy.get(KEYS[2000])).rejects.toMatchObject(CORRUPT)
  const unsettled = await copyWhileOpen(path)
  await busy.close()
  for (const location of [path, unsettled]) {
    for (const flag of ['r', 'w']) {
      const shelf = await opened(location, { flag })
      await expect(shelf.get(KEYS[2000])).rejects.toMatchObject(CORRUPT)
      expect(await shelf.get(KEYS[0])).toMatch(/^new/)
    }
  }
})

test('setSync does not acknowledge an earlier clear whose range is damaged', { tags: 'slow' }, async () => {
  const path = await largeShelf()
  damageKey(path, KEYS[2000], 0)
  const shelf = await Shelf.open(path)
  const clearing = shelf.clear()
  expect(() => shelf.setSync('a', 1)).toThrow(/SHELF_CORRUPT/)
  await expect(clearing).rejects.toMatchObject(CORRUPT)
  shelf.setSync('a', 2)
  await shelf.close()
  expect(await (await opened(path)).get('a')).toBe(2)
})

test('no flipped bit among the keys gives a miss or an older value', { tags: 'slow' }, async () => {
  const path = await largeShelf()
  const table = join(
    path,
    filesIn(path).findLast((name) => name.endsWith('.ldb')),
  )
  const bytes = readFileSync(table)
  const random = chance('unchecked')
  for (let count = 0; count < 40; count++) {
    bytes[bytes.indexOf(`new ${KEYS[count * 100 + random(100)]}`) - 6 - random(14)] ^= 1 << random(8)
  }
  writeFileSync(table, bytes)
  const [shelf, expected] = [await opened(path, { flag: 'r' }), values('new')]
  const found = await Promise.all(KEYS.map((key) => shelf.get(key).catch((error) => error.code)))
  expect(KEYS.filter((key, at) => found[at] !== expected[key] && found[at] !== 'SHELF_CORRUPT')).toEqual([])
  expect(found.filter((value) => value === 'SHELF_CORRUPT').length).toBeLessThan(40 * 20)
})
