import { expect, test, vi } from 'vitest'
import { collect, eventually, place } from '../../support/fixture.js'

test.each([
  ['read to its end', (shelf) => shelf.keys().all()],
  ['ended before it starts', (shelf) => shelf.keys().return()],
  ['dropped halfway', (shelf) => shelf.values().next().then(collect)],
  ['left by a throw', (shelf) => shelf.forEach(JSON.parse.bind(JSON, '{')).catch(() => {})],
  [
    'left by break',
    async (shelf) => {
      for await (const _ of shelf) break
    },
  ],
])('an iterator that is %s frees its snapshot and cursor', async (_, use) => {
  const { open, location: db } = place({}, 'memory-level')
  const shelf = await open()
  await shelf.setMany(Array.from({ length: 2000 }, (_, n) => [`k${n}`, n]))
  const [attach, detach] = [vi.spyOn(db, 'attachResource'), vi.spyOn(db, 'detachResource')]
  await use(shelf)
  expect(attach).toHaveBeenCalled()
  await eventually(async () => {
    await collect()
    expect(detach).toHaveBeenCalledTimes(attach.mock.calls.length)
  })
})

test('calls of next that overlap are answered in order, and all gives the rest', async () => {
  const shelf = await place().open()
  await shelf.setMany(['a', 'b', 'c', 'd'].map((key) => [key, key]))
  const keys = shelf.keys()
  expect((await Promise.all([keys.next(), keys.next()])).map(({ value }) => value)).toEqual(['a', 'b'])
  expect(await keys.all()).toEqual(['c', 'd'])
})
