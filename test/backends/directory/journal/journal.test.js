import { spawnSync } from 'node:child_process'
import fs, { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { LevelBackend } from '../../../../lib/backends/abstract-level/level-backend.js'
import { Shelf } from '../../../../lib/index.js'
import { eventually, sleep, temporaryDirectory } from '../../../support/fixture.js'
import { ballast, chance, contentsOf, filesIn, freshPath, run, start } from '../../../support/storage.js'

const MiB = 2 ** 20
const IO = { code: 'SHELF_IO' }
const LARGE = ballast(2.5 * MiB).toString('hex')

function journalBytes(path) {
  const files = filesIn(path).filter((name) => name.includes('journal'))
  return files.reduce((sum, name) => sum + statSync(join(path, name)).size, 0)
}

async function opened(options) {
  const path = freshPath()
  const shelf = await Shelf.open(path, options)
  onTestFinished(() => shelf.close())
  return { path, shelf, stored: () => contentsOf(path, { flag: 'r' }) }
}

function replace(object, method, replacement) {
  const original = object[method]
  const spy = vi.spyOn(object, method).mockImplementation(function (...args) {
    return replacement(original.bind(this), ...args)
  })
  onTestFinished(() => spy.mockRestore())
  return spy
}

/** Has `before` awaited ahead of each batch that `shelf`'s LevelDB is given. Readers' copies are left alone. */
function beforeBatches(before) {
  const chainedBatch = Level.prototype._chainedBatch
  const spy = vi.spyOn(Level.prototype, '_chainedBatch').mockImplementation(function () {
    const batch = chainedBatch.call(this)
    if (this.location.startsWith('/proc/') || this.location.includes('level-shelf-test-')) {
      const write = batch._write.bind(batch)
      batch._write = async (options) => write(options, await before())
    }
    return batch
  })
  onTestFinished(() => spy.mockRestore())
  return spy
}

function failNextAppend() {
  const spy = replace(fs, 'writeSync', () => {
    spy.mockRestore()
    throw systemError('EIO')
  })
}

function stallLevelDb() {
  let resume
  const stalled = new Promise((resolve) => {
    resume = resolve
  })
  const { mock } = beforeBatches(() => stalled)
  onTestFinished(resume)
  return { resume, reached: () => eventually(() => expect(mock.calls.length).toBeGreaterThan(0)) }
}

const systemError = (code) => Object.assign(new Error(code), { code })

test('calls that are made together share one append, and the journal is emptied soon after', async () => {
  const { path, shelf, stored } = await opened()
  const appends = replace(fs, 'writeSync', (write, ...args) => write(...args))
  await Promise.all([shelf.set('a', 1), shelf.set('b', 2), shelf.delete('a')])
  expect([appends.mock.calls.length, journalBytes(path) > 0]).toEqual([1, true])
  await eventually(() => expect(journalBytes(path)).toBe(0))
  expect(await stored()).toEqual({ b: 2 })
})

test.each([
  ['value', [['a', ballast(150_000).toString('hex')]]],
  ['batch', Array(200).fill(['a', 'x'.repeat(25_000)])],
])('a large %s is not written twice, and comes after the earlier writes', async (_, entries) => {
  const { path, shelf, stored } = await opened()
  await shelf.set('a', 'small')
  await shelf.setMany(entries)
  expect([journalBytes(path) < 100, (await stored()).a.length]).toEqual([true, entries[0][1].length])
})

test('writers wait when LevelDB does not keep up, and reads and scans see what it lacks', {
  tags: 'slow',
}, async () => {
  const { path, shelf, stored } = await opened()
  const { resume } = stallLevelDb()
  let accepted = 0
  const writing = (async () => {
    for (; accepted < 400; accepted++) await shelf.set(`k${accepted}`, new Uint8Array(100_000))
  })()
  await eventually(() => expect(accepted).toBeGreaterThan(40))
  await sleep(200)
  expect(accepted).toBeLessThan(100)
  expect(journalBytes(path)).toBeLessThan(10 * MiB)
  expect([shelf.hasSync('k0'), shelf.hasSync(`k${accepted - 1}`)]).toEqual([true, true])
  expect(Object.keys(await stored())).toHaveLength(accepted)
  const [count, expected] = [shelf.count(), accepted + 1]
  resume()
  await writing
  expect([await count, Object.keys(await stored()).length]).toEqual([expected, 400])
})

describe('setSync takes the place of an earlier write that is', () => {
  test('waiting for room in the journal', async () => {
    const { shelf, stored } = await opened()
    const { resume, reached } = stallLevelDb()
    const fill = () => shelf.setMany(Array(30).fill(['filler', new Uint8Array(100_000)]))
    await fill().then(reached).then(fill).then(fill)
    const waiting = shelf.set('a', 'waited')
    expect(await Promise.race([waiting, sleep(50).then(() => 'waiting')])).toBe('waiting')
    shelf.setSync('a', 'sync')
    resume()
    await Promise.all([waiting, shelf.delete('filler')])
    expect(await stored()).toEqual({ a: 'sync' })
  })

  test('waiting for LevelDB to catch up', async () => {
    const { shelf, stored } = await opened()
    await shelf.set('first', 1)
    const { resume, reached } = stallLevelDb()
    const large = shelf.setMany(Object.entries({ a: LARGE, b: 'large' }))
    await reached()
    shelf.setSync('a', 'sync')
    const expected = { first: 1, a: 'sync', b: 'large' }
    expect([shelf.getSync('a'), await stored()]).toEqual(['sync', expected])
    resume()
    await large
    await shelf.set('last', 1)
    expect(shelf.getSync('a').length).toBe(4)
    await shelf.close()
    expect(await stored()).toEqual({ ...expected, last: 1 })
  })

  test('waiting for LevelDB to recover, which is then given one write at a time', async () => {
    const { shelf, stored } = await opened()
    const paged = (seed) => Array.from({ length: 1500 }, (_, at) => `row ${at} of ${seed} `.repeat(4))
    failNextAppend()
    await expect(shelf.set('paged', paged(1))).rejects.toMatchObject(IO)
    let [inFlight, isOverlapped, resume] = [0, false]
    const stalled = new Promise((resolve) => {
      resume = resolve
    })
    replace(LevelBackend.prototype, 'write', (write, operations) => {
      isOverlapped ||= operations.length === 0 && inFlight > 0
      inFlight++
      return stalled.then(() => write(operations)).finally(() => inFlight--)
    })
    shelf.setSync('a', 1)
    const waiting = shelf.set('paged', paged(2))
    await eventually(() => expect(inFlight).toBe(1))
    shelf.setSync('a', 2)
    const compacting = shelf.compact()
    await sleep(100)
    resume()
    await Promise.all([waiting, compacting])
    expect([isOverlapped, await stored()]).toEqual([false, { a: 2, paged: paged(2) }])
  })

  test('waiting for LevelDB to catch up, which goes on if the setSync fails', async () => {
    const { shelf, stored } = await opened()
    await shelf.set('first', 1)
    const { resume, reached } = stallLevelDb()
    const clearing = shelf.clear()
    await reached()
    failNextAppend()
    expect(() => shelf.setSync('a', 1)).toThrow(expect.objectContaining(IO))
    resume()
    await clearing
    expect(await stored()).toEqual({})
  })

  test.each([false, true])('on its way into LevelDB (and fails there: %s)', async (fails) => {
    const { shelf, stored } = await opened()
    await shelf.setMany(Object.entries({ a: 1, b: 2, c: 3 }))
    await shelf.compact()
    let later
    const spy = beforeBatches(() => {
      if (!later) shelf.setSync('a', 'sync')
      later ??= shelf.set('c', 'later')
      if (fails) throw systemError('EIO')
    })
    await shelf.clear({ lt: 'c' })
    await later
    expect(await stored()).toEqual({ a: 'sync', c: 'later' })
    spy.mockRestore()
    await shelf.close()
    expect(await stored()).toEqual({ a: 'sync', c: 'later' })
  })
})

test('writers wait when the disk does not keep up, as the journal keeps what is not synced', {
  tags: 'slow',
}, async () => {
  const { path, shelf } = await opened()
  const waiting = []
  const spy = replace(fs, 'fdatasync', (sync, ...args) => waiting.push(() => sync(...args)))
  let accepted = 0
  const writing = (async () => {
    for (; accepted < 1500; accepted++) await shelf.set(`k${accepted % 10}`, ballast(100_000))
  })()
  await eventually(() => expect(accepted).toBeGreaterThan(640))
  await sleep(1000)
  expect([accepted < 1000, journalBytes(path) > 64 * MiB]).toEqual([true, true])
  spy.mockRestore()
  for (const sync of waiting) sync()
  await writing
})

test('after a failed sync, the journal keeps its writes until LevelDB has been replaced', async () => {
  const { path, shelf, stored } = await opened()
  await shelf.set('a', 1)
  const spy = replace(fs, 'fdatasync', (_, __, done) => done(systemError('EIO')))
  await expect(shelf.compact()).rejects.toMatchObject(IO)
  expect(journalBytes(path)).toBeGreaterThan(0)
  spy.mockRestore()
  await eventually(() => expect(journalBytes(path)).toBe(0))
  expect([readdirSync(path).includes('db-1'), await stored()]).toEqual([false, { a: 1 }])
})

test('while LevelDB refuses a batch, writes reject and setSync goes on, and nothing is lost', async () => {
  const { path, shelf, stored } = await opened()
  await shelf.set('a', 1)
  const spy = beforeBatches(() => Promise.reject(systemError('EIO')))
  await expect(shelf.compact()).rejects.toMatchObject(IO)
  await expect(shelf.set('refused', 1)).rejects.toMatchObject(IO)
  shelf.setSync('b', 2)
  spy.mockRestore()
  await shelf.set('c', 3)
  expect(readdirSync(path)).not.toContain('db-1')
  expect(await stored()).toEqual({ a: 1, b: 2, c: 3 })
})

test('on a file system without hard links, appends follow the journal through a recovery', async () => {
  const { path, shelf, stored } = await opened()
  await shelf.set('a', 1)
  replace(fs, 'linkSync', () => {
    throw systemError('EPERM')
  })
  let batches = 0
  beforeBatches(() => (++batches === 1 ? Promise.reject(systemError('EIO')) : undefined))
  await shelf.clear({ prefix: 'none' })
  shelf.setSync('b', 2)
  expect([readdirSync(path).includes('db-2'), await stored()]).toEqual([true, { a: 1, b: 2 }])
})

test.each([false, true])('an append that fails halfway leaves no trace (nor can be cut off: %s)', async (stuck) => {
  const { shelf, stored } = await opened()
  await shelf.set('a', 1)
  const { resume, reached } = stallLevelDb()
  const compacting = shelf.compact()
  await reached()
  shelf.setSync('b', 2)
  const spies = [
    replace(fs, 'writeSync', (write, file, bytes, offset, length, position) => {
      write(file, bytes, offset, length >> 1, position)
      throw systemError('ENOSPC')
    }),
    replace(fs, 'ftruncateSync', (cut, ...args) => (stuck ? fs.closeSync(-1) : cut(...args))),
  ]
  expect(() => shelf.setSync('refused', 'x'.repeat(1000))).toThrow(/SHELF_IO.*ENOSPC/)
  for (const spy of spies) spy.mockRestore()
  shelf.setSync('c', 3)
  expect([shelf.hasSync('refused'), await stored()]).toEqual([false, { a: 1, b: 2, c: 3 }])
  resume()
  await compacting
})

describe("under 'power'", () => {
  test('writes that wait together share a sync, which is off the main thread', async () => {
    const { shelf } = await opened({ durability: 'power' })
    const [off, on] = ['fdatasync', 'fdatasyncSync'].map((name) => replace(fs, name, (sync, ...args) => sync(...args)))
    await Promise.all(Array.from({ length: 100 }, (_, at) => shelf.set(`k${at}`, at)))
    expect([off.mock.calls.length, on.mock.calls.length]).toEqual([1, 0])
  })

  test('a file whose sync has failed is written anew before more is acknowledged', async () => {
    const { path, shelf, stored } = await opened({ durability: 'power' })
    await shelf.set('a', 1)
    const inode = () => statSync(join(path, 'db-1', 'journal-a')).ino
    const before = inode()
    const spy = replace(fs, 'fdatasync', (_, __, done) => done(systemError('EIO')))
    await expect(shelf.set('b', 2)).rejects.toMatchObject(IO)
    spy.mockRestore()
    await shelf.set('c', 3)
    expect(inode()).not.toBe(before)
    expect(await stored()).toMatchObject({ a: 1, c: 3 })
  })

  test('a write fails with the setSync that took its place', async () => {
    const { shelf } = await opened({ durability: 'power' })
    await shelf.set('first', 1)
    const { resume, reached } = stallLevelDb()
    const large = shelf.set('a', LARGE)
    await reached()
    const spy = replace(fs, 'fdatasyncSync', () => fs.closeSync(-1))
    expect(() => shelf.setSync('b', 1)).toThrow(/SHELF_IO/)
    spy.mockRestore()
    resume()
    await expect(large).rejects.toMatchObject(IO)
  })
})

describe('a synchronous loop', () => {
  test('that overwrites its keys keeps the journal small, and survives a kill', { tags: 'slow' }, async () => {
    const path = freshPath()
    const child = start(
      async (Shelf, path) => {
        const shelf = await Shelf.open(path)
        await shelf.set('gone', 1)
        await shelf.compact()
        shelf.setSync('cleared', 1)
        shelf.clear({ prefix: 'cl' })
        shelf.deleteSync('gone')
        for (let step = 1; step <= 400; step++) shelf.setSync(`k${step % 2}`, [step, globalThis.ballast(2 ** 20)])
        process.kill(process.pid, 'SIGKILL')
      },
      [path],
    )
    expect(await child.ended).toMatchObject({ signal: 'SIGKILL', stderr: '' })
    expect(journalBytes(path)).toBeLessThan(40 * MiB)
    expect(Object.entries(await contentsOf(path)).map(([key, [step]]) => [key, step])).toEqual([
      ['k0', 400],
      ['k1', 399],
    ])
  })

  test('that adds too much is refused until it has awaited a write, and loses nothing', { tags: 'slow' }, async () => {
    const { path, shelf } = await opened()
    let count = 0
    const add = () => void shelf.setSync(`k${count}`, ballast(8 * MiB))
    expect(() => {
      for (; count < 50; count++) add()
    }).toThrow(/SHELF_UNSUPPORTED.*256 MiB.*Await/)
    expect([count >= 32, shelf.hasSync(`k${count}`), journalBytes(path) < 300 * MiB]).toEqual([true, false, true])
    const pause = shelf.set('pause', 1)
    expect(add).toThrow(/SHELF_UNSUPPORTED/)
    await pause
    add()
    await shelf.close()
    const reopened = await Shelf.open(path)
    expect(await reopened.count().finally(() => reopened.close())).toBe(count + 2)
  })
})

test('a scan for the head of a queue does not take a trip to LevelDB for each key that has been deleted', async () => {
  const { shelf } = await opened()
  const keys = Array.from({ length: 200 }, (_, at) => `k${1000 + at}`)
  await shelf.setMany(keys.map((key) => [key, 1]))
  await shelf.compact()
  await shelf.deleteMany(keys.slice(0, 12))
  const cursors = replace(Level.prototype, '_iterator', (open, options) => open(options))
  expect(await shelf.keys({ limit: 1 }).all()).toEqual(['k1012'])
  expect(cursors.mock.calls.length).toBeLessThan(5)
})

test('a scan sends a long batch on to LevelDB, so that later scans need not go through it', async () => {
  const { shelf } = await opened()
  const batches = beforeBatches(() => {})
  await shelf.setMany(Array.from({ length: 20 }, (_, at) => [`k${at}`, at]))
  expect([batches.mock.calls.length, await shelf.count(), batches.mock.calls.length]).toEqual([0, 20, 1])
})

/** Step n is a key of its own, and also the value of `last`. Now and then it is too large for the journal. */
async function countForever(Shelf, path, durability) {
  const shelf = await Shelf.open(path, { durability, lockTimeout: 0 })
  for (let step = (shelf.getSync('last') ?? 0) + 1; ; step++) {
    shelf.set('padding', new Uint8Array(step % 499 === 0 ? 5e6 : 30_000))
    shelf.set(`step ${step}`, step)
    if (step % 3) await shelf.set('last', step)
    else shelf.setSync('last', step)
    say(step)
  }
}

test.each(['process', 'power'])(
  'readers beside a writer that fills many batches, and the opener after its kill, see a whole history (%s)',
  { tags: 'slow' },
  async (durability) => {
    const [path, random] = [freshPath(), chance(durability)]
    const expectWhole = async (flag, acknowledged) => {
      const shelf = await Shelf.open(path, { flag, lockTimeout: 0 })
      const [last, steps] = [await shelf.get('last'), await shelf.count({ prefix: 'step ' })]
      await shelf.close()
      expect([last >= acknowledged, steps]).toEqual([true, last])
    }
    for (let round = 0; round < 4; round++) {
      const writer = start(countForever, [path, durability])
      await eventually(() => expect(writer.lines.length).toBeGreaterThan(0))
      for (let reads = 0; reads < 5; reads++) await expectWhole('r', Number(writer.lines.at(-1)))
      await sleep(random(50))
      const { lines, signal, stderr } = await writer.kill()
      expect(signal, stderr).toBe('SIGKILL')
      await expectWhole('w', Number(lines.at(-1)))
    }
  },
)

const canMount = spawnSync('unshare', ['-rm', 'mount', '-t', 'tmpfs', 'tmpfs', '/mnt']).status === 0

test.runIf(canMount).each(['set', 'setSync', 'set under power'])(
  'on a disk that is really full, %s fails with ENOSPC, and all that was acknowledged is kept',
  { tags: 'slow' },
  async (how) => {
    const disk = temporaryDirectory()
    const mount = 'mount -t tmpfs -o size=24m tmpfs "$0" && exec "$@"'
    const lines = await run(
      async (Shelf, disk, how) => {
        const fs = process.getBuiltinModule('node:fs')
        const path = `${disk}/shelf`
        const text = (at) => `${at}`.padEnd(3000, '.')
        const holdsAll = async (shelf, count) => {
          const values = await shelf.getMany(Array.from({ length: count + 1 }, (_, at) => `k${at}`))
          return (
            values.every((value, at) => value === (at < count ? text(at) : undefined)) &&
            (await shelf.count()) === count
          )
        }
        const shelf = await Shelf.open(path, { durability: how.includes('power') ? 'power' : 'process' })
        const write = async (at) => shelf[how.split(' ')[0]](`k${at}`, text(at))
        let count = 0
        for (const ballast of [21.5, 16]) {
          fs.writeFileSync(`${disk}/ballast`, Buffer.alloc(ballast * 2 ** 20))
          try {
            for (; ; count++) await write(count)
          } catch (error) {
            say(`${error.code} ${/ENOSPC|No space/.test(error.message)}`)
          }
          const reader = await Shelf.open(path, { flag: 'r' })
          say(`${await holdsAll(shelf, count)} ${await holdsAll(reader, count)}`)
          await reader.close()
          fs.rmSync(`${disk}/ballast`)
          await write(count++)
          await shelf.compact()
        }
        await shelf.close()
        const reopened = await Shelf.open(path)
        say(`${count > 1000} ${await holdsAll(reopened, count)} ${(await reopened.verify()).ok}`)
      },
      [disk, how],
      { wrapper: ['unshare', '-rm', 'sh', '-c', mount, disk] },
    )
    expect(lines).toEqual(['SHELF_IO true', 'true true', 'SHELF_IO true', 'true true', 'true true true'])
  },
)
