import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { LIVE_MODES, MODES } from '../support/fixture.js'

async function warnedOf(options, work) {
  const emit = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => emit.mockRestore())
  const shelf = await Shelf.memory(options)
  await work(shelf)
  await shelf.close()
  return emit.mock.calls.map(([{ code, key, message }]) => [code, key, /Store the key "(\w+)"/.exec(message)?.[1]])
}

const ONCE = [['SHELF_COPIED', 'order', 'user']]

describe.each(LIVE_MODES)("in %s mode, one key's whole value inside another's", (mode) => {
  test.each([
    ['set', (shelf, user) => shelf.set('order', { by: [user] })],
    ['an edit', async (shelf, user) => (await shelf.getOrInsert('order', new Map())).set('by', user)],
    ['an update', (shelf, user) => shelf.update('order', () => ({ user }))],
  ])('is warned of once after %s', async (_, put) => {
    const work = async (shelf) => {
      const user = await shelf.getOrInsert('user', {})
      await put(shelf, user)
      await shelf.sync()
      await shelf.set('later', { user })
    }
    expect(await warnedOf({ mode }, work)).toEqual(ONCE)
  })

  test('is told from a value that is on its way from its key, or goes inside its successor', async () => {
    const work = async (shelf) => {
      const [cart, orders] = [await shelf.getOrInsert('cart', {}), await shelf.getOrInsert('orders', [])]
      orders.push(cart)
      await shelf.delete('cart')
      await shelf.set('orders', { earlier: orders })
    }
    expect(await warnedOf({ mode }, work)).toEqual([])
  })

  test('is told from a part of it, a cycle and a value that has been deleted', async () => {
    const work = async (shelf) => {
      const [user, gone] = [await shelf.getOrInsert('user', { address: {} }), await shelf.getOrInsert('gone', {})]
      user.self = user
      await shelf.delete('gone')
      await shelf.set('order', { to: user.address, gone })
    }
    expect(await warnedOf({ mode }, work)).toEqual([])
  })
})

test.each(MODES)('in %s mode, it is seen within one setMany, in either order', async (mode) => {
  const user = {}
  const entries = Object.entries({ user, order: { user } })
  for (const given of [entries, entries.toReversed(), new Map(entries)]) {
    expect(await warnedOf({ mode }, (shelf) => shelf.setMany(given))).toEqual(ONCE)
    vi.restoreAllMocks()
  }
})

test('one object for several keys, or a Date that is a value too, is no reference', async () => {
  const [template, at] = [{}, new Date()]
  const entries = Object.entries({ a: template, b: template, at, c: { at } })
  expect(await warnedOf({}, (shelf) => shelf.setMany(entries))).toEqual([])
})
