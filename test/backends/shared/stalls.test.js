// @module-tag slow

import { expect, test } from 'vitest'
import { sleep } from '../../support/fixture.js'
import { holderProcess, join } from '../../support/sharing.js'
import { contentsOf, freshPath, shelfWith, start } from '../../support/storage.js'

async function withStoppedHolder(values, options) {
  const path = await shelfWith(values)
  const holder = await holderProcess(path)
  const shelf = await join(path, { lockTimeout: 1000, ...options })
  const signal = (name) => process.kill(holder.pid, name)
  return { path, holder, shelf, stop: () => signal('SIGSTOP'), resume: () => signal('SIGCONT') }
}

const failures = async (calls) => (await Promise.allSettled(calls)).map(({ reason }) => reason?.message)

test('calls wait for a holder that is stopped for a while', async () => {
  const { shelf, stop, resume } = await withStoppedHolder({ n: 1 }, { lockTimeout: 60_000 })
  stop()
  const calls = Promise.all([shelf.set('k', 1), shelf.update('n', (n) => n + 1), shelf.get('k')])
  await sleep(1500)
  resume()
  expect(await calls).toEqual([undefined, 2, 1])
})

test('after lockTimeout they all fail, naming it, and only the write that was sent is in doubt', async () => {
  const { path, holder, shelf, stop, resume } = await withStoppedHolder({})
  stop()
  const sent = shelf.set('sent', 1)
  await sleep(50)
  const reads = Array.from({ length: 200 }, () => shelf.get('k'))
  const [first, ...others] = await failures([sent, shelf.set('unsent', 1), ...reads, join(path, { lockTimeout: 0 })])
  const naming = new RegExp(`^SHELF_LOCKED: .* held by process ${holder.pid} `)
  expect(first).toMatch(naming)
  expect(first).toMatch('The outcome of this write is unknown')
  expect(others.filter((message) => !naming.test(message) || message.includes('unknown'))).toEqual([])
  resume()
  await sleep(0)
  expect(await shelf.keys().all()).toEqual(['sent'])
})

test('a save that is stored after it has failed is not stored twice', async () => {
  const { shelf, path, holder } = await withStoppedHolder({ list: [] }, { mode: 'writeback' })
  const list = await shelf.get('list')
  list.push(1)
  // The validator runs between the read and the commit of a save.
  let stops = true
  const validate = () => {
    if (stops) process.kill(holder.pid, 'SIGSTOP')
    stops = false
    return {}
  }
  const saver = await join(path, { mode: 'writeback', lockTimeout: 1000, schema: { '~standard': { validate } } })
  const ours = await saver.get('list')
  ours.push(2)
  await expect(saver.sync()).rejects.toThrow(/^SHELF_LOCKED: the edits to "list" were not saved.*unknown/)
  ours.push(3)
  process.kill(holder.pid, 'SIGCONT')
  await sleep(0)
  await saver.sync()
  await shelf.sync()
  expect(await saver.get('list')).toEqual([2, 3, 1])
})

test('close gives up on a stopped holder, and its edits are stored later', async () => {
  const { path, holder, shelf, stop } = await withStoppedHolder({ k: { n: 0 } }, { mode: 'writeback' })
  ;(await shelf.get('k')).n = 1
  stop()
  await expect(shelf.close()).rejects.toThrow('SHELF_LOCKED')
  await holder.kill()
  expect(await contentsOf(path)).toEqual({ k: { n: 1 } })
})

test('a guest that is stopped in the middle of an update holds the others up only briefly', async () => {
  const path = freshPath()
  const holder = await join(path)
  const guest = start(
    async (Shelf, path) => {
      const [shelf, rival] = [await Shelf.open(path, { shared: true }), await Shelf.open(path, { shared: true })]
      await shelf.update('k', async (value) => {
        if (value === undefined) return rival.set('k', 'rival').then(() => 'first')
        say('claimed')
        process.kill(process.pid, 'SIGSTOP')
      })
    },
    [path],
  )
  await guest.said('claimed')
  await holder.set('k', 'holder')
  expect(await holder.get('k')).toBe('holder')
})

test('an iteration keeps its moment while its guest is busy for seconds', async () => {
  const entries = (value) => Array.from({ length: 3000 }, (_, at) => [`${at}`, value.repeat(2000)])
  const path = await shelfWith(Object.fromEntries(entries('a')))
  await holderProcess(path)
  const shelf = await join(path)
  const values = shelf.values()
  await values.next()
  await shelf.setMany(entries('b'))
  const many = shelf.getMany(entries('').map(([key]) => key))
  await new Promise(setImmediate)
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000)
  await many
  expect(new Set((await values.all()).map(([letter]) => letter))).toEqual(new Set('a'))
})

/** Watches, and says what it has heard once it has heard of the key `last`. */
async function watcher(Shelf, path) {
  const errors = []
  const shelf = await Shelf.open(path, { shared: true, mode: 'autosave', onError: ({ code }) => errors.push(code) })
  const live = await shelf.get('live')
  const timer = setInterval(() => {}, 1000)
  let events = 0
  shelf.watch({ prefix: 'k' }, () => events++)
  shelf.watch('last', ({ type }) => {
    if (type === 'set') setTimeout(() => say(JSON.stringify({ events, errors, live })) && clearInterval(timer), 500)
  })
  say('watching')
}

test.each([
  ['a little behind hears all that it missed', 20_000, { events: 20_000, errors: [] }],
  ['too far behind is told so, and looks again', 200_000, { errors: ['SHELF_IO'] }],
])('a guest that was stopped and is %s', async (_, writes, expected) => {
  const path = await shelfWith({ live: { n: 0 } })
  const holder = await join(path)
  const guest = start(watcher, [path])
  await guest.said('watching')
  process.kill(guest.pid, 'SIGSTOP')
  const name = 'k'.repeat(100)
  for (let at = 0; at < writes; at += 100) {
    await holder.setMany(Array.from({ length: 100 }, (_, key) => [name + key, at]))
    if (at === writes / 2) await holder.set('live', { n: 1 })
  }
  await holder.set('last', true)
  process.kill(guest.pid, 'SIGCONT')
  expect(JSON.parse((await guest.ended).lines[1])).toMatchObject({ ...expected, live: { n: 1 } })
})

test('a stopped guest does not grow the memory of the holder', async () => {
  const path = freshPath()
  const holder = start(
    async (Shelf, path) => {
      const shelf = await Shelf.open(path, { shared: true })
      say('holding')
      await new Promise((resolve) => process.on('SIGUSR2', resolve) && setInterval(() => {}, 1000))
      const entries = Array.from({ length: 50 }, (_, at) => ['k'.repeat(2000) + at, at])
      const used = () => {
        // Buffers are freed in the background, which the next collection waits for.
        gc()
        gc()
        return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers
      }
      for (let n = 0; n < 200; n++) await shelf.setMany(entries)
      const before = used()
      for (let n = 0; n < 1500; n++) await shelf.setMany(entries)
      await shelf.compact()
      say(used() - before)
      process.exit()
    },
    [path],
    { env: { NODE_OPTIONS: '--expose-gc' } },
  )
  await holder.said('holding')
  const guest = start(watcher, [path])
  await guest.said('watching')
  process.kill(guest.pid, 'SIGSTOP')
  process.kill(holder.pid, 'SIGUSR2')
  // It has missed 150 MB of keys.
  expect(Number((await holder.ended).lines[1])).toBeLessThan(20e6)
})

test('a call that is made as soon as another has timed out gets its own time', async () => {
  const { shelf, stop, resume } = await withStoppedHolder({ k: 1 })
  stop()
  const again = () => {
    resume()
    return shelf.get('k')
  }
  expect(await shelf.get('k').then(() => 'answered', again)).toBe(1)
})
