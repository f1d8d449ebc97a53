import { describe, expect, test } from 'vitest'
import { ROLE } from '../../support/fixture.js'
import { join, openers, pair, ROLES } from '../../support/sharing.js'
import { openBackend } from '../../support/storage.js'

/** A computation that runs until it is given its result, or an error. */
function pending() {
  const run = {}
  run.started = new Promise((started) => {
    run.compute = () =>
      new Promise((resolve, reject) => {
        Object.assign(run, { resolve, reject })
        started()
      })
  })
  return run
}

/** Each gives the same three calls on one key. */
const KINDS = {
  getOrInsertComputed: (shelf) => ({
    get: (compute) => shelf.getOrInsertComputed('k', compute),
    delete: () => shelf.delete('k'),
    clear: () => shelf.clear(),
  }),
  'a cache': (shelf, cache = shelf.cache('c', { maxEntries: 5 })) => ({
    get: (compute) => cache.getOrInsertComputed('k', compute),
    delete: () => cache.delete('k'),
    clear: () => cache.clear(),
  }),
  memoize: (shelf, fn = shelf.memoize('f', (compute) => compute(), { key: () => 'k' })) => ({
    get: fn,
    delete: () => fn.delete(),
    clear: fn.clear,
  }),
}

describe.each(ROLES.flatMap((role) => Object.keys(KINDS).map((kind) => [kind, role])))('%s, as %s', (kind, role) => {
  async function computing() {
    const [ours, theirs] = (await pair(role)).map((shelf) => KINDS[kind](shelf))
    const run = pending()
    const result = ours.get(run.compute)
    await run.started
    return { ours, theirs, run, result }
  }

  test.each(['delete', 'clear'])("another opener's %s keeps out the result that is being computed", async (method) => {
    const { ours, theirs, run, result } = await computing()
    await theirs[method]()
    run.resolve('stale')
    expect([await result, await ours.get(() => 'fresh')]).toEqual(['stale', 'fresh'])
  })

  test('a call after the deletion does not share the older computation', async () => {
    const { ours, theirs, run, result } = await computing()
    await theirs.delete()
    expect(await ours.get(() => 'fresh')).toBe('fresh')
    run.resolve('stale')
    await result
    expect(await theirs.get(() => 'again')).toBe('fresh')
  })

  test('a computation that has begun since does not let the older one in', async () => {
    const { theirs, run, result } = await computing()
    await theirs.delete()
    const later = pending()
    const fresh = theirs.get(later.compute)
    await later.started
    run.resolve('stale')
    await result
    later.resolve('fresh')
    expect(await fresh).toBe('fresh')
  })

  test('without a deletion, both openers get the first result, and a failure of one does not hurt the other', async () => {
    const { ours, theirs, run, result } = await computing()
    await expect(theirs.get(() => Promise.reject(new Error('failed')))).rejects.toThrow('failed')
    const second = pending()
    const other = theirs.get(second.compute)
    await second.started
    run.resolve('first')
    await result
    second.resolve('second')
    expect([await other, await ours.get(() => 'third')]).toEqual(['first', 'first'])
  })
})

test('so it is for an opener that was alone when it began', async () => {
  const shelves = await openers({})
  const run = pending()
  const result = shelves[0].getOrInsertComputed('k', run.compute)
  await (await join(shelves.path)).delete('k')
  await run.started
  run.resolve('stale')
  expect([await result, await shelves[0].has('k')]).toEqual(['stale', false])
})

test.skipIf(ROLE)('no marker is left, however a computation ends', async () => {
  const shelves = await pair('guest')
  const [shelf, other] = shelves
  await shelf.getOrInsertComputed('stored', () => 1)
  await shelf.getOrInsertComputed('failed', () => JSON.parse('{')).catch(() => {})
  await shelf.getOrInsertComputed('overtaken', () => other.set('overtaken', 1))
  await shelf.cache('c', { maxBytes: 50 }).getOrInsertComputed('too large', () => 'x'.repeat(100))
  for (const each of shelves) await each.close()
  const backend = await openBackend(shelves.path, { flag: 'r', seed: [] })
  const snapshot = backend.snapshot()
  expect(await snapshot.entries({ gte: 'oc', lt: 'od' }, false, true).next(10)).toEqual([])
  await snapshot.close()
  await backend.close()
})

test('a computation does not conflict with its own marker', async () => {
  let runs = 0
  const validate = (value) => ({ value, runs: runs++ })
  const [shelf] = await pair('guest', { schema: { '~standard': { version: 1, vendor: 'test', validate } } })
  expect([await shelf.getOrInsertComputed('key', async () => 1), runs]).toEqual([1, 1])
})
