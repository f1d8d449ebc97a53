// What each part of contents.js must be read as, and writes that build on how it was stored.

import { expect } from 'vitest'
import { assertExact, kinds } from '../../codec/kinds.js'
import { Dog, EUR, Index, KEYS, NAMES, tokenize } from '../format-1.js'
import { ARGUMENTS, BY_ID, EXPIRY, LARGE, LONG_KEY, rows } from './contents.js'

const KINDS_WRITTEN = 70
/** How many records each part has. */
const RECORDS = {
  keys: 14,
  classes: 1,
  expiry: 2,
  caches: 4,
  memoized: 6,
  kinds: KINDS_WRITTEN,
  checkpoints: 4,
  pages: 5,
}

const missed = () => expect.unreachable('a memoized result was not found')

const READ = {
  async keys(shelf) {
    const entries = await shelf.namespace('keys').entries().all()
    expect(new Map(entries)).toEqual(new Map([...KEYS, LONG_KEY].map((key, at) => [key, at])))
    for (const name of NAMES) expect(await shelf.namespace('names').namespace(name).get('name')).toBe(name)
  },

  async classes(shelf) {
    const { dog, price, index, currency, tokenize: named } = await shelf.get('classes')
    expect([dog instanceof Dog, { ...dog }]).toEqual([true, { name: 'Rex', self: dog }])
    expect([price.cents, index instanceof Index, index.get('k') === dog, index.label]).toEqual([250, true, true, 'all'])
    expect([currency === EUR, named === tokenize]).toEqual([true, true])
  },

  async expiry(shelf) {
    expect(await shelf.getMany(['expires', 'expired', 'made lasting'])).toEqual([[Uint8Array.of(7)], undefined, 2])
    expect(await shelf.expiresAt('expires')).toEqual(new Date('2200-01-01T00:00:00Z'))
    expect(await shelf.expiresAt('made lasting')).toBeUndefined()
  },

  async caches(shelf) {
    const recent = shelf.namespace('app').cache('recent')
    const values = await Promise.all(['a', 'b', 'c', 'evicted'].map((key) => recent.get(key)))
    expect([...values, await shelf.cache('unlimited').get('k')]).toEqual(['a', 'b again', 'c', undefined, 1n])
  },

  async memoized(shelf) {
    const count = shelf.memoize('count', missed)
    expect(await Promise.all(ARGUMENTS.map((args) => count(...args)))).toEqual([0, 1, 2, 3, 4])
    expect(await shelf.memoize('by id', missed, BY_ID)({ id: 7 })).toBe('ada')
  },

  async kinds(shelf) {
    const entries = await shelf.namespace('kinds').entries().all()
    expect(entries).toHaveLength(KINDS_WRITTEN)
    for (const [name, value] of entries) assertExact(value, kinds.find((kind) => kind.name === name).make())
  },

  async checkpoints(shelf) {
    const series = shelf.checkpoints('job')
    expect((await series.list()).map(({ id }) => id)).toEqual([2, 3])
    for (const step of [2, 3]) {
      const state = { step, rows: rows(80 + step) }
      expect(await series.load(step)).toEqual({ id: step, savedAt: expect.any(Date), meta: { step }, state })
    }
  },

  async pages(shelf) {
    const large = shelf.namespace('large')
    for (const [key, make] of Object.entries(LARGE)) assertExact(await large.get(key), make())
    expect(await large.expiresAt('text')).toEqual(new Date(EXPIRY))
  },
}

/** Each makes a change, and gives the check of that for the next opener. */
const CHANGE = {
  async caches(shelf) {
    const recent = (shelf) => shelf.namespace('app').cache('recent', { maxEntries: 3 })
    for (const key of 'de') await recent(shelf).set(key, key)
    // Only the stored list knows that the middle key was used last.
    return async (shelf) =>
      expect(await Promise.all([...'abc'].map((key) => recent(shelf).has(key)))).toEqual([false, true, false])
  },

  async checkpoints(shelf) {
    expect(await shelf.checkpoints('job', { keep: 2 }).save({ rows: rows(84) })).toBe(4)
    return async (shelf) => {
      const loaded = await Promise.all([2, 3, 4].map((id) => shelf.checkpoints('job').load(id)))
      expect(loaded.map((checkpoint) => checkpoint?.state.rows)).toEqual([undefined, rows(83), rows(84)])
    }
  },

  async pages(shelf) {
    await shelf.namespace('large').update('repeats', (list) => list.slice(700))
    await shelf.namespace('large').delete('marks')
    return async (shelf) =>
      expect(await shelf.namespace('large').getMany(['repeats', 'marks'])).toEqual([
        LARGE.repeats().slice(700),
        undefined,
      ])
  },
}

/** The shelf has these parts, and `others` records beside them, and its migrations count as done. */
export async function expectParts(shelf, parts, others = 0) {
  for (const part of parts) await READ[part](shelf)
  const [header] = await shelf.export().all()
  const records = parts.reduce((sum, part) => sum + RECORDS[part], others)
  expect(JSON.parse(header)).toMatchObject({ version: 2, records })
  expect((await shelf.verify()).problems).toEqual([])
}

/** Writes to `shelf`, whose caches must not have been read. The one that `reopen` then gives must have that, and all that was left alone. */
export async function expectToTakeWrites(shelf, parts, reopen) {
  const checks = []
  for (const part of parts) checks.push((await CHANGE[part]?.(shelf)) ?? READ[part])
  await shelf.set('later', new Date(0))
  const reopened = await reopen()
  for (const check of checks) await check(reopened)
  expect(await reopened.get('later')).toEqual(new Date(0))
  expect((await reopened.verify()).problems).toEqual([])
}
