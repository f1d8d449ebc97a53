import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { eventually, LIVE_MODES } from '../../support/fixture.js'
import { posts } from '../../support/large.js'
import { holderProcess, join } from '../../support/sharing.js'
import { contentsOf, freshPath, run, shelfWith, start } from '../../support/storage.js'

const exitFiles = (path) => readdirSync(path, { recursive: true }).filter((name) => name.endsWith('.exit'))

/** Edits, and once it gets any input, edits again and exits without waiting. `ending` is what it starts just before. */
async function editAndExit(Shelf, path, options, ending) {
  const shelf = await Shelf.open(path, { shared: true, ...options })
  const value = await shelf.get('k')
  setInterval(() => {}, 1000)
  process.stdin.once('data', async () => {
    value.list.push('ours')
    if (ending === 'save') {
      shelf.sync()
      // Until the save has been sent, and no further.
      for (let turns = 0; !globalThis.hasSent && turns < 1e4; turns++) await new Promise(setImmediate)
    }
    if (ending === 'blocked') {
      say('edited')
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000)
    }
    value.n++
    shelf.set('other', 'not awaited')
    process.exit()
  })
  const { Socket } = process.getBuiltinModule('node:net')
  const { write } = Socket.prototype
  Socket.prototype.write = function (bytes, ...rest) {
    globalThis.hasSent ||= Buffer.from(bytes).includes('"commit"')
    return write.call(this, bytes, ...rest)
  }
  say('ready')
}

async function leaver(path, options, ending) {
  const child = start(editAndExit, [path, options, ending])
  await child.said('ready')
  const exit = async () => {
    child.stdin.write('exit')
    expect(await child.ended).toMatchObject({ code: 0, stderr: '' })
  }
  return { ...child, exit }
}

const INITIAL = { k: { n: 0, list: [] } }
const EXPECTED = { k: { n: 1, list: ['ours'] }, other: 'not awaited' }
const all = async (shelf) => Object.fromEntries(await shelf.entries().all())

describe.each(LIVE_MODES)('in %s mode, unsaved edits at process.exit() are kept', (mode) => {
  test('for a guest', async () => {
    const path = await shelfWith(INITIAL)
    const holder = await join(path)
    await (await leaver(path, { mode })).exit()
    expect(await all(holder)).toEqual(EXPECTED)
    await eventually(() => expect(exitFiles(path)).toEqual([]))
  })

  test('for a holder, with a guest or alone', async () => {
    for (const hasGuest of [true, false]) {
      const path = await shelfWith(INITIAL)
      const holder = await leaver(path, { mode })
      const guest = hasGuest && (await join(path))
      await holder.exit()
      expect(await (guest ? all(guest) : contentsOf(path))).toEqual(EXPECTED)
    }
  })

  test('once, if a save of some of them is in flight', async () => {
    const path = await shelfWith(INITIAL)
    const holder = await join(path)
    await (await leaver(path, { mode }, 'save')).exit()
    expect([await all(holder), holder.errors]).toEqual([EXPECTED, []])
  })

  test('merged with what another has stored meanwhile, and the holder hears of a conflict', async () => {
    const path = await shelfWith(INITIAL)
    const holder = await join(path)
    const guest = await leaver(path, { mode }, 'blocked')
    const exited = guest.exit()
    await guest.said('edited')
    await holder.set('k', { n: 7, list: ['theirs'] })
    await exited
    expect(await holder.get('k')).toEqual({ n: 7, list: ['theirs', 'ours'] })
    expect(holder.errors).toMatchObject([{ code: 'SHELF_CONFLICT', key: 'k', path: '.n', value: 1 }])
  })
})

test('what a guest has left comes before the next calls of a holder that was too busy to see it go', async () => {
  const path = await shelfWith(INITIAL)
  const holder = await join(path)
  const guest = await leaver(path, { mode: 'autosave' })
  const exited = guest.exit()
  while (exitFiles(path).length === 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20)
  expect(await holder.get('k')).toEqual(EXPECTED.k)
  await holder.set('other', 'later')
  await exited
  await holder.close()
  expect(await contentsOf(path)).toEqual({ ...EXPECTED, other: 'later' })
})

test('a guest that saves twice as it ends has each edit stored once', async () => {
  const path = await shelfWith({ k: { list: [], bytes: Uint8Array.of(0) } })
  const holder = await Shelf.open(path, { shared: true })
  const main = async (Shelf, path) => {
    const value = await (await Shelf.open(path, { shared: true, mode: 'writeback' })).get('k')
    value.list.push('first')
    process.emit('exit')
    value.list.push('second')
    value.bytes[0] = 1
    process.exit(0)
  }
  await run(main, [path])
  await holder.close()
  expect(await contentsOf(path)).toEqual({ k: { list: ['first', 'second'], bytes: Uint8Array.of(1) } })
})

test('a merge that the schema refuses is a conflict', { tags: 'slow' }, async () => {
  const validate = ({ list }) => (list.length > 1 ? { issues: [{ message: 'too long' }] } : {})
  const path = await shelfWith(INITIAL)
  const holder = await join(path, { schema: { k: { '~standard': { validate } } } })
  const guest = await leaver(path, { mode: 'writeback' }, 'blocked')
  const exited = guest.exit()
  await guest.said('edited')
  await holder.set('k', { n: 0, list: ['theirs'] })
  await exited
  expect(await holder.get('k')).toEqual({ n: 0, list: ['theirs'] })
  expect(holder.errors).toMatchObject([{ code: 'SHELF_CONFLICT', value: EXPECTED.k, cause: { code: 'SHELF_INVALID' } }])
})

/** A shelf whose guest has exited while its holder hung, and whose holder has then been killed. */
async function withExitFile(values = INITIAL, options = {}) {
  const path = await shelfWith(values, freshPath(), options)
  const holder = await holderProcess(path, options)
  const guest = await leaver(path, { mode: 'autosave', ...options })
  holder.stdin.write('hang')
  await holder.said('hanging')
  await guest.exit()
  await holder.kill()
  expect(exitFiles(path)).toHaveLength(1)
  return path
}

test('with no holder left, a reader sees them, a repair copies them, and the next writer of either kind stores them', {
  tags: ['slow', 'windows'],
}, async () => {
  for (const shared of [true, false]) {
    const path = await withExitFile()
    const repaired = freshPath()
    await Shelf.repair(path, repaired)
    expect([await contentsOf(path, { flag: 'r' }), await contentsOf(repaired)]).toEqual([EXPECTED, EXPECTED])
    expect(await contentsOf(path, { shared })).toEqual(EXPECTED)
    expect(readdirSync(path).sort()).toEqual(['LEVEL-SHELF', 'db-1'])
  }
})

test('an exit file that was stored, and outlived the opener that did so, is not stored again', async () => {
  const path = await withExitFile()
  const file = `${path}/${exitFiles(path)[0]}`
  const bytes = readFileSync(file)
  // This keeps the directory from being removed.
  writeFileSync(`${file}.copy`, bytes)
  await contentsOf(path)
  writeFileSync(file, bytes)
  expect(await contentsOf(path)).toEqual(EXPECTED)
})

test('a large value under a secret is kept, and not in the clear', { tags: 'slow' }, async () => {
  const options = { secret: 'a passphrase' }
  const path = await withExitFile({ k: { n: 0, list: [], posts: posts(3000) } }, options)
  expect(readFileSync(`${path}/${exitFiles(path)[0]}`).toString('latin1')).not.toMatch(/not awaited|"list"/)
  expect(await contentsOf(path, options)).toEqual({ ...EXPECTED, k: { ...EXPECTED.k, posts: posts(3000) } })
})

test('a damaged exit file is reported and kept aside, and flag n discards one', { tags: 'slow' }, async () => {
  const path = await withExitFile()
  const file = `${path}/${exitFiles(path)[0]}`
  writeFileSync(
    file,
    Buffer.from(readFileSync(file).toString('latin1').replace('not awaited', 'not awaiteD'), 'latin1'),
  )
  const errors = []
  expect(await contentsOf(path, { onError: (error) => errors.push(error) })).toEqual(INITIAL)
  expect([errors, readFileSync(`${file}.damaged`).length > 0]).toMatchObject([[{ code: 'SHELF_CORRUPT' }], true])
  expect(await contentsOf(await withExitFile(), { flag: 'n' })).toEqual({})
})

test('an exit keeps a delete that was not awaited, passes reads over, and reports an update that it cuts short', async () => {
  const path = await shelfWith({ a: 1, b: 2 })
  const holder = await join(path)
  const exit = async (Shelf, path, updates) => {
    const shelf = await Shelf.open(path, { shared: true, onError: (error) => say(error.code) })
    shelf.get('a')
    shelf.delete('a')
    shelf.set('c', 3)
    if (updates) shelf.update('b', () => 0)
    process.exit()
  }
  expect([await run(exit, [path, false]), await all(holder)]).toEqual([[], { b: 2, c: 3 }])
  expect(await run(exit, [path, true])).toEqual(['SHELF_CLOSED'])
})

test("a guest's writes to a cache at process.exit() are kept, and count against its limit", async () => {
  const path = freshPath()
  const cache = (await join(path)).cache('c', { maxEntries: 3 })
  for (const key of 'abc') await cache.set(key, 1)
  const writeAndExit = async (Shelf, path) => {
    const shelf = await Shelf.open(path, { shared: true })
    shelf.cache('c', { maxEntries: 3 }).set('d', 1)
    process.exit()
  }
  expect(await start(writeAndExit, [path]).ended).toMatchObject({ code: 0, stderr: '' })
  expect(await cache.has('d')).toBe(true)
  await cache.set('e', 1)
  expect([await cache.count(), await cache.has('e')]).toEqual([3, true])
})
