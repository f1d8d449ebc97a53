import { describe, expect, test, vi } from 'vitest'
import { place } from '../../support/fixture.js'
import { entriesOf, HOUR, keyv5, keyv6, stopClock, storedKeys, VERSIONS } from './versions.js'

describe.each(VERSIONS)('under Keyv $version', ({ keyvOn, unserialized }) => {
  test.each([
    ['strings', {}],
    ['objects', unserialized],
  ])('the shelf itself expires %s, each at its time, across a restart', async (_, options) => {
    const advance = stopClock()
    const { open } = place()
    const before = keyvOn(await open(), { ...options, ttl: 3 * HOUR })
    await before.set('a', 1, HOUR)
    await before.setMany([
      { key: 'b', value: 2, ttl: 2 * HOUR },
      { key: 'c', value: 3 },
    ])
    const shelf = await open()
    for (const left of [['keyv:a', 'keyv:b', 'keyv:c'], ['keyv:b', 'keyv:c'], ['keyv:c']]) {
      advance(HOUR - 1)
      expect(await storedKeys(shelf)).toEqual(left)
      advance(1)
      expect(await storedKeys(shelf)).toEqual(left.slice(1))
    }
    const keyv = keyvOn(shelf, options)
    expect([await keyv.get('a'), await keyv.has('b'), await entriesOf(keyv)]).toEqual([undefined, false, []])
  })

  test('an expired entry is removed without being read', async () => {
    const advance = stopClock()
    const shelf = await place().open()
    const events = []
    shelf
      .namespace('keyv')
      .namespace('keyv')
      .watch({}, ({ type }) => events.push(type))
    await keyvOn(shelf).set('a', 1, 20)
    advance(21)
    await vi.waitFor(() => expect(events).toEqual(['set', 'delete']), { timeout: 20_000 })
  })

  test.each([undefined, 0, Number.NaN, Number.POSITIVE_INFINITY])('a ttl of %s removes the expiry', async (ttl) => {
    const advance = stopClock()
    const { open } = place()
    const keyv = keyvOn(await open())
    await keyv.set('a', 'old', HOUR)
    await keyv.set('a', 'new', ttl)
    await keyv.setMany([{ key: 'b', value: 'new', ttl }])
    advance(1e6 * HOUR)
    expect(await keyvOn(await open()).get(['a', 'b'])).toEqual(['new', 'new'])
  })

  test.each([0.5, 1500.25, 100 * 365 * 24 * HOUR])('a ttl of %d ms lasts that long', async (ttl) => {
    const advance = stopClock()
    const shelf = await place().open()
    await keyvOn(shelf).set('a', 1, ttl)
    advance(Math.ceil(ttl) - 1)
    expect(await storedKeys(shelf)).toEqual(['keyv:a'])
    advance(1)
    expect(await storedKeys(shelf)).toEqual([])
  })

  test('the largest ttl is taken', async () => {
    const { open } = place()
    await keyvOn(await open()).set('a', 1, Number.MAX_VALUE)
    expect(await keyvOn(await open()).get('a')).toBe(1)
  })
})

test('under Keyv 5 a negative ttl deletes the old entry', async () => {
  const { open } = place()
  const keyv = keyv5(await open())
  await keyv.setMany(['a', 'b'].map((key) => ({ key, value: 'old' })))
  expect(await keyv.set('a', 'new', -1)).toBe(true)
  const entries = [
    { key: 'b', value: 'new', ttl: -HOUR },
    { key: 'c', value: 'new' },
  ]
  expect(await keyv.setMany(entries)).toEqual([true, true])
  expect(await storedKeys(await open())).toEqual(['keyv:c'])
})

test('under Keyv 6 a negative ttl is no expiry, and a time that has come deletes the old entry', async () => {
  stopClock()
  const { open } = place()
  const keyv = keyv6(await open())
  await keyv.setMany(['a', 'b', 'c'].map((key) => ({ key, value: 'old' })))
  await keyv.set('d', 'new', -1)
  expect(await keyv.setRaw('a', { value: 'new', expires: 0 })).toBe(true)
  await keyv.setRaw('b', { value: 'new', expires: Date.now() })
  await keyv.setManyRaw([{ key: 'c', value: { value: 'new', expires: Date.now() - HOUR } }])
  expect(await storedKeys(await open())).toEqual(['keyv:d'])
})

test.each([1, 2, 3, 4, 5])('under Keyv 6 an entry that falls due during its write is not kept: %d ms', async (ttl) => {
  const advance = stopClock()
  const shelf = await place().open()
  const keyv = keyv6(shelf)
  const now = Date.now.getMockImplementation()
  Date.now.mockImplementation(() => advance(1) ?? now())
  await keyv.set('a', 1, ttl)
  advance(HOUR)
  expect(await storedKeys(shelf)).toEqual([])
})
