// These watch and break IndexedDB by wrapping its methods.

import { beforeEach, expect, test } from 'vitest'
import { useBrowser } from './rig.js'

const newProfile = useBrowser()
let tab

beforeEach(async () => {
  tab = await (await newProfile()).newTab()
})

test.each([
  ['process', 'default'],
  ['power', 'strict'],
])("durability '%s' asks IndexedDB for '%s' in every write", async (durability, expected) => {
  const asked = await tab.evaluate(async (durability) => {
    const shelf = await Shelf.open('state', { durability })
    const asked = []
    const { commit } = IDBTransaction.prototype
    IDBTransaction.prototype.commit = function () {
      if (this.mode === 'readwrite') asked.push(this.durability)
      commit.call(this)
    }
    await shelf.set('a', 1)
    await shelf.setMany(Object.entries({ b: 2, c: 3 }))
    await shelf.delete('a')
    return asked
  }, durability)
  expect(asked).toEqual([expected, expected, expected])
})

test('a failed read is SHELF_IO, not a missing key', async () => {
  const failure = await tab.evaluate(async () => {
    const shelf = await Shelf.open('state')
    await shelf.set('a', 1)
    const { get } = IDBObjectStore.prototype
    IDBObjectStore.prototype.get = function (key) {
      queueMicrotask(() => this.transaction.abort())
      return get.call(this, key)
    }
    return failureOf(() => shelf.get('a'))
  })
  expect(failure).toBe('SHELF_IO')
})

test('a batch that fails halfway is SHELF_IO and stores nothing, and the next one succeeds', async () => {
  const results = await tab.evaluate(async () => {
    const shelf = await Shelf.open('state')
    const { put } = IDBObjectStore.prototype
    let puts = 0
    IDBObjectStore.prototype.put = function (value, key) {
      if (++puts === 2) throw new DOMException('no room', 'QuotaExceededError')
      return put.call(this, value, key)
    }
    const failure = await failureOf(() => shelf.setMany(Object.entries({ a: 1, b: 2, c: 3 })))
    await shelf.set('d', 4)
    return [failure, await shelf.keys().all()]
  })
  expect(results).toEqual(['SHELF_IO', ['d']])
})
