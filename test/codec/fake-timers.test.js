import { expect, onTestFinished, test, vi } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { contentsOf, freshPath } from '../support/storage.js'

test('a date that was made under fake timers is stored as a Date, during them and after', async () => {
  const path = freshPath()
  const shelf = await Shelf.open(path)
  onTestFinished(() => vi.useRealTimers())
  vi.useFakeTimers({ now: 1000 })
  const made = new Date()
  await shelf.set('during', [made, made])
  vi.useRealTimers()
  await shelf.set('after', made)
  await shelf.close()
  expect(await contentsOf(path)).toStrictEqual({ during: [new Date(1000), new Date(1000)], after: new Date(1000) })
})
