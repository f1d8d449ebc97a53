// Jest runs this in each environment, with real timers and with fake ones from the start.

const { mkdtempSync, promises: files, readFileSync } = require('node:fs')
const url = require('node:url')
const { Shelf, snapshot } = require('level-shelf')
const { assertExact, kinds } = require('./kinds.cjs')

class Dog {
  born = new Date(5)
}

const directory = () => mkdtempSync('shelf-')
const sample = () => ({
  plain: { list: [1, { a: undefined }] },
  date: new Date(1e12),
  map: new Map([[1n, new Set(['é'.repeat(100)])]]),
  bytes: Uint8Array.of(1, 2),
  floats: Float64Array.of(0.5),
  buffer: Buffer.from('hi'),
  memory: new ArrayBuffer(2),
  dog: new Dog(),
})

function memoryLevel() {
  // memory-level needs these as it loads, and jsdom lacks them.
  const { TextEncoder, TextDecoder } = require('node:util')
  Object.assign(globalThis, { TextEncoder, TextDecoder })
  return new (require('memory-level').MemoryLevel)()
}

const opened = []
async function open(location, options) {
  opened.push(await Shelf.open(location, { types: { Dog }, ...options }))
  return opened.at(-1)
}
afterEach(async () => {
  for (const shelf of opened.splice(0)) await shelf.close()
})

test('opening a shelf leaves the globals as they were', async () => {
  const before = [globalThis.TextEncoder, globalThis.TextDecoder]
  await open(directory())
  expect([globalThis.TextEncoder, globalThis.TextDecoder]).toEqual(before)
})

describe.each([
  ['a directory', directory, {}],
  ['a directory with a key', directory, { secret: new Uint8Array(32), durability: 'power' }],
  ['a shared directory', directory, { shared: true }],
  ['memory-level', memoryLevel, {}],
])('in %s', (_, make, common) => {
  describe.each(['copy', 'writeback', 'autosave'])('in %s mode', (mode) => {
    const options = { ...common, mode }
    let location
    let shelf

    async function reopen() {
      await shelf.close()
      shelf = await open(location, options)
    }

    beforeEach(async () => {
      location = make()
      if (common.shared) await open(location, common)
      shelf = await open(location, options)
    })

    test('values come back strictly equal', async () => {
      const large = () => Array.from({ length: 2000 }, (_, id) => ({ id, at: new Date(id), bytes: Buffer.of(id) }))
      await shelf.setMany([['sample', sample()], ['large', large()], ...kinds.map(({ name, make }) => [name, make()])])
      await reopen()
      expect(await shelf.get('sample')).toEqual(sample())
      expect(await shelf.get('sample')).toStrictEqual(sample())
      expect(await shelf.entries({ prefix: 'sam' }).all()).toStrictEqual([['sample', sample()]])
      assertExact(snapshot(await shelf.get('large')), large())
      for (const { name, make } of kinds) assertExact(snapshot(await shelf.get(name)), make())
      expect((await shelf.verify()).problems).toEqual([])
    })

    test('edits are stored', async () => {
      const edit = (value) => {
        value.plain.list.push(new Date())
        value.plain.list.at(-1).setTime(7)
        value.date.setUTCFullYear(1999)
        value.map.set('new', {})
        value.bytes[0] = 9
        return value
      }
      await shelf.set('sample', sample())
      await reopen()
      if (mode === 'copy') await shelf.update('sample', edit)
      else edit(await shelf.get('sample'))
      await reopen()
      expect(await shelf.get('sample')).toStrictEqual(edit(sample()))
    })
  })
})

test("what Node's own modules make is stored, and comes back as the test's own", async () => {
  const path = url.pathToFileURL(directory())
  const shelf = await open(path)
  const { mtime } = await files.stat(__filename)
  const error = await files.stat('absent').catch((thrown) => thrown)
  await shelf.set('value', {
    mtime,
    error,
    path,
    query: new url.URLSearchParams('a=1'),
    parsed: url.parse('/a', true).query,
  })
  await shelf.update('file', () => files.readFile(__filename))
  await shelf.memoize('read', files.readFile)(__filename)
  await shelf.close()

  const reopened = await open(new URL(path.href))
  const value = await reopened.get('value')
  expect(value.mtime).toStrictEqual(new Date(mtime.getTime()))
  expect(value.error).toBeInstanceOf(Error)
  expect(value.error.code).toBe('ENOENT')
  expect([value.path, value.query]).toStrictEqual([new URL(path.href), new URLSearchParams('a=1')])
  expect(await reopened.get('file')).toStrictEqual(readFileSync(__filename))
})

test('autosave saves by itself, though no timer is advanced', async () => {
  const shelf = await open(directory(), { mode: 'autosave' })
  const value = await shelf.getOrInsert('value', { list: [], date: new Date(0) })
  const saved = new Promise((resolve) => shelf.watch('value', resolve))
  value.date.setTime(1)
  expect(await saved).toMatchObject({ key: 'value' })
})

test('a date that was made under fake timers is stored, during them and after', async () => {
  const path = directory()
  const shelf = await open(path)
  jest.useFakeTimers({ now: 1000 })
  const date = new Date()
  await shelf.set('during', [date, date])
  await shelf.set('brief', true, { ttl: 60_000 })
  jest.advanceTimersByTime(60_000)
  expect(await shelf.has('brief')).toBe(false)
  jest.useRealTimers()
  await shelf.set('after', date)
  await shelf.close()
  expect(await (await open(path)).getMany(['during', 'after'])).toStrictEqual([[date, date], new Date(1000)])
})

test('level-shelf/python loads, and decodes a named encoding', () => {
  const { readPickle } = require('level-shelf/python')
  expect(readPickle(Buffer.from('\x80\x02U\x02\x8c\x63.', 'latin1'), { encoding: 'cp949' })).toBe('똠')
})
