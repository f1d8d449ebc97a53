// Random work against a Map, on a LevelDB whose tables are so small that it compacts all the time.

import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { expect, test, vi } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { chance, freshPath } from '../../support/storage.js'

// The least that LevelDB accepts.
vi.mock('level', async (original) => {
  const { Level } = await original()
  class SmallLevel extends Level {
    constructor(location, options) {
      super(location, { ...options, compression: false, writeBufferSize: 2 ** 16, maxFileSize: 2 ** 20 })
    }
  }
  return { Level: SmallLevel }
})

// So that the journal gives LevelDB a small table's worth at a time.
vi.mock('../../../lib/backends/directory/journal/limits.js', async (original) => ({
  ...(await original()),
  BATCH_BYTES: 1,
  FULL_BYTES: 2 ** 16,
}))

const ROUNDS = Number(process.env.SHELF_SOAK_ROUNDS ?? 3)
const SEED = process.env.SHELF_SOAK_SEED ?? 'soak'
const STEPS = 500
const KEYS = Array.from({ length: 160 }, (_, at) => `k${1000 + at}`)

class Soak {
  model = new Map()
  readers = []
  stamp = 0

  constructor(shelf, random) {
    Object.assign(this, { shelf, random })
  }

  key() {
    return KEYS[this.random(KEYS.length)]
  }

  /** Records the next value of a key in the model, and gives it. */
  next(key) {
    this.model.set(key, ++this.stamp)
    return { stamp: this.stamp, padding: Buffer.alloc(20_000 + this.random(60_000)) }
  }

  sorted() {
    return [...this.model].sort(([a], [b]) => (a < b ? -1 : 1))
  }

  /** Reads a few entries from each open iterator, which must show the shelf as it was when that began. */
  async advance(count) {
    for (const { items, expected, toPair } of this.readers) {
      for (let step = 0; step < count; step++) {
        const { value, done } = await items.next()
        if (typeof value === 'string' && value.startsWith('{"export"')) continue
        expect(done ? undefined : toPair(value)).toEqual(expected.shift())
        if (done) break
      }
    }
    this.readers = this.readers.filter(({ expected, items }) => expected.length > 0 || void items.return())
  }

  async expectAll(shelf = this.shelf) {
    expect((await shelf.getMany(KEYS)).map((value) => value?.stamp)).toEqual(KEYS.map((key) => this.model.get(key)))
    expect(await shelf.keys().all()).toEqual(this.sorted().map(([key]) => key))
  }
}

/** Each with its weight. */
const ACTIONS = [
  [30, (soak, key) => soak.shelf.set(key, soak.next(key))],
  [
    25,
    async (soak, key) => {
      for (const _ of [1, 2]) {
        const before = soak.model.get(key)
        const value = soak.next(key)
        await soak.shelf.update(key, (found) => {
          expect(found?.stamp).toBe(before)
          return value
        })
      }
    },
  ],
  [10, async (soak, key) => expect(await soak.shelf.delete(key)).toBe(soak.model.delete(key))],
  [
    4,
    async (soak, key) => {
      const expected = soak.model.size
      const [count] = await Promise.all([soak.shelf.count(), soak.shelf.set(key, soak.next(key))])
      expect(count).toBe(expected)
    },
  ],
  [
    4,
    (soak, key) => {
      const [first] = soak.sorted().filter(([other]) => other > key)
      const value = soak.next(key)
      return soak.shelf.transaction(async (tx) => {
        expect(await tx.keys({ gt: key, limit: 1 }).all()).toEqual(first ? [first[0]] : [])
        await tx.set(key, value)
      })
    },
  ],
  [
    1,
    (soak, key) => {
      const prefix = key.slice(0, -1)
      for (const other of KEYS) if (other.startsWith(prefix)) soak.model.delete(other)
      return soak.shelf.clear({ prefix })
    },
  ],
  [
    1,
    (soak) => {
      const reverse = soak.random(2) === 1
      const expected = reverse ? soak.sorted().reverse() : soak.sorted()
      soak.readers.push({
        items: soak.shelf.entries({ reverse }),
        expected,
        toPair: ([key, { stamp }]) => [key, stamp],
      })
    },
  ],
]
const WEIGHTED = ACTIONS.flatMap(([weight, action]) => Array(weight).fill(action))

function exportedPair(line) {
  const { key, value } = JSON.parse(line)
  return [key, value.stamp]
}

async function round(soak) {
  const { shelf, random } = soak
  // This one is abandoned.
  await shelf.keys().next()
  soak.readers = [{ items: shelf.export(), expected: soak.sorted(), toPair: exportedPair }]
  const [target, atBackup] = [freshPath(), new Soak()]
  let backup
  for (let step = 0; step < STEPS; step++) {
    if (step === STEPS / 2) {
      atBackup.model = new Map(soak.model)
      backup = shelf.backup(target)
    }
    await WEIGHTED[random(WEIGHTED.length)](soak, soak.key())
    if (step % 4 === 0) await soak.advance(1)
  }
  await Promise.all([backup, soak.advance(KEYS.length + 1)])
  await soak.expectAll()
  const copy = await Shelf.open(target)
  await atBackup.expectAll(copy).finally(() => copy.close())
  rmSync(target, { recursive: true })
}

const PLACES = {
  'a directory': (path) => ({ files: join(path, 'db-1'), open: async () => [await Shelf.open(path)] }),
  'a LevelDB that the program gives': (path) => ({
    files: path,
    async open() {
      const db = new Level(path)
      return [await Shelf.open(db.sublevel('shelf')), db]
    },
  }),
}

test.each(Object.keys(PLACES))(
  'writes beside iterators, exports and backups outlast hundreds of compactions in %s',
  async (name) => {
    const { files, open } = PLACES[name](freshPath())
    const soak = new Soak(undefined, chance(SEED))
    let compactions = 0
    for (let count = 0; count <= ROUNDS; count++) {
      const opened = await open()
      soak.shelf = opened[0]
      try {
        await soak.expectAll()
        if (count < ROUNDS) await round(soak)
        expect(await soak.shelf.verify()).toEqual({ ok: true, records: soak.model.size, problems: [] })
      } finally {
        for (const closable of opened) await closable.close()
      }
      compactions += readFileSync(join(files, 'LOG'), 'utf8').match(/Compacted \d/g)?.length ?? 0
    }
    expect(compactions).toBeGreaterThan(ROUNDS * 40)
  },
  60_000 + ROUNDS * 30_000,
)
