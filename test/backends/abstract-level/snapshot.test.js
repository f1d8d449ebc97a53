import { randomBytes } from 'node:crypto'
import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { eventually, run, temporaryDirectory } from '../../support/fixture.js'
import { ballast, filesIn, freshPath } from '../../support/storage.js'

const MiB = 2 ** 20
const keyAt = (at) => `k${1000 + at}`
const numbered = (count, value) => Array.from({ length: count }, (_, at) => [keyAt(at), value(at)])

async function opened(location, options) {
  const shelf = await Shelf.open(location, options)
  onTestFinished(() => shelf.close())
  return shelf
}

function givenLevel() {
  const db = new Level(freshPath())
  onTestFinished(() => db.close())
  return db
}

/** Notes each time that a write and a cursor, a snapshot or an asynchronous read are under way on one LevelDB. */
function watchLevelDb() {
  const seen = { overlaps: 0, reads: 0, writes: 0 }
  const counts = new Map()
  const begin = (db, kind) => {
    const count = counts.get(db) ?? { reads: 0, writes: 0 }
    counts.set(db, count)
    seen[kind]++
    count[kind]++
    if (count.reads > 0 && count.writes > 0) seen.overlaps++
    return () => count[kind]--
  }
  const during = (object, method, start) => {
    const original = object[method]
    return vi.spyOn(object, method).mockImplementation(function (...args) {
      return original.apply(this, args).finally(start(this))
    })
  }
  const wrap = (method, watch) => {
    const original = Level.prototype[method]
    vi.spyOn(Level.prototype, method).mockImplementation(function (...args) {
      const resource = original.apply(this, args)
      watch(resource, this)
      return resource
    })
  }
  for (const method of ['_put', '_del', '_batch']) during(Level.prototype, method, (db) => begin(db, 'writes'))
  for (const method of ['_get', '_getMany', '_has', '_hasMany'])
    during(Level.prototype, method, (db) => begin(db, 'reads'))
  wrap('_chainedBatch', (batch, db) => during(batch, '_write', () => begin(db, 'writes')))
  for (const method of ['_iterator', '_snapshot']) {
    wrap(method, (resource, db) => {
      const end = begin(db, 'reads')
      during(resource, '_close', () => end)
    })
  }
  onTestFinished(() => vi.restoreAllMocks())
  return seen
}

test.each([
  ['a directory', async () => Array(2).fill(await opened(freshPath()))],
  [
    'two sublevels of a LevelDB that the program gives',
    (db = givenLevel()) => Promise.all(['a', 'b'].map((name) => opened(db.sublevel(name)))),
  ],
])('in %s, no write reaches LevelDB while anything reads it', { tags: 'slow' }, async (_, open) => {
  const seen = watchLevelDb()
  const [shelf, other] = await open()
  let busy = true
  const writing = (async () => {
    // A clear takes the journal's writes to LevelDB with it.
    for (let n = 0; busy; n++) await (n % 2 ? other.namespace('busy').clear() : other.namespace('busy').set('n', n))
  })()
  await shelf.setMany(numbered(3000, (at) => at))
  shelf.watch({}, () => {})
  for await (const key of shelf.keys({ limit: 100 })) await shelf.set(key, 0, { ttl: 1 })
  await eventually(async () => expect((await shelf.verify()).records).toBeLessThan(2902))
  await shelf.transaction(async (tx) => tx.set('count', (await tx.values().all()).length))
  await Promise.all([shelf.count(), shelf.export().all(), shelf.backup(freshPath()), shelf.getMany(['a', 'b'])])
  await shelf.clear({ limit: 10 })
  await shelf.clear()
  busy = false
  await writing
  expect(seen).toEqual({
    overlaps: 0,
    reads: expect.toSatisfy((n) => n > 10),
    writes: expect.toSatisfy((n) => n > 100),
  })
})

describe.each([
  ['a directory', (path = freshPath()) => ({ location: path, copies: path })],
  [
    'a sublevel of a LevelDB that the program gives',
    (copies = temporaryDirectory()) => {
      const location = givenLevel().sublevel('a').sublevel('b', { separator: '#' })
      vi.stubEnv('TMPDIR', copies)
      onTestFinished(() => vi.unstubAllEnvs())
      return { location, copies }
    },
  ],
])('in %s', (_, place) => {
  const filler = ballast(MiB / 2)
  const large = (at) => Buffer.from(filler).fill(at, 0, 8)

  async function filled() {
    const { location, copies } = place()
    const shelf = await opened(location)
    await shelf.setMany(numbered(100, large))
    return {
      shelf,
      countCopies: () =>
        readdirSync(copies, { recursive: true }).filter((name) => /level-shelf-[^/]*$/.test(name)).length,
    }
  }

  test('slow readers move to one copy, keep their own moments, and take the copy with them', {
    tags: 'slow',
  }, async () => {
    const { shelf, countCopies } = await filled()
    const first = shelf.entries()
    await shelf.deleteMany([keyAt(50), keyAt(99)])
    const second = shelf.keys({ reverse: true })
    let release
    const paused = new Promise((resolve) => {
      release = resolve
    })
    const third = shelf.transaction((tx) => paused.then(() => tx.get(keyAt(98))))
    for (let at = 0; at < 100; at++) await (at % 3 ? shelf.set(keyAt(at), 'new') : shelf.delete(keyAt(at)))
    await shelf.set('k1050 and a half', 'new')
    await shelf.compact()
    expect(countCopies()).toBe(1)

    release()
    expect((await third).equals(large(98))).toBe(true)
    expect((await first.all()).map(([key, value]) => [key, value[0]])).toEqual(numbered(100, (at) => at))
    expect((await second.all()).reverse()).toEqual(Array.from({ length: 99 }, (_, at) => keyAt(at)).toSpliced(50, 1))
    await eventually(() => expect(countCopies()).toBe(0))
  })

  test('a loop that rewrites what it has read needs no copy', { tags: 'slow' }, async () => {
    const { shelf, countCopies } = await filled()
    for await (const [key, value] of shelf) {
      await shelf.set(key, value.fill(1))
      expect(countCopies()).toBe(0)
    }
  })

  test('an iterator that is abandoned holds up neither writes nor close', { tags: 'slow' }, async () => {
    const { shelf, countCopies } = await filled()
    const abandoned = shelf.values({ reverse: true })
    await shelf.clear()
    expect(countCopies()).toBe(1)
    await shelf.close()
    await expect(abandoned.next()).rejects.toMatchObject({ code: 'SHELF_CLOSED' })
    expect(countCopies()).toBe(0)
  })
})

test('a reader on a LevelDB that the program gives keeps its moment while another shelf writes', async () => {
  const db = givenLevel()
  const writer = await opened(db.sublevel('a'))
  await writer.setMany(numbered(3000, () => 'old'))
  const reader = await opened(db.sublevel('a'), { flag: 'r' })
  const values = reader.values()
  await writer.setMany(numbered(3001, () => 'new'))
  expect(await values.all()).toEqual(Array(3000).fill('old'))
})

test("a write beside the program's own iterator on a LevelDB that it gives is warned of, once", async () => {
  const warnings = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => warnings.mockRestore())
  const db = givenLevel()
  const shelf = await opened(db.sublevel('shelf'))
  await shelf.setMany(numbered(2, () => 1))
  await db.sublevel('other').keys().all()
  for await (const key of shelf.keys()) await shelf.set(key, 2)
  expect(warnings).not.toHaveBeenCalled()
  for await (const _ of db.keys()) await shelf.set('a', 1)
  expect(warnings.mock.calls).toMatchObject([
    [{ code: 'SHELF_UNSUPPORTED', message: expect.stringContaining('iterator') }],
  ])
})

test('rewriting 300 MB ahead of an iteration holds little of it in memory', { tags: 'slow' }, async () => {
  const script = `
    const shelf = await Shelf.open(location)
    const keys = Array.from({ length: 1200 }, (_, at) => 'k' + (1000 + at))
    for (const key of keys) await shelf.set(key, Buffer.alloc(250_000, 1))
    let [peak, old] = [0, 0]
    for await (const value of shelf.values()) {
      old += value[0]
      await shelf.set(keys.pop(), Buffer.alloc(250_000, 2))
      if (keys.length % 50 > 0) continue
      // Buffers are freed in the background, which the second collection waits for.
      gc()
      gc()
      peak = Math.max(peak, process.memoryUsage().arrayBuffers)
    }
    await shelf.close()
    console.log(old, peak < 80e6)`
  expect(await run(script, freshPath(), ['--expose-gc'])).toBe('1200 true')
})

describe.each([
  ['a directory', (path) => path],
  ['a sublevel of a LevelDB', (path) => new Level(path, { maxFileSize: 2 ** 20 }).sublevel('s')],
])('in %s, a table that LevelDB cannot open', (_, locate) => {
  test.each([false, true])(
    'fails a scan, which never passes over it (reverse: %s)',
    { tags: 'slow' },
    async (reverse) => {
      const path = freshPath()
      const use = async (work) => {
        const location = locate(path)
        const shelf = await Shelf.open(location)
        try {
          await work(shelf)
        } finally {
          await shelf.close()
          await location.parent?.close()
        }
      }
      await use(async (shelf) => {
        // Two batches that overlap are merged into several tables.
        for (const half of [0, 1]) {
          await shelf.setMany(Array.from({ length: 3500 }, (_, at) => [`${10_000 + 2 * at + half}`, randomBytes(4000)]))
          await shelf.compact()
        }
      })
      await use(async (shelf) => {
        const tables = filesIn(path).filter((name) => name.endsWith('.ldb'))
        expect(tables.length).toBeGreaterThan(2)
        rmSync(join(path, tables[tables.length >> 1]))
        await expect(shelf.values({ reverse }).all()).rejects.toMatchObject({ code: 'SHELF_IO' })
        await expect(shelf.count()).rejects.toMatchObject({ code: 'SHELF_IO' })
      })
    },
  )
})
