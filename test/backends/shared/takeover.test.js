import { readFileSync, rmSync } from 'node:fs'
import { Level } from 'level'
import { describe, expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { eventually, sleep } from '../../support/fixture.js'
import { heard, holderProcess, join, openers } from '../../support/sharing.js'
import { contentsOf, freshPath, hasCommand, run, start } from '../../support/storage.js'

const entries = (count) => Array.from({ length: count }, (_, at) => [String(at).padStart(5, '0'), at])

function entriesOfOpeners(path) {
  const db = new Level(`${path}/db-1`)
  return db
    .keys({ gte: 'o', lt: 'p' })
    .all()
    .finally(() => db.close())
}

/** Holds a shelf, and kills itself as soon as it has stored a write to `key`, before it has told anyone. */
async function dieAtWrite(Shelf, path, key) {
  const fs = process.getBuiltinModule('node:fs')
  const { writeSync } = fs
  await Shelf.open(path, { shared: true })
  fs.writeSync = (descriptor, bytes, ...rest) => {
    const written = writeSync(descriptor, bytes, ...rest)
    const [offset = 0, length] = rest
    if (typeof bytes !== 'string' && Buffer.from(bytes.subarray(offset, offset + length)).includes(`d:${key}`)) {
      process.kill(process.pid, 'SIGKILL')
    }
    return written
  }
  say('holding')
  setInterval(() => {}, 1000)
}

test('a commit whose answer is lost with the holder counts once, and is heard by all', async () => {
  const path = freshPath()
  const holder = start(dieAtWrite, [path, 'fatal'])
  await holder.said('holding')
  const [first, second] = [await join(path), await join(path)]
  const events = [heard(first), heard(second)]
  expect(await first.update('fatal', (n = 0) => n + 1)).toBe(1)
  expect([(await holder.ended).signal, await second.get('fatal')]).toEqual(['SIGKILL', 1])
  await eventually(() => expect(events).toEqual([['set fatal'], ['set fatal']]))
  expect([...first.errors, ...second.errors]).toEqual([])
})

test('so does that of the only guest, which then holds the shelf alone, and leaves nothing behind', async () => {
  const path = freshPath()
  await start(dieAtWrite, [path, 'fatal']).said('holding')
  const shelf = await join(path)
  expect(await shelf.update('fatal', (n = 0) => n + 1)).toBe(1)
  await shelf.close()
  expect(await entriesOfOpeners(path)).toEqual([])
  expect(await contentsOf(path)).toEqual({ fatal: 1 })
})

describe.each([
  ['is killed', (holder) => holder.kill()],
  ['is told to end', (holder) => process.kill(holder.pid, 'SIGTERM') && holder.ended],
])('when the holder %s', (_, end) => {
  test('an iteration goes on after its last key, in either direction', { tags: 'slow' }, async () => {
    const path = freshPath()
    const holder = await holderProcess(path)
    const shelf = await join(path)
    await shelf.setMany(entries(5000))
    const iterators = [shelf.entries(), shelf.entries({ reverse: true })]
    const firsts = await Promise.all(iterators.map(async (iterator) => (await iterator.next()).value))
    await end(holder)
    const all = await Promise.all(iterators.map(async (iterator, at) => [firsts[at], ...(await iterator.all())]))
    expect(all).toEqual([entries(5000), entries(5000).reverse()])
  })

  test('an export is still of one moment', async () => {
    const path = freshPath()
    const holder = await holderProcess(path)
    const shelf = await join(path)
    await shelf.setMany(entries(5000))
    const lines = shelf.export()
    await lines.next()
    await end(holder)
    await shelf.clear()
    expect(await lines.all()).toHaveLength(5000)
  })

  test('a transaction that only reads gives what was true at one moment', async () => {
    const path = freshPath()
    const holder = await holderProcess(path)
    const [shelf, other] = [await join(path), await join(path)]
    await shelf.setMany(Object.entries({ a: 5, b: 5 }))
    let hasEnded = false
    const sum = await shelf.transaction(async (tx) => {
      const a = await tx.get('a')
      if (!hasEnded) await end(holder).then(() => other.setMany(Object.entries({ a: 0, b: 10 })))
      hasEnded = true
      return a + (await tx.get('b'))
    })
    expect(sum).toBe(10)
  })
})

/** Sends itself `signal` once the first records of a large import are in place. */
async function importUntilSignal(Shelf, path, signal) {
  const shelf = await Shelf.open(path, { shared: true })
  shelf.watch('00000', () => say('moving') && process.kill(process.pid, signal))
  const source = await Shelf.open(`${path}-source`)
  await source.setMany(Array.from({ length: 20_000 }, (_, at) => [String(at).padStart(5, '0'), at]))
  await shelf.import(source.export())
}

test('an import whose opener is killed as it is moved into place is finished by another', {
  tags: 'slow',
}, async () => {
  const path = freshPath()
  const shelf = await join(path)
  const importer = start(importUntilSignal, [path, 'SIGKILL'])
  expect((await importer.ended).signal).toBe('SIGKILL')
  expect(await shelf.count()).toBe(20_000)
})

test('calls fail in the end if an importer is stopped as it moves its records into place', {
  tags: 'slow',
}, async () => {
  const path = freshPath()
  const shelf = await join(path, { lockTimeout: 100 })
  const importer = start(importUntilSignal, [path, 'SIGSTOP'])
  await importer.said('moving')
  await expect(shelf.count()).rejects.toThrow(/^SHELF_LOCKED: another opener is importing/)
  await importer.kill()
  expect(await shelf.count()).toBe(20_000)
})

test('the lock of a migration goes with its process', async () => {
  const path = freshPath()
  await join(path)
  const stuck = start(
    (Shelf, path) =>
      Shelf.open(path, {
        shared: true,
        migrations: [() => say('migrating') && new Promise(() => setInterval(() => {}, 1000))],
      }),
    [path],
  )
  await stuck.said('migrating')
  const migrations = [(tx) => tx.set('k', 'migrated')]
  await expect(join(path, { migrations, lockTimeout: 50 })).rejects.toThrow(
    /^SHELF_LOCKED: another opener is migrating/,
  )
  const waiting = join(path, { migrations })
  await stuck.kill()
  expect(await (await waiting).get('k')).toBe('migrated')
})

test('a shelf whose directory has been removed fails its calls, and is not made again', { tags: 'posix' }, async () => {
  const path = freshPath()
  const holder = await holderProcess(path)
  const shelf = await join(path)
  rmSync(path, { recursive: true })
  await expect(shelf.sync()).rejects.toThrow('SHELF_IO')
  await holder.kill()
  await expect(shelf.set('k', 1)).rejects.toThrow(/^SHELF_IO.*removed/)
  await expect(Shelf.open(path, { flag: 'r' })).rejects.toThrow('SHELF_NOT_FOUND')
})

test('a holder that closes lets the compaction of a guest finish first', { tags: 'slow' }, async () => {
  const [holder, guest] = await openers({}, {})
  await guest.setMany(entries(60_000))
  const compacting = guest.compact()
  await holder.has('k').then(() => sleep(5))
  await Promise.all([holder.close(), compacting])
  expect(await guest.verify()).toEqual({ ok: true, records: 60_000, problems: [] })
})

test('a write that waits for its listeners keeps the process alive', { tags: 'slow' }, async () => {
  const write = async (Shelf, path) => {
    const [shelf, other] = [
      await Shelf.open(path, { shared: true, mode: 'autosave' }),
      await Shelf.open(path, { shared: true }),
    ]
    const big = (n) => Array.from({ length: 5000 }, (_, id) => ({ id, n }))
    const live = await shelf.getOrInsert('big', big(0))
    shelf.watch({}, () => {})
    for (let n = 1; n <= 3; n++) await other.set('big', big(n)).then(() => shelf.set('k', n))
    say(live[0].n)
  }
  expect(await run(write, [freshPath()])).toEqual(['3'])
})

test('an idle opener keeps no process alive, whatever the others do', { tags: 'slow' }, async () => {
  const path = freshPath()
  const idle = async (Shelf, path) => {
    const shelf = await Shelf.open(path, { shared: true, mode: 'autosave' })
    globalThis.kept = await shelf.get('k')
    shelf.watch('k', () => {})
    say('open')
    await new Promise((resolve) => setTimeout(resolve, 1000))
  }
  const holder = start(idle, [path])
  await holder.said('open')
  const shelf = await join(path)
  let isDone = false
  const writing = (async () => {
    for (let n = 0; !isDone; n++) await shelf.set('k', { n })
  })()
  expect(await holder.ended).toMatchObject({ code: 0, stderr: '' })
  expect(await run(idle, [path])).toEqual(['open'])
  isDone = true
  await writing
})

test('once the others have gone, nothing of theirs stays in the database', async () => {
  const shelves = await openers({}, {})
  await shelves[1].set('k', 1)
  for (const shelf of shelves.toReversed()) await shelf.close()
  expect(await entriesOfOpeners(shelves.path)).toEqual([])
  expect(await contentsOf(shelves.path)).toEqual({ k: 1 })
})

test.runIf(hasCommand('strace'))(
  "a guest with durability 'power' has its writes synced by a holder without it",
  async () => {
    const path = freshPath()
    const log = `${path}.strace`
    const holder = await holderProcess(path, {}, { wrapper: ['strace', '-fqq', '-e', 'trace=fdatasync', '-o', log] })
    const syncs = () => readFileSync(log, 'utf8').split('fdatasync(').length
    const [quick, safe] = [await join(path), await join(path, { durability: 'power' })]
    const before = syncs()
    for (let n = 0; n < 20; n++) await quick.set('k', n)
    expect(syncs() - before).toBeLessThan(5)
    for (let n = 0; n < 20; n++) await safe.set('k', n)
    await eventually(() => expect(syncs() - before).toBeGreaterThanOrEqual(20))
    process.kill(Number(/^process (\d+)/.exec(readFileSync(`${path}/holder`, 'utf8'))[1]), 'SIGKILL')
    await holder.ended
  },
)
