import { expect, test } from 'vitest'
import { LIVE_MODES, MODES, place, ROLE } from '../support/fixture.js'

test.each(MODES)('in %s mode a default is read, and neither listed nor stored', async (mode) => {
  const { open } = place({ mode })
  const shelf = await open({ defaults: { theme: 'dark', recent: [] } })
  expect(await shelf.getMany(['theme', 'recent', 'toString'])).toEqual(['dark', [], undefined])
  expect(await shelf.transaction((tx) => tx.get('theme'))).toBe('dark')
  if (!ROLE) expect(shelf.getSync('theme')).toBe('dark')
  expect([await shelf.has('recent'), await shelf.count(), await shelf.namespace('a').get('theme')]).toEqual([
    false,
    0,
    undefined,
  ])
  expect(await shelf.update('theme', (theme) => `${theme}er`)).toBe('darker')
  expect([await shelf.delete('theme'), await shelf.get('theme')]).toEqual([true, 'dark'])
  expect(await (await open()).count()).toBe(0)
})

test.each(MODES)('in %s mode the object that was passed as a default is never changed', async (mode) => {
  const defaults = { window: { size: new Uint16Array([800]) } }
  const shelf = await place({ mode, defaults }).open()
  ;(await shelf.get('window')).size[0] = 1
  await shelf.update('window', (window) => void Object.assign(window, { x: 1 }))
  await shelf.delete('window')
  expect([defaults.window, await shelf.get('window')]).toEqual([1, 2].map(() => ({ size: new Uint16Array([800]) })))
})

test.each(LIVE_MODES)('in %s mode editing a default stores it, and the key exists at once', async (mode) => {
  const { open } = place({ mode })
  const shelf = await open({ defaults: { a: [], b: [], c: [] } })
  for (const [key, check] of Object.entries({
    a: async () => expect(await shelf.has('a')).toBe(true),
    b: async () => expect(await shelf.keys().all()).toEqual(['a', 'b']),
    c: async () => expect(await shelf.getOrInsert('c', [])).toEqual(['c']),
  })) {
    ;(await shelf.get(key)).push(key)
    await check()
  }
  expect(await (await open()).values().all()).toEqual([['a'], ['b'], ['c']])
})
