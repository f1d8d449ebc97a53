// `update` with a ttl, `touch` and `expiresAt`.

import { describe, expect, test } from 'vitest'
import { BACKENDS, LIVE_MODES, MODES, place, ROLE, sleep, travel } from '../../support/fixture.js'

const HOUR = 3_600_000
const increment = (n = 0) => n + 1

describe.each(MODES.flatMap((mode) => Object.keys(BACKENDS).map((on) => [mode, on])))('%s on %s', (mode, on) => {
  test('update gives its ttl to a key that it creates, so a rate limit starts again', async () => {
    const { open } = place({ mode, defaults: { seen: 10 } }, on)
    const start = travel(0)
    let shelf = await open()
    await shelf.set('lasting', 1)
    const count = (key) => shelf.update(key, increment, { ttl: HOUR })
    expect(await Promise.all(['hits', 'hits', 'seen', 'lasting'].map(count))).toEqual([1, 2, 11, 2])
    travel(HOUR / 2)
    shelf = await open()
    expect([await count('hits'), await shelf.expiresAt('hits')]).toEqual([3, new Date(start + HOUR)])
    travel(HOUR / 2)
    expect(await shelf.entries().all()).toEqual([['lasting', 2]])
    expect([await count('hits'), await shelf.expiresAt('hits')]).toEqual([1, new Date(start + 2 * HOUR)])
  })

  test('touch gives an expiry, renews it and takes it away, and brings no key back', async () => {
    const { open } = place({ mode, secret: new Uint8Array(32) }, on)
    const start = travel(0)
    let shelf = await open()
    await shelf.setMany(Object.entries({ renewed: { n: 1 }, kept: { n: 2 }, gone: 3 }), { ttl: HOUR })
    await shelf.set('given', 4)
    expect([await shelf.expiresAt('given'), await shelf.expiresAt('missing')]).toEqual([undefined, undefined])
    const touched = [shelf.touch('renewed', { ttl: 3 * HOUR }), shelf.touch('kept', { ttl: undefined })]
    expect(await Promise.all([...touched, shelf.touch('given', { ttl: HOUR })])).toEqual([true, true, true])
    travel(HOUR)
    expect([await shelf.touch('gone', { ttl: HOUR }), await shelf.expiresAt('gone')]).toEqual([false, undefined])
    shelf = await open()
    expect(Object.fromEntries(await shelf.entries().all())).toEqual({ kept: { n: 2 }, renewed: { n: 1 } })
    expect(await shelf.expiresAt('renewed')).toEqual(new Date(start + 3 * HOUR))
    expect(await shelf.expiresAt('kept')).toBeUndefined()
  })

  test('touch loses no update that is running', async () => {
    const shelf = await place({ mode }, on).open()
    await shelf.set('n', 1)
    const updated = shelf.update('n', (n) => sleep(20).then(() => n + 1))
    await Promise.all([shelf.touch('n', { ttl: HOUR }), updated])
    expect([await shelf.get('n'), await shelf.expiresAt('n')]).toEqual([2, expect.any(Date)])
  })
})

test.each(LIVE_MODES)('in %s mode a touched value stays live, with its edits, past its old expiry', async (mode) => {
  const { open } = place({ mode, defaults: { edited: [] } })
  const start = travel(0)
  let shelf = await open()
  await shelf.set('session', { seen: [] }, { ttl: HOUR })
  const [session, edited] = await shelf.getMany(['session', 'edited'])
  session.seen.push('before')
  edited.push(1)
  expect([await shelf.touch('session', { ttl: 3 * HOUR }), await shelf.touch('edited', { ttl: HOUR })]).toEqual([
    true,
    true,
  ])
  travel(2 * HOUR)
  session.seen.push('after')
  expect(await shelf.get('session')).toBe(session)
  shelf = await open()
  expect(await shelf.entries().all()).toEqual([['session', { seen: ['before', 'after'] }]])
  expect(await shelf.expiresAt('session')).toEqual(new Date(start + 3 * HOUR))
})

test('touch needs none of the classes of a value, and asks no validator', async () => {
  class Point {}
  const { open } = place()
  await (await open({ types: { Point } })).set('point', new Point())
  const schema = { '~standard': { validate: () => ({ issues: [{ message: 'never' }] }) } }
  expect(await (await open({ schema })).touch('point', { ttl: HOUR })).toBe(true)
  expect(await (await open({ types: { Point } })).get('point')).toBeInstanceOf(Point)
})

test.skipIf(ROLE)('touch writes none of the pages of a large value', async () => {
  const { open, location: db } = place({}, 'memory-level')
  const rows = Array.from({ length: 20_000 }, (_, id) => ({ id, name: `row ${id}` }))
  await (await open()).set('rows', rows, { ttl: HOUR })
  const shelf = await open()
  const written = []
  db.on('write', (operations) => written.push(...operations.map(({ key }) => String(key)[0])))
  await shelf.touch('rows', { ttl: 2 * HOUR })
  expect(written).toContain('d')
  expect(written).not.toContain('p')
  expect(await (await open()).get('rows')).toEqual(rows)
})

test('a wrong ttl is refused, as is touch under flag r', async () => {
  const { open } = place()
  const shelf = await open()
  await shelf.set('a', 1, { ttl: HOUR })
  for (const options of [undefined, {}])
    await expect(shelf.touch('a', options)).rejects.toThrow(/touch needs \{ ttl \}/)
  await expect(shelf.touch('a', HOUR)).rejects.toThrow(/must be an object/)
  await expect(shelf.update('a', increment, { ttl: -1 })).rejects.toThrow(/ttl must be/)
  const reader = await open({ flag: 'r' })
  await expect(reader.touch('a', { ttl: 1 })).rejects.toMatchObject({ code: 'SHELF_READ_ONLY' })
  expect([await reader.get('a'), await reader.expiresAt('a')]).toEqual([1, expect.any(Date)])
})

test.skipIf(ROLE)('the expiry of a damaged record is an error, and not none', async () => {
  const { open, location: db } = place({}, 'memory-level')
  const shelf = await open()
  await shelf.set('a', 'text', { ttl: HOUR })
  const record = await db.get('d:a', { valueEncoding: 'buffer' })
  await db.put('d:a', record.with(5, record[5] ^ 1), { valueEncoding: 'view' })
  await expect(shelf.expiresAt('a')).rejects.toMatchObject({ code: 'SHELF_CORRUPT' })
  await expect(shelf.touch('a', { ttl: HOUR })).rejects.toMatchObject({ code: 'SHELF_CORRUPT' })
  await shelf.delete('a')
})
