import { expect, test } from 'vitest'
import { snapshot } from '../../lib/index.js'
import { assertExact, kinds } from '../codec/kinds.js'
import { MODES, place, run } from '../support/fixture.js'
import { observedPlace } from '../support/observed.js'

const KINDS = JSON.stringify(new URL('../codec/kinds.js', import.meta.url).href)

test.each(MODES)('every kind of value that another process stored in %s mode comes back exactly', async (mode) => {
  const { open, location } = place({ mode })
  const script = `
    const { kinds } = await import(${KINDS})
    const shelf = await Shelf.open(location, { mode: '${mode}' })
    for (const { name, make } of kinds) await shelf.set(name, make())`
  await run(script, location)
  const shelf = await open()
  for (const { name, make } of kinds) {
    const value = await shelf.get(name)
    assertExact(mode === 'autosave' ? snapshot(value) : value, make())
  }
})

test('reading every kind of value through autosave rewrites none of them', async () => {
  const { open, disk } = observedPlace({ mode: 'autosave' })
  const shelf = await open()
  await shelf.setMany(kinds.map(({ name, make }) => [name, { inner: make() }]))
  disk.batches.length = 0
  const held = (await shelf.values().all()).map(({ inner }) => inner)
  await shelf.close()
  expect([held.length, disk.batches]).toEqual([kinds.length, []])
})

test('a doubly linked list of 100,000 nodes can be put into a live value, and edited at its far end', {
  tags: 'slow',
}, async () => {
  const { open } = place({ mode: 'autosave' })
  const list = await (await open()).getOrInsert('list', {})
  const head = { n: 0 }
  for (let n = 1, node = head; n < 100_000; n++, node = node.next) node.next = { n, previous: node }
  list.head = head
  const lastOf = ({ head: node }) => {
    while (node.next) node = node.next
    return node
  }
  lastOf(await (await open()).get('list')).edited = true
  const last = lastOf(await (await open({ mode: 'copy' })).get('list'))
  expect([last.n, last.edited, last.previous.next === last]).toEqual([99_999, true, true])
})

test('a value past the limit is refused, and the old one stays', async () => {
  const shelf = await place().open()
  await shelf.set('a', 1)
  await expect(shelf.set('a', new Uint8Array(2 ** 29 + 1))).rejects.toMatchObject({ code: 'SHELF_TOO_LARGE', key: 'a' })
  expect(await shelf.get('a')).toBe(1)
})

test('a message escapes what could act on a terminal, in a key and in a path', async () => {
  const shelf = await place().open()
  const error = await shelf.set('\x9b2J', { '\u202e': Symbol.for('x') }).catch((thrown) => thrown)
  expect(error.message).toContain('cannot store "\\u009b2J": ["\\u202e"]')
  expect(error.key).toBe('\x9b2J')
})
