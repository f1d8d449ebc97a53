// Writers in separate network namespaces, as two containers on one volume are.
// @module-tag slow

import { spawnSync } from 'node:child_process'
import { readdirSync, statSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { contentsOf, fingerprint, freshPath, run, shelfWith, start } from '../../support/storage.js'

const UNSHARE = ['unshare', process.getuid?.() === 0 ? '-n' : '-rn']
const APART = { wrapper: UNSHARE }
const LOCKED = { code: 'SHELF_LOCKED' }

async function hold(Shelf, path) {
  globalThis.shelf = await Shelf.open(path)
  say('ready')
  setInterval(() => {}, 1000)
}

describe.runIf(spawnSync(UNSHARE[0], [UNSHARE[1], 'true']).status === 0)('in other containers', () => {
  test('writers that create a shelf at once all keep their writes', async () => {
    async function write(Shelf, path, key) {
      // Deriving the key keeps a creation open for long.
      const shelf = await Shelf.open(path, { secret: 'slow', lockTimeout: 100_000 })
      await shelf.set(key, 1)
      await shelf.close()
    }
    for (let round = 0; round < 2; round++) {
      const path = freshPath()
      await Promise.all(['a', 'b', 'c'].map((key) => run(write, [path, key], APART)))
      expect(await contentsOf(path, { secret: 'slow' })).toEqual({ a: 1, b: 1, c: 1 })
      expect(readdirSync(path)).toEqual(['LEVEL-SHELF', 'db-1'])
    }
  })

  test('writers that keep taking turns count every turn, and see no damage', async () => {
    async function count(Shelf, path) {
      for (let turn = 0; turn < 40; turn++) {
        const shelf = await Shelf.open(path, { lockTimeout: 100_000 })
        await shelf.set('count', ((await shelf.get('count')) ?? 0) + 1)
        await shelf.close()
      }
    }
    const path = freshPath()
    await Promise.all([1, 2, 3, 4].map(() => run(count, [path], APART)))
    expect(await contentsOf(path)).toEqual({ count: 160 })
  })

  test('a holder keeps out every writing flag before anything is read, until it is killed', async () => {
    const path = await shelfWith({ a: 1 })
    const holder = start(hold, [path], APART)
    await holder.said('ready')
    // It would be refused for its secret by one that looked.
    const options = { lockTimeout: 0, secret: 'unexpected' }
    for (const flag of 'cwn') await expect(Shelf.open(path, { ...options, flag })).rejects.toMatchObject(LOCKED)
    await holder.kill()
    expect(await contentsOf(path, { lockTimeout: 0 })).toEqual({ a: 1 })
  })

  test('a holder that gave its lock away by reading the lock files learns of the next writer', async () => {
    const path = freshPath()
    const shelf = await Shelf.open(path)
    fingerprint(path)
    await start(hold, [path], APART).said('ready')
    await expect(shelf.close()).rejects.toMatchObject({
      code: 'SHELF_IO',
      message: expect.stringContaining('replaced'),
    })
  })
})

describe('beside a writer of the first release', () => {
  test.runIf(process.platform === 'linux')('the socket that it listens on keeps each from the other', async () => {
    const path = await shelfWith({})
    const { dev, ino } = statSync(path, { bigint: true })
    const server = createServer()
    const listen = () =>
      new Promise((resolve, reject) =>
        server.once('error', reject).listen(`\0level-shelf-${dev}-${ino}`.padEnd(108, '.'), resolve),
      )
    const shelf = await Shelf.open(path)
    await expect(listen()).rejects.toMatchObject({ code: 'EADDRINUSE' })
    await shelf.close()
    await listen()
    await expect(Shelf.open(path, { lockTimeout: 0 })).rejects.toMatchObject(LOCKED)
    server.close()
  })

  test("files that look damaged while it has LevelDB's lock are waited for", async () => {
    const path = await shelfWith({ a: 1 })
    const holder = start(
      async (_, from, path) => {
        const { Level } = process.getBuiltinModule('node:module').createRequire(from)('level')
        await new Level(path).open()
        say('ready')
        setInterval(() => {}, 1000)
      },
      [import.meta.url, join(path, 'db-1')],
    )
    await holder.said('ready')
    writeFileSync(join(path, 'db-1', 'CURRENT'), 'MANIFEST-999999\n')
    await expect(Shelf.open(path, { lockTimeout: 0 })).rejects.toMatchObject(LOCKED)
    await holder.kill()
    await expect(Shelf.open(path)).rejects.toMatchObject({ code: 'SHELF_CORRUPT' })
  })
})

test('whatever a killed writer left of the lock, the next one opens', async () => {
  const path = await shelfWith({ a: 1 })
  const holder = start(hold, [path])
  await holder.said('ready')
  await holder.kill()
  writeFileSync(join(path, 'LEVEL-SHELF.lock', 'CURRENT'), 'MANIFEST-9')
  expect(await contentsOf(path, { lockTimeout: 0 })).toEqual({ a: 1 })
})
