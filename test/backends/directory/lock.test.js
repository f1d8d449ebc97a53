import { cpSync, renameSync, rmSync, symlinkSync } from 'node:fs'
import { join, relative } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { Worker } from 'node:worker_threads'
import { Level } from 'level'
import { expect, onTestFinished, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { BUILT } from '../../support/fixture.js'
import { contentsOf, fingerprint, freshPath, run, start } from '../../support/storage.js'

const LOCKED = { code: 'SHELF_LOCKED' }

async function hold(path) {
  const shelf = await Shelf.open(path)
  onTestFinished(() => shelf.close())
  return shelf
}

async function tryToOpen(Shelf, path) {
  say(
    await Shelf.open(path, { lockTimeout: 0 }).then(
      () => 'opened',
      (error) => error.code,
    ),
  )
}

function inWorker(path) {
  const source = `const say = (line) => require('node:worker_threads').parentPort.postMessage(line)
    import(${JSON.stringify(BUILT)}).then(({ Shelf }) => (${tryToOpen})(Shelf, ${JSON.stringify(path)}))`
  const worker = new Worker(source, { eval: true })
  return new Promise((resolve, reject) => worker.on('message', resolve).on('error', reject))
}

test('no spelling of the path, thread or process makes a second writer, even after the directory was copied', {
  tags: 'posix',
}, async () => {
  const [path, link, moved] = [freshPath(), freshPath(), freshPath()]
  const shelf = await hold(path)
  symlinkSync(path, link)
  for (const spelling of [path, `${path}/`, `${path}/../shelf`, relative('.', path), link, pathToFileURL(path)]) {
    for (const flag of 'cwn') await expect(Shelf.open(spelling, { flag, lockTimeout: 0 })).rejects.toMatchObject(LOCKED)
  }
  expect(await inWorker(link)).toBe('SHELF_LOCKED')
  cpSync(path, freshPath(), { recursive: true })
  fingerprint(path)
  expect(await run(tryToOpen, [path])).toEqual(['SHELF_LOCKED'])
  renameSync(path, moved)
  expect(await run(tryToOpen, [moved])).toEqual(['SHELF_LOCKED'])
  renameSync(moved, path)

  await shelf.set('a', 1)
  await shelf.close()
  expect(await contentsOf(link, { lockTimeout: 0 })).toEqual({ a: 1 })
})

test('a second writer waits for lockTimeout, and is then told the path and the holder', async () => {
  const path = freshPath()
  const holder = start(
    async (Shelf, path) => {
      globalThis.shelf = await Shelf.open(path)
      say('ready')
      setInterval(() => {}, 1000)
    },
    [path],
  )
  await holder.said('ready')
  const began = performance.now()
  const error = await Shelf.open(path, { lockTimeout: 200 }).catch((error) => error)
  expect(performance.now() - began).toBeGreaterThanOrEqual(199)
  expect(error).toMatchObject(LOCKED)
  expect(error.message).toContain(path)
  expect(error.message).toContain(`process ${holder.pid}`)

  const waiting = contentsOf(path)
  await sleep(50)
  await holder.kill()
  expect(await waiting).toEqual({})
})

test('twenty scripts that start at once each add one', { tags: ['slow', 'windows'] }, async () => {
  const path = freshPath()
  async function increment(Shelf, path) {
    const shelf = await Shelf.open(path, { lockTimeout: 100_000 })
    await shelf.set('count', ((await shelf.get('count')) ?? 0) + 1)
    await shelf.close()
  }
  await Promise.all(Array.from({ length: 20 }, () => run(increment, [path])))
  expect(await contentsOf(path)).toEqual({ count: 20 })
})

test.each(['c', 'n'])("a writer that holds only LevelDB's lock is waited for under flag %s", async (flag) => {
  const path = freshPath()
  await contentsOf(path)
  const db = new Level(join(path, 'db-1'))
  await db.open()
  await expect(Shelf.open(path, { flag, lockTimeout: 0 })).rejects.toMatchObject(LOCKED)
  const waiting = contentsOf(path, { flag })
  await sleep(20)
  await db.close()
  expect(await waiting).toEqual({})
})

test('a shelf that was deleted while open locks no other directory', { tags: 'posix' }, async () => {
  const path = freshPath()
  const shelf = await hold(path)
  rmSync(path, { recursive: true })
  for (let count = 0; count < 5; count++) await contentsOf(`${path}${count}`, { lockTimeout: 0 })
  await expect(shelf.close()).rejects.toMatchObject({ code: 'SHELF_IO' })
})

test('a process that the holder started does not keep the lock', async () => {
  const path = freshPath()
  const shelf = await hold(path)
  const child = start(async () => {
    say('ready')
    setInterval(() => {}, 1000)
  })
  await child.said('ready')
  await shelf.close()
  expect(await contentsOf(path, { lockTimeout: 0 })).toEqual({})
})
