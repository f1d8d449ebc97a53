// Writes or checks every kind of value, an instance, a large value and a memoized result.

import assert from 'node:assert/strict'
import { Shelf, snapshot } from 'level-shelf'
import { assertExact, kinds } from './kinds.mjs'

class Dog {
  tricks = new Set(['sit'])
}

const [action, path, options, names] = process.argv.slice(2)
const samples = [
  ...kinds.filter(({ name }) => JSON.parse(names).includes(name)),
  { name: 'an instance', make: () => new Dog() },
  { name: 'a large value', make: () => Array.from({ length: 10_000 }, (_, id) => ({ id, at: new Date(id) })) },
]
const shelf = await Shelf.open(path, { ...JSON.parse(options), types: { Dog } })
const first = await shelf.memoize('first', async () => action)(new Map([[1n, new Date(0)]]))
assert.equal(first, 'write')
for (const { name, make } of samples) {
  try {
    if (action === 'write') await shelf.set(name, make())
    else assertExact(snapshot(await shelf.get(name)), make())
  } catch (error) {
    console.log(name, error.message)
  }
}
assert.deepEqual((await shelf.verify()).problems, [])
await shelf.close()
console.log('done')
