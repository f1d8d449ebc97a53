import fc from 'fast-check'
import { expect, test } from 'vitest'
import { eventually, sleep } from '../support/fixture.js'
import { heard } from '../support/sharing.js'
import { client, proxy, shelfAt } from './support.js'

const byCodePoint = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b))
const numbered = (count, value = (at) => at) => Array.from({ length: count }, (_, at) => [`k${at}`, value(at)])

test('keys of any length and content are in code point order, in every range', async () => {
  const shelf = await shelfAt().open()
  const stem = fc.constantFrom('', ...[1020, 1021, 1022, 1023, 65_000].map((length) => 'x'.repeat(length)))
  const key = fc
    .tuple(stem, fc.string({ unit: fc.constantFrom(...'\0aAb_ xé\uffff😀'), maxLength: 4 }))
    .map((parts) => parts.join(''))
  const property = fc.asyncProperty(
    fc.uniqueArray(key, { maxLength: 150, size: 'max' }),
    key,
    key,
    async (keys, gte, lt) => {
      await shelf.clear()
      await shelf.setMany(keys.map((each) => [each, each.length]))
      const sorted = keys.toSorted(byCodePoint)
      const within = sorted.filter((each) => byCodePoint(each, gte) >= 0 && byCodePoint(each, lt) < 0)
      expect(await shelf.keys().all()).toEqual(sorted)
      expect(await shelf.keys({ gte, lt, reverse: true }).all()).toEqual(within.toReversed())
      expect(await shelf.getMany(keys)).toEqual(keys.map((each) => each.length))
      await shelf.transaction(async (tx) => tx.set('count', (await tx.keys({ gte, lt }).all()).length))
      await shelf.delete('count')
      await shelf.clear({ gte, lt })
      expect(await shelf.count()).toBe(keys.length - within.length)
    },
  )
  await fc.assert(property, { seed: 16, numRuns: 20 })
})

test('a large value under a 64 KiB key is edited, replaced by a small one, and leaves no page', async () => {
  const at = shelfAt()
  const shelf = await at.open({ mode: 'writeback' })
  const [key, other] = ['\0'.repeat(65_536), 'other']
  const large = () => Array.from({ length: 20_000 }, (_, n) => ({ n }))
  await shelf.setMany([
    [key, large()],
    [other, large()],
  ])
  ;(await shelf.get(key))[7].n = 'edited'
  await shelf.sync()
  const reader = await at.open()
  expect((await reader.get(key))[7]).toEqual({ n: 'edited' })
  await reader.deleteMany([other])
  await reader.set(key, 1)
  expect((await (await client()).query(`SELECT FROM ${at.table('data')}`)).rowCount).toBe(2)
})

test('calls that are made together share a round trip, and keep their order', async () => {
  const line = await proxy()
  const shelf = await shelfAt(line.url).open()
  const entries = numbered(1000)
  const trips = async (calls) => {
    line.roundTrips = 0
    return [await Promise.all(calls()), line.roundTrips]
  }
  expect((await trips(() => entries.map(([key, value]) => shelf.set(key, value))))[1]).toBe(1)
  expect(await trips(() => entries.map(([key]) => shelf.get(key)))).toEqual([entries.map(([, value]) => value), 1])
  expect(await trips(() => [shelf.has('k1'), shelf.getMany(['k2', 'none']), shelf.get('k3')])).toEqual([
    [true, [2, undefined], 3],
    1,
  ])
  const deletions = await trips(() => ['k5', 'k6', 'none', 'k6', 'k7', 'k5'].map((key) => shelf.delete(key)))
  expect(deletions).toEqual([[true, true, false, false, true, false], 4])
  const mixed = () => [shelf.get('k1'), shelf.set('k1', 'new'), shelf.get('k1'), shelf.get('k2')]
  expect(await trips(mixed)).toEqual([[1, undefined, 'new', 2], 3])
})

test('iteration streams, from one moment, and a listing of keys leaves the values on the server', async () => {
  const at = shelfAt()
  const shelf = await at.open()
  await shelf.setMany(numbered(3000, () => 'v'.repeat(10_000)))
  const received = (work) => {
    const { Socket } = process.getBuiltinModule('node:net')
    const { push } = Socket.prototype
    let bytes = 0
    Socket.prototype.push = function (chunk) {
      bytes += chunk?.length ?? 0
      return push.call(this, chunk)
    }
    return work()
      .then(() => bytes)
      .finally(() => delete Socket.prototype.push)
  }
  const values = shelf.values()
  expect(await received(() => values.next().then(() => sleep(300)))).toBeLessThan(8e6)
  expect(await received(() => shelf.count())).toBeLessThan(2e5)
  await (await at.open()).clear()
  expect(await values.all()).toHaveLength(2999)
})

test('watch hears of each of the calls that went as one commit', async () => {
  const at = shelfAt()
  const [shelf, other] = [await at.open(), await at.open()]
  const events = heard(other)
  await shelf.setMany([
    ['a', 1],
    ['b', 1],
  ])
  const drop = (key) => shelf.deleteMany([key])
  await Promise.all([
    drop('a'),
    drop('a'),
    shelf.set('a', 2),
    drop('none'),
    shelf.set('c', 1),
    shelf.clear(),
    drop('b'),
    shelf.set('d', 1),
    drop('d'),
  ])
  await eventually(() =>
    expect(events.join()).toBe('set a,set b,delete a,set a,set c,delete a,delete b,delete c,set d,delete d'),
  )
})

test('a damaged record is reported by get and verify, and can be overwritten or deleted', async () => {
  const at = shelfAt()
  const shelf = await at.open()
  await shelf.setMany([
    ['a', 'one'],
    ['b', 'two'],
    ['c', 'three'],
  ])
  await (await client()).query(
    `UPDATE ${at.table('data')} SET record = set_byte(record, 6, 0) WHERE head IN ('d:a', 'd:b')`,
  )
  const results = await Promise.allSettled([shelf.get('a'), shelf.get('c')])
  expect(results).toMatchObject([{ reason: { code: 'SHELF_CORRUPT', key: 'a' } }, { value: 'three' }])
  expect(await shelf.verify()).toMatchObject({ ok: false, records: 1, problems: [{ key: 'a' }, { key: 'b' }] })
  await Promise.all([shelf.set('a', 1), shelf.delete('b'), shelf.compact()])
  expect(await shelf.verify()).toEqual({ ok: true, records: 2, problems: [] })
})

test('a commit that is too large for one statement is whole', async () => {
  const at = shelfAt()
  const [shelf, other] = [await at.open(), await at.open()]
  const counts = []
  other.watch('k0', () => other.count().then((count) => counts.push(count)))
  await shelf.setMany(numbered(4000, () => Buffer.alloc(10_000)))
  await eventually(() => expect(counts).toEqual([4000]))
})
