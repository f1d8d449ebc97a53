import { Level } from 'level'
import { MemoryLevel } from 'memory-level'
import { describe, expect, onTestFinished, test } from 'vitest'
import { NO_BLOBS, seal, unseal } from '../../../lib/store/record.js'
import { chance, freshPath, openBackend } from '../../support/storage.js'

const KEYS = { gte: 'd:', lt: 'd;' }
const put = (id, text) => ({ id, record: seal(id, { text, blobs: NO_BLOBS }) })
const del = (id) => ({ id, record: undefined })
const textOf = (id, record) => record && unseal(id, record).text

async function open(location, options) {
  const defaults = { flag: 'c', fsync: false, lockTimeout: 0, secret: undefined, seed: [] }
  const backend = await openBackend(location, { ...defaults, ...options })
  let closed
  const close = backend.close.bind(backend)
  backend.close = () => (closed ??= close())
  onTestFinished(backend.close)
  return backend
}

function level(options) {
  const db = new Level(freshPath(), options)
  onTestFinished(() => db.close())
  return db
}

function withoutSnapshots() {
  const db = new MemoryLevel()
  db.supports.explicitSnapshots = false
  return db
}

async function drain(cursor, size = 3) {
  const items = []
  for (let chunk = await cursor.next(size); chunk.length > 0; chunk = await cursor.next(size)) items.push(...chunk)
  return items
}

describe.each([
  ['a directory', () => freshPath()],
  ['a Level with other encodings', () => level({ keyEncoding: 'hex', valueEncoding: 'json' })],
  ['a nested sublevel', () => level().sublevel('a').sublevel('b', { valueEncoding: 'json' })],
  ['a MemoryLevel', () => new MemoryLevel()],
  ['a MemoryLevel of views', () => new MemoryLevel({ storeEncoding: 'view', valueEncoding: 'view' })],
  ['a database without snapshots', withoutSnapshots],
])('on %s', (_, place) => {
  test('the writes of a batch apply in order, and are there after a reopen', async () => {
    const location = place()
    const backend = await open(location)
    await backend.write([put('d:a', '1'), del('d:a'), put('d:b', '1'), put('d:b', '2'), put('d:c', '3')])
    await backend.write([del('d:c')])
    await backend.write([])
    await backend.close()
    const records = await (await open(location, { flag: 'w' })).read(['d:a', 'd:b', 'd:c'])
    expect([records[0], textOf('d:b', records[1]), records[2]]).toEqual([undefined, '2', undefined])
  })

  test('a synchronous read of a long id with characters of several bytes gives its own record', async () => {
    const backend = await open(place())
    const ids = Array.from({ length: 200 }, (_, length) => `d:${'€'.repeat(length)}`)
    await backend.write(ids.map((id) => put(id, id)))
    const snapshot = backend.snapshot()
    for (const reader of [backend, snapshot]) expect(ids.map((id) => textOf(id, reader.readSync(id)))).toEqual(ids)
  })

  test('a snapshot keeps its moment, in both directions, while writes go on between its reads', async () => {
    const backend = await open(place())
    const random = chance('snapshots')
    const model = new Map()
    const scramble = async () => {
      const writes = Array.from({ length: 4 }, () => `d:${random(30)}`).map((id) =>
        random(3) ? put(id, `${random(1e6)}`) : del(id),
      )
      for (const { id, record } of writes) record ? model.set(id, textOf(id, record)) : model.delete(id)
      return backend.write(writes)
    }
    for (let round = 0; round < 30; round++) {
      const reverse = round % 2 === 1
      const expected = [...model].sort(([a], [b]) => (a < b !== reverse ? -1 : 1))
      const snapshot = backend.snapshot()
      const cursor = snapshot.entries(KEYS, reverse, false)
      const seen = await drain({ next: (size) => scramble().then(() => cursor.next(size)) })
      expect(seen.map(([id, record]) => [id, textOf(id, record)])).toEqual(expected)
      const ids = expected.map(([id]) => id)
      expect((await drain(snapshot.entries(KEYS, reverse, true))).map(([id]) => id)).toEqual(ids)
      expect((await snapshot.read(ids)).map((record, at) => [ids[at], textOf(ids[at], record)])).toEqual(expected)
      await snapshot.close()
    }
  })

  test('a snapshot holds all of a write in flight or none', async () => {
    const backend = await open(place())
    const writing = backend.write([put('d:a', '1'), put('d:b', '1')])
    const snapshot = backend.snapshot()
    const [a] = await snapshot.read(['d:a'])
    await writing
    expect((await snapshot.read(['d:b']))[0] === undefined).toBe(a === undefined)
  })

  test('a closed snapshot is refused with a ShelfError', async () => {
    const snapshot = (await open(place())).snapshot()
    const cursor = snapshot.entries(KEYS, false, true)
    await cursor.next(1)
    await snapshot.close()
    await expect(async () => drain(snapshot.entries(KEYS, false, true))).rejects.toMatchObject({ code: 'SHELF_IO' })
  })

  test('the seed is written to a new shelf only, and flag n leaves nothing else', async () => {
    const location = place()
    const seed = (text) => [['m:version', put('m:version', text).record]]
    const reopen = async (options) => {
      const backend = await open(location, options)
      const [version, record] = await backend.read(['m:version', 'd:a'])
      await backend.write([put('d:a', '1')])
      await backend.close()
      return [textOf('m:version', version), textOf('d:a', record)]
    }
    expect(await reopen({ seed: seed('1') })).toEqual(['1', undefined])
    expect(await reopen({ seed: seed('2') })).toEqual(['1', '1'])
    expect(await reopen({ seed: seed('3'), flag: 'n' })).toEqual(['3', undefined])
  })

  test.each(['r', 'w'])('flag %s finds no shelf where there is none', async (flag) => {
    await expect(open(place(), { flag })).rejects.toMatchObject({ code: 'SHELF_NOT_FOUND' })
  })

  test('a second writer waits for the first', async () => {
    const location = place()
    const first = await open(location)
    await expect(open(location)).rejects.toMatchObject({ code: 'SHELF_LOCKED' })
    const second = open(location, { lockTimeout: 20_000 })
    await first.write([put('d:a', '1')])
    await first.close()
    expect(textOf('d:a', (await second).readSync('d:a'))).toBe('1')
  })

  test('only the secret that it was created with opens a shelf', async () => {
    const location = place()
    await (await open(location, { secret: new Uint8Array(32) })).close()
    for (const secret of [undefined, 'a passphrase', new Uint8Array(32).fill(1)]) {
      await expect(open(location, { secret })).rejects.toMatchObject({ code: 'SHELF_BAD_SECRET' })
    }
    expect((await open(location, { secret: new Uint8Array(32) })).cipher).toBeDefined()
  })
})

describe('a database that the program gives', () => {
  test('is closed with the shelf only if the shelf opened it', async () => {
    const db = level()
    await (await open(db)).close()
    expect(db.status).toBe('open')
    await db.close()
    await (await open(db)).close()
    expect(db.status).toBe('closed')
  })

  test.each(['c', 'w', 'r', 'n'])('is refused untouched under flag %s if it holds other data', async (flag) => {
    for (const key of ['', 'theirs', 'm:header']) {
      const db = new MemoryLevel()
      await db.put(key, 'their value')
      await expect(open(db, { flag })).rejects.toMatchObject({ code: 'SHELF_NOT_A_SHELF' })
      expect(await db.iterator().all()).toEqual([[key, 'their value']])
    }
  })

  test.each(['c', 'n'])('is refused under flag %s if its format is newer', async (flag) => {
    const db = new MemoryLevel({ valueEncoding: 'view' })
    await db.put('m:header', put('m:header', '{"format":4}').record)
    await expect(open(db, { flag })).rejects.toMatchObject({ code: 'SHELF_TOO_NEW' })
  })

  test('has one writer for each name of a sublevel', async () => {
    const db = new MemoryLevel()
    await open(db.sublevel('a'))
    await open(db.sublevel('b'))
    await expect(open(db.sublevel('a'))).rejects.toMatchObject({ code: 'SHELF_LOCKED' })
  })

  test('is refused if it can store only text', async () => {
    await expect(open(new MemoryLevel({ storeEncoding: 'utf8' }))).rejects.toMatchObject({ code: 'SHELF_UNSUPPORTED' })
  })
})

test.each([[''], ['a\0b'], [undefined], [null], [7], [{}], [new URL('https://example.com/')]])(
  'the location %j is a TypeError',
  async (location) => {
    await expect(open(location)).rejects.toMatchObject({ name: 'TypeError' })
  },
)
