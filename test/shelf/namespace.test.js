import { expect, test } from 'vitest'
import { MODES, place } from '../support/fixture.js'

const NAMES = [
  '',
  'a',
  'ab',
  'a:',
  ':',
  'a\0',
  'a\0nb',
  '\0',
  '\x01',
  '\x01\x01',
  'a!b',
  '\ud800',
  '\ufffd',
  '__proto__',
]
const PATHS = [[], ...NAMES.map((name) => [name]), ['a', 'b'], ['a', ''], ['', 'a'], ['a', 'b', 'c']]
const at = (shelf, path) => path.reduce((outer, name) => outer.namespace(name), shelf)

test.each(MODES)('in %s mode, no namespace sees or clears the keys of another, whatever their names', async (mode) => {
  const { open } = place({ mode })
  let shelf = await open()
  for (const path of PATHS) await at(shelf, path).setMany(NAMES.map((key) => [key, path]))
  shelf = await open()
  for (const path of PATHS) {
    expect(await at(shelf, path).values().all()).toEqual(NAMES.map(() => path))
    await at(shelf, path).clear()
    expect(await at(shelf, path).count()).toBe(0)
  }
})

test('a namespace has the mode and the lifetime of its shelf', async () => {
  const { open } = place({ mode: 'autosave' })
  const shelf = await open()
  const list = await shelf.namespace('a').getOrInsert('list', [])
  expect(await shelf.namespace('a').get('list')).toBe(list)
  list.push(1)
  await shelf.namespace('b').close()
  await expect(shelf.get('list')).rejects.toMatchObject({ code: 'SHELF_CLOSED' })
  expect(await (await open()).namespace('a').get('list')).toEqual([1])
})
