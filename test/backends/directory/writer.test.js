// A limit on the size of files gives the same failed and partial writes as a full disk.

import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { describe, expect, onTestFinished, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import {
  ballast,
  contentsOf,
  filesIn,
  freshPath,
  hasCommand,
  run,
  shelfWith,
  sizeOf,
  start,
} from '../../support/storage.js'

const IO = { code: 'SHELF_IO', message: expect.stringMatching(/too large/i) }
const value = (index) => `value ${index} `.padEnd(1000, '.')
const filesEnding = (path, ending) => filesIn(path).filter((name) => name.endsWith(ending))
const logSizes = (path) => filesEnding(path, '.log').map((name) => statSync(join(path, name)).size)

/** Each test file has a process of its own, and Node ignores the signal that comes with the error. */
function limitFiles(bytes) {
  const limit = (soft) => execFileSync('prlimit', [`--pid=${process.pid}`, `--fsize=${soft}:`])
  limit(bytes)
  const lift = () => void limit('unlimited')
  onTestFinished(lift)
  return lift
}

/** The values grow, because a recovery starts a new file, which a limit on each file leaves room for. */
async function fillUp(shelf, acknowledged) {
  for (let index = Object.keys(acknowledged).length; ; index++) {
    const text = value(index).repeat(1 + (index >> 2) ** 2)
    const error = await shelf.set(`key ${index}`, text).catch((error) => error)
    if (error) return error
    acknowledged[`key ${index}`] = text
  }
}

async function writeMore(shelf, acknowledged) {
  for (let index = 0; index < 300; index++) {
    await shelf.set(`later ${index}`, value(index))
    acknowledged[`later ${index}`] = value(index)
  }
}

describe.runIf(hasCommand('prlimit'))('on a full disk', () => {
  test.each(['process', 'power'])('writes reject, reads work, and with room all goes on (%s)', async (durability) => {
    const path = freshPath()
    const shelf = await Shelf.open(path, { durability })
    const acknowledged = {}
    limitFiles(50_000)
    expect(await fillUp(shelf, acknowledged)).toMatchObject(IO)
    for (const bytes of [0, 100, 20_000]) {
      limitFiles(bytes)
      await expect(shelf.set('refused', value(0).repeat(30))).rejects.toMatchObject(IO)
      expect(shelf.getSync('key 3')).toBe(value(3))
      expect(Object.fromEntries(await shelf.entries().all())).toEqual(acknowledged)
    }
    limitFiles('unlimited')
    await writeMore(shelf, acknowledged)
    expect(await contentsOf(path, { flag: 'r' })).toEqual(acknowledged)
    await expect(Shelf.open(path, { lockTimeout: 0 })).rejects.toMatchObject({ code: 'SHELF_LOCKED' })
    await shelf.close()
    expect(readdirSync(path)).toHaveLength(2)
    expect(await contentsOf(path)).toEqual(acknowledged)
  })

  test('a recovery that fails leaves no draft, and close recovers if there is room by then', async () => {
    const path = freshPath()
    const shelf = await Shelf.open(path)
    await shelf.set('a', 1)
    const lift = limitFiles(10)
    await expect(shelf.compact()).rejects.toMatchObject(IO)
    for (const key of ['b', 'c']) await expect(shelf.set(key, 1)).rejects.toMatchObject(IO)
    lift()
    expect.soft(readdirSync(path)).not.toContain('LEVEL-SHELF.new')
    await shelf.close()
    expect(logSizes(path)).toEqual([0])
    expect(await contentsOf(path)).toEqual({ a: 1 })
  })

  test('the first write succeeds once there is room, though a compaction failed meanwhile', {
    tags: 'slow',
  }, async () => {
    const path = freshPath()
    const shelf = await Shelf.open(path)
    await shelf.set('fills the log', ballast(17 * 2 ** 20))
    const lift = limitFiles(100_000)
    await shelf.set('starts a compaction', 1)
    await expect.poll(() => readFileSync(join(path, 'db-1', 'LOG'), 'utf8'), { timeout: 20_000 }).toMatch(/too large/)
    lift()
    await shelf.set('a', ballast(5 * 2 ** 20))
    await shelf.close()
    expect(Object.keys(await contentsOf(path))).toHaveLength(3)
  })

  test.each(['is room', 'is no room'])(
    'edits that only the journal has outlast a close when there %s',
    async (room) => {
      const path = freshPath()
      const shelf = await Shelf.open(path, { mode: 'writeback', onError() {} })
      const list = await shelf.getOrInsert('list', [])
      await shelf.set('a', value(1))
      const lift = limitFiles(500)
      await expect(shelf.compact()).rejects.toMatchObject(IO)
      list.push('kept')
      if (room === 'is room') lift()
      await shelf.close().catch((error) => expect([room, error]).toMatchObject(['is no room', IO]))
      lift()
      expect(await contentsOf(path)).toEqual({ a: value(1), list: ['kept'] })
    },
  )

  test('an iteration goes on through the recovery', async () => {
    const shelf = await Shelf.open(freshPath())
    await shelf.setMany(Array.from({ length: 3000 }, (_, index) => [`key ${index}`, value(index)]))
    let count = 0
    for await (const _ of shelf) {
      if (++count > 1) continue
      const lift = limitFiles(0)
      await expect(shelf.compact()).rejects.toMatchObject(IO)
      lift()
      await shelf.set('a', 1)
      await shelf.compact()
    }
    expect(count).toBe(3000)
    await shelf.close()
  })

  test.each(['writeback', 'autosave'])('unsaved edits are kept and retried in mode %s', async (mode) => {
    const path = freshPath()
    const shelf = await Shelf.open(path, { mode, onError() {} })
    const list = await shelf.getOrInsert('list', [])
    const lift = limitFiles(0)
    list.push('kept')
    await expect(shelf.sync()).rejects.toMatchObject(IO)
    lift()
    await shelf.close()
    expect(await contentsOf(path)).toEqual({ list: ['kept'] })
  })

  test('a shelf closes, fails to open, and is whole once there is room', async () => {
    const path = freshPath()
    const shelf = await Shelf.open(path)
    await shelf.set('a', 1)
    const lift = limitFiles(0)
    await shelf.close()
    for (const flag of ['c', 'n']) await expect(Shelf.open(path, { flag })).rejects.toMatchObject(IO)
    const unborn = freshPath()
    await expect(Shelf.open(unborn)).rejects.toMatchObject(IO)
    lift()
    expect(await contentsOf(path)).toEqual({ a: 1 })
    expect(await contentsOf(unborn)).toEqual({})
  })

  test('compact() and backup() say that they failed', async () => {
    const [path, target] = [freshPath(), freshPath()]
    const shelf = await Shelf.open(path)
    await shelf.set('a', value(1).repeat(100))
    const lift = limitFiles(20_000)
    await expect(shelf.backup(target)).rejects.toMatchObject(IO)
    await expect(shelf.compact()).rejects.toMatchObject(IO)
    lift()
    await shelf.compact()
    await shelf.backup(target)
    await shelf.close()
    expect(await contentsOf(target)).toEqual(await contentsOf(path))
  })

  test('two shelves in one Level that the program gives both keep what they acknowledged', async () => {
    const db = new Level(freshPath())
    const shelves = [await Shelf.open(db.sublevel('a')), await Shelf.open(db.sublevel('b'))]
    const acknowledged = [{}, {}]
    const lift = limitFiles(50_000)
    expect(await fillUp(shelves[0], acknowledged[0])).toMatchObject(IO)
    limitFiles(0)
    await expect(shelves[0].set('refused', 1)).rejects.toMatchObject(IO)
    expect(await shelves[0].get('key 3')).toBe(value(3))
    lift()
    for (const index of [1, 0]) await writeMore(shelves[index], acknowledged[index])
    for (const closable of [...shelves, db]) await closable.close()
    await db.open()
    expect([await contentsOf(db.sublevel('a')), await contentsOf(db.sublevel('b'))]).toEqual(acknowledged)
    await db.close()
  })

  test.each([
    ['goes into the journal', 100_000],
    ['passes the journal by', 2_000_000],
  ])('a change to a large value that %s and is refused leaves no page, and takes none', async (_, changed) => {
    const path = freshPath()
    const shelf = await Shelf.open(path)
    const bytes = ballast(4_000_000)
    await shelf.set('k', bytes)
    await shelf.compact()
    const lift = limitFiles(50_000)
    const refused = Buffer.concat([ballast(changed), bytes.subarray(changed)])
    await expect(shelf.set('k', refused)).rejects.toMatchObject(IO)
    expect(bytes.equals(await shelf.get('k'))).toBe(true)
    lift()
    bytes[3_000_000]++
    await shelf.set('k', bytes)
    await shelf.close()
    expect(bytes.equals((await contentsOf(path)).k)).toBe(true)
  })

  test('edits that cannot be saved at exit are reported, and harm nothing', async () => {
    const path = freshPath()
    const { stderr } = await start(
      async (Shelf, path) => {
        const shelf = await Shelf.open(path)
        await shelf.set('a', 1)
        shelf.set('b', globalThis.ballast(100_000))
        process.exit()
      },
      [path],
      { wrapper: ['prlimit', '--fsize=50000'] },
    ).ended
    expect(stderr).toContain('SHELF_IO')
    expect(await contentsOf(path)).toEqual({ a: 1 })
  })
})

test('compact() gives back the space of deleted and overwritten records, in tables that open did not read too', {
  tags: 'slow',
}, async () => {
  const path = freshPath()
  const first = await Shelf.open(path)
  await first.setMany(Array.from({ length: 34_000 }, (_, index) => [`key ${index}`, value(index)]))
  await first.close()
  const shelf = await Shelf.open(path)
  await shelf.clear({ gt: 'key 0' })
  expect(sizeOf(path)).toBeGreaterThan(8e6)
  await shelf.compact()
  expect(sizeOf(path)).toBeLessThan(50_000)
  await shelf.close()
  expect(await contentsOf(path)).toEqual({ 'key 0': value(0) })
})

test('many short sessions leave few tables', { tags: 'slow' }, async () => {
  const path = freshPath()
  for (let session = 0; session < 60; session++) {
    const shelf = await Shelf.open(path)
    await shelf.set(`key ${100 + session}`, session)
    await shelf.close()
  }
  expect(readdirSync(`${path}/db-1`).filter((name) => name.endsWith('.ldb')).length).toBeLessThan(20)
})

test.each(['awaited', 'saved at exit'])(
  'many scripts that never close leave few tables (%s)',
  { tags: 'slow' },
  async (write) => {
    const path = freshPath()
    const script = async (Shelf, path, key, write) => {
      const shelf = await Shelf.open(path, { mode: 'writeback' })
      // Time for the compaction that the open may have begun.
      await new Promise((resolve) => setTimeout(resolve, 20))
      const written = shelf.set(key, 1)
      if (write === 'awaited') await written
      else process.exit()
    }
    for (let count = 0; count < 24; count++) await run(script, [path, `key ${200 - count}`, write])
    expect(filesEnding(path, '.ldb').length).toBeLessThan(14)
    expect(Object.keys(await contentsOf(path))).toHaveLength(24)
  },
)

test('close leaves nothing in the log, even if only the open wrote', async () => {
  const path = await shelfWith({ a: 'old' })
  await run(
    async (Shelf, path) => {
      const shelf = await Shelf.open(path)
      shelf.set('a', 'new')
      process.exit()
    },
    [path],
  )
  expect(await contentsOf(path)).toEqual({ a: 'new' })
  expect(logSizes(path)).toEqual([0])
})

test('close removes the output of a compaction that it cut short', async () => {
  const path = await shelfWith({ a: 1 })
  const shelf = await Shelf.open(path)
  const orphan = join(path, 'db-1', '000099.ldb')
  writeFileSync(orphan, 'the start of what it wrote')
  await shelf.close()
  expect(existsSync(orphan)).toBe(false)
  expect(await contentsOf(path)).toEqual({ a: 1 })
})
