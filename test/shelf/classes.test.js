import { describe, expect, test } from 'vitest'
import { eventually, LIVE_MODES, MODES, place } from '../support/fixture.js'
import { observedPlace } from '../support/observed.js'

class Dog {
  tricks = []
  constructor(name) {
    this.name = name
  }
  learn(trick) {
    this.tricks.push(trick)
  }
  get last() {
    return this.tricks.at(-1)
  }
  set nickname(name) {
    this.name = name
  }
}

class Counter {
  #count
  constructor(count = 0) {
    this.#count = count
  }
  increment() {
    this.#count++
  }
  get count() {
    return this.#count
  }
}

class Index extends Map {
  label = 'index'
}

const EUR = { code: 'EUR' }
const tokenize = (text) => text.split(' ')
const types = {
  Dog: { class: Dog, omit: ['socket'] },
  Counter: { class: Counter, encode: (counter) => counter.count, decode: (count) => new Counter(count) },
  Index,
}
const named = { EUR, tokenize }

describe.each(MODES)('%s', (mode) => {
  test('instances come back with their class, and named things as themselves', async () => {
    const { open } = place({ mode, types, named })
    const dog = new Dog('rex')
    dog.self = dog
    await (await open()).setMany(
      Object.entries({ all: { dog, counter: new Counter(0), list: [EUR, tokenize] }, EUR, tokenize }),
    )
    const shelf = await open()
    const all = await shelf.get('all')
    expect([all.dog instanceof Dog, all.dog.self === all.dog, all.counter.count]).toEqual([true, true, 0])
    for (const [currency, fn] of [all.list, await shelf.getMany(['EUR', 'tokenize'])]) {
      expect(currency).toBe(EUR)
      expect(fn).toBe(tokenize)
    }
  })

  test('reading state that needs an alias or a migration rewrites nothing', async () => {
    const { open, disk } = observedPlace({ mode })
    await (await open({ types: { Hound: Dog } })).set('pack', [new Dog('rex')])
    disk.batches.length = 0
    const migrate = (state) => ({ ...state, id: Math.random() })
    const shelf = await open({ types: { Dog: { class: Dog, aliases: ['Hound'], version: 2, migrate } } })
    expect(await shelf.get('pack')).toMatchObject([{ name: 'rex', id: expect.any(Number) }])
    await shelf.transaction((tx) => tx.get('pack'))
    await shelf.close()
    expect(disk.batches).toEqual([])
  })

  test('a record with an unregistered class is untouched, and can be listed, overwritten and deleted', async () => {
    const { open } = place({ mode })
    await (await open({ types })).setMany(['a', 'b', 'c'].map((key) => [key, new Dog(key)]))
    const shelf = await open()
    const unknown = { code: 'SHELF_UNKNOWN_TYPE', key: 'a', message: expect.stringContaining('Dog') }
    await expect(shelf.get('a')).rejects.toMatchObject(unknown)
    expect([await shelf.keys().all(), await shelf.has('a'), await shelf.delete('b')]).toEqual([
      ['a', 'b', 'c'],
      true,
      true,
    ])
    await shelf.set('c', 1)
    expect(await (await open({ types })).values().all()).toStrictEqual([new Dog('a'), 1])
  })
})

test('registrations belong to one shelf', async () => {
  await (await place({ types }).open()).set('a', new Dog('rex'))
  await expect((await place().open()).set('a', new Dog('rex'))).rejects.toMatchObject({
    code: 'SHELF_UNSUPPORTED_VALUE',
  })
})

test.each(LIVE_MODES)('in %s mode an omitted member is the real object, and is not saved', async (mode) => {
  const { open } = place({ mode, types })
  const dog = await (await open()).getOrInsert('dog', new Dog('rex'))
  const socket = { write() {} }
  dog.socket = socket
  dog.learn('sit')
  expect(dog.socket).toBe(socket)
  expect({ ...(await (await open()).get('dog')) }).toEqual({ name: 'rex', tricks: ['sit'] })
})

test.each([
  ['a method', ({ dog }) => dog.learn('sit'), ({ dog }) => dog.last, 'sit'],
  ['a setter', ({ dog }) => Object.assign(dog, { nickname: 'r' }), ({ dog }) => dog.name, 'r'],
  ['a private field', ({ counter }) => counter.increment(), ({ counter }) => counter.count, 1],
  ['a subclass of Map', ({ index }) => index.set('k', 1), ({ index }) => index.get('k'), 1],
])('autosave stores what changes through %s', async (_, edit, read, expected) => {
  const { open, stored } = place({ mode: 'autosave', types })
  const all = await (await open()).getOrInsert('all', {
    dog: new Dog('rex'),
    counter: new Counter(),
    index: new Index(),
  })
  edit(all)
  expect(read(all)).toBe(expected)
  await eventually(async () => expect(read((await stored()).all)).toBe(expected))
})
