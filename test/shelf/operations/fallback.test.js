import { expect, test } from 'vitest'
import { LIVE_MODES, MODES, place, ROLE } from '../../support/fixture.js'

test.each(MODES)('in %s mode a fallback is given, itself, only for a missing key without a default', async (mode) => {
  const { open } = place({ mode, defaults: { theme: 'dark' } })
  const shelf = await open()
  await shelf.setMany(Object.entries({ zero: 0, none: null, unset: undefined }))
  const keys = ['zero', 'none', 'unset', 'theme', 'missing']
  const expected = [0, null, undefined, 'dark', 'fallback']
  expect(await Promise.all(keys.map((key) => shelf.get(key, 'fallback')))).toEqual(expected)
  expect(await shelf.transaction((tx) => Promise.all(keys.map((key) => tx.get(key, 'fallback'))))).toEqual(expected)
  if (!ROLE) expect(keys.map((key) => shelf.getSync(key, 'fallback'))).toEqual(expected)
  for (const fallback of [{ list: [] }, new WeakMap(), () => {}])
    expect(await shelf.get('missing', fallback)).toBe(fallback)
  expect([await shelf.get('missing'), await (await open()).has('missing')]).toEqual([undefined, false])
})

test.each(LIVE_MODES)('in %s mode an edit to a fallback is reported, unless the program stores it', async (mode) => {
  const { open, errors } = place({ mode })
  const shelf = await open()
  const [lost, stored] = [await shelf.get('lost', { list: [] }), await shelf.get('stored', [])]
  lost.list.push(1)
  stored.push(1)
  await shelf.sync()
  await shelf.set('stored', stored)
  expect(await (await open()).entries().all()).toEqual([['stored', [1]]])
  expect(errors.splice(0)).toMatchObject([
    { code: 'SHELF_DETACHED', key: 'lost', message: expect.stringMatching(/getOrInsert/) },
  ])
})
