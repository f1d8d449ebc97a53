import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { describe, expect, onTestFinished, test } from 'vitest'
import { KeyvShelf } from '../../../lib/adapters/keyv/index.js'
import { Shelf } from '../../../lib/index.js'
import { BUILT, MODES, place, start } from '../../support/fixture.js'
import { entriesOf, keyv5, storedKeys, VERSIONS } from './versions.js'

const ADAPTER = new URL('keyv.js', BUILT).href
const SHELVES = [...MODES.map((mode) => ({ mode })), { shared: true }, { secret: new Uint8Array(32) }]

describe.each(VERSIONS)('under Keyv $version', ({ version, Keyv, keyvOn, unserialized }) => {
  describe.each(SHELVES)('on a shelf with %o', (options) => {
    test.each([
      ['on', {}],
      ['off', unserialized],
    ])('every method works across a restart, with the serializer %s', async (_, keyvOptions) => {
      const { open } = place(options)
      let keyv = keyvOn(await open(), keyvOptions)
      expect(await keyv.set('a', { n: 1 })).toBe(true)
      const entries = Object.entries({ b: null, c: false, d: '', e: 0 }).map(([key, value]) => ({ key, value }))
      expect(await keyv.setMany(entries)).toEqual([true, true, true, true])
      expect([await keyv.delete('c'), await keyv.delete('c')]).toEqual([true, false])

      keyv = keyvOn(await open(), keyvOptions)
      expect(await keyv.getMany(['e', 'c', 'b', 'd'])).toEqual([0, undefined, null, ''])
      expect([await keyv.get('a'), await keyv.has('b'), await keyv.has('c')]).toEqual([{ n: 1 }, true, false])
      expect(await keyv.hasMany(['c', 'd'])).toEqual([false, true])
      expect(await keyv.deleteMany(['b', 'c'])).toEqual(version === 5 ? false : [true, false])
      expect(await keyv.deleteMany(['d', 'e'])).toEqual(version === 5 ? true : [true, true])

      keyv = keyvOn(await open(), keyvOptions)
      expect(await entriesOf(keyv)).toEqual([['a', { n: 1 }]])
      await keyv.clear()
      expect(await storedKeys(await open())).toEqual([])
    })

    test('without the serializer a value is exact', async () => {
      class Dog {
        name = 'Rex'
      }
      const { open } = place({ ...options, types: { Dog } })
      const value = { at: new Date(0), tags: new Map([[1n, new Set([-0])]]), pet: new Dog(), none: undefined }
      value.self = value
      await keyvOn(await open(), unserialized).set('a', value)
      const found = await keyvOn(await open(), unserialized).get('a')
      expect(found).toStrictEqual(value)
      expect(found.self).toBe(found)
    })

    test('an edit to what was given or got is never stored', async () => {
      const { open } = place(options)
      let keyv = keyvOn(await open(), unserialized)
      const [a, b] = [[], []]
      await keyv.set('a', a)
      await keyv.setMany([{ key: 'b', value: b }])
      for (const list of [a, b]) list.push('edit')
      const reads = [
        () => keyv.get('a'),
        async () => (await keyv.getMany(['b']))[0],
        async () => (await entriesOf(keyv))[0][1],
      ]
      for (const read of reads) {
        keyv = keyvOn(await open(), unserialized)
        for (let round = 0; round < 2; round++) {
          const list = await read()
          expect(structuredClone(list)).toEqual([])
          list.push('edit')
        }
      }
      expect(await keyvOn(await open(), unserialized).getMany(['a', 'b'])).toEqual([[], []])
    })
  })

  test('an empty batch does nothing', async () => {
    const keyv = keyvOn(await place().open())
    expect([await keyv.setMany([]), await keyv.getMany([]), await keyv.hasMany([])]).toEqual([[], [], []])
    expect(await keyv.deleteMany([])).toEqual(version === 5 ? true : [])
  })

  test('setMany stores nothing if one value is refused', async () => {
    const { open } = place()
    const entries = [1, () => {}].map((value, at) => ({ key: `${at}`, value }))
    await expect(keyvOn(await open(), unserialized).setMany(entries)).rejects.toMatchObject({
      code: 'SHELF_UNSUPPORTED_VALUE',
    })
    expect(await storedKeys(await open())).toEqual([])
  })

  test('a long iteration gives the keys of its start in order, less those that are deleted ahead of it', async () => {
    const keyv = keyvOn(await place().open())
    const keys = Array.from({ length: 250 }, (_, n) => `${1000 + n}`)
    await keyv.setMany(keys.map((key) => ({ key, value: key })))
    const seen = []
    for await (const entry of keyv.iterator()) {
      if (seen.push(entry) === 1) await Promise.all([keyv.delete('1249'), keyv.set('9999', 'late')])
    }
    expect(seen).toEqual(keys.slice(0, -1).map((key) => [key, key]))
  })

  test('openers of a shared shelf see the same entries', async () => {
    const { open, location } = place({ shared: true })
    const first = keyvOn(await open(), unserialized)
    const guest = await Shelf.open(location, { shared: true, mode: 'autosave' })
    onTestFinished(() => guest.close())
    const second = keyvOn(guest, unserialized)
    await first.set('a', new Date(1))
    expect(await second.get('a')).toEqual(new Date(1))
    await second.setMany(['a', 'b'].map((key) => ({ key, value: 2 })))
    await second.deleteMany(['b'])
    expect(await entriesOf(first)).toEqual([['a', 2]])
    await first.clear()
    expect(await second.has('a')).toBe(false)
  })

  test("the shelf's defaults and schema do not apply", async () => {
    const schema = {
      '~standard': {
        version: 1,
        vendor: 'test',
        validate: (value) => (value === 1 ? { value } : { issues: [{ message: 'not 1' }] }),
      },
    }
    const keyv = keyvOn(await place({ schema, defaults: { a: 1, 'keyv:a': 1 } }).open())
    expect([await keyv.get('a'), await keyv.set('a', 2)]).toEqual([undefined, true])
  })

  test('a read-only shelf gives entries, and refuses writes', async () => {
    const { open } = place()
    await keyvOn(await open(), unserialized).set('a', [1])
    const keyv = keyvOn(await open({ flag: 'r' }), unserialized)
    for (const write of [() => keyv.set('a', 2), () => keyv.deleteMany(['a']), () => keyv.clear()]) {
      await expect(write()).rejects.toMatchObject({ code: 'SHELF_READ_ONLY' })
    }
    expect(await entriesOf(keyv)).toEqual([['a', [1]]])
    await keyv.disconnect()
  })

  test('every failure reaches the program once, as an event or a rejection', async () => {
    const shelf = await place().open()
    const keyv = new Keyv({ store: new KeyvShelf(shelf) })
    const errors = []
    keyv.on('error', (error) => errors.push(error))
    await shelf.close()
    const calls = [
      ...['get', 'has', 'set', 'delete', 'clear'].map((method) => () => keyv[method]('a')),
      ...['getMany', 'hasMany', 'deleteMany'].map((method) => () => keyv[method](['a'])),
      () => keyv.setMany([{ key: 'a', value: 1 }]),
      () => entriesOf(keyv),
    ]
    for (const call of calls) {
      await call().catch((error) => errors.push(error))
      expect(errors.splice(0), `${call}`).toMatchObject([{ code: 'SHELF_CLOSED' }])
    }
  })

  test('disconnect leaves the shelf open, and is no error once that is closed', async () => {
    const shelf = await place().open()
    const keyv = keyvOn(shelf)
    await keyv.set('a', 1)
    await keyv.disconnect()
    expect(await keyvOn(shelf).get('a')).toBe(1)
    await shelf.close()
    await expect(keyv.disconnect()).resolves.toBeUndefined()
  })

  test('disconnect rejects if the shelf cannot save', async () => {
    const shelf = await place({ mode: 'writeback', onError: () => {} }).open()
    const list = await shelf.getOrInsert('list', [])
    list.push(() => {})
    await expect(keyvOn(shelf).disconnect()).rejects.toThrow(/list/)
    list.pop()
  })

  test('after disconnect, buffered entries survive a kill', async () => {
    const { open, location } = place()
    const source = `
      import Keyv from '${version === 5 ? 'keyv' : 'keyv6'}'
      import { KeyvShelf } from ${JSON.stringify(ADAPTER)}
      const keyv = new Keyv(new KeyvShelf(await Shelf.open(location, { durability: 'buffered' })))
      await keyv.set('a', 1)
      await keyv.disconnect()
      process.kill(process.pid, 'SIGKILL')`
    expect(await start(source, location).ended).toMatchObject({ signal: 'SIGKILL', stderr: '' })
    expect(await keyvOn(await open()).get('a')).toBe(1)
  })

  test('a namespace that is no string is a TypeError', async () => {
    const shelf = await place().open()
    expect(() => keyvOn(shelf, { namespace: 7 })).toThrow(
      new TypeError('the namespace of a Keyv must be a string, not number'),
    )
  })
})

test('under Keyv 5 with throwOnErrors, a value that cannot be read is no miss', async () => {
  class Dog {}
  const { open } = place()
  await keyv5(await open({ types: { Dog } }), VERSIONS[0].unserialized).set('a', new Dog())
  await expect(keyv5(await open(), VERSIONS[0].unserialized).get('a')).rejects.toThrow(/Dog/)
})

test('a wrong argument is a TypeError that says what was expected', async () => {
  const shelf = await place().open()
  const store = new KeyvShelf(shelf)
  const mistakes = [
    [() => new KeyvShelf(), /needs an open Shelf, not undefined/],
    [() => new KeyvShelf(null), /needs an open Shelf, not null/],
    [() => new KeyvShelf('./state'), /needs an open Shelf, not string/],
    [() => new KeyvShelf(new Map()), /needs an open Shelf, not object/],
    [() => new KeyvShelf(Promise.resolve(shelf)), /not a promise.*await Shelf.open/],
    [() => new KeyvShelf(shelf, { namespace: 'a' }), /has no options/],
    [() => store.on('error'), /listener must be a function/],
    [() => store.set({}, 'value'), /key must be a string, not object/],
    [() => store.setMany([null]), /key must be a string/],
    [() => store.deleteMany('abc'), /must be an array, not string/],
  ]
  for (const [mistake, message] of mistakes) {
    const error = await (async () => mistake())().catch((thrown) => thrown)
    expect(error, `${mistake}`).toBeInstanceOf(TypeError)
    expect(error.message).toMatch(message)
  }
})

test('the entry point exports KeyvShelf alone, and imports nothing, so that a browser can load it', async () => {
  const { metafile } = await build({
    entryPoints: [fileURLToPath(ADAPTER)],
    bundle: true,
    format: 'esm',
    platform: 'browser',
    metafile: true,
    write: false,
  })
  expect(Object.values(metafile.inputs)).toMatchObject([{ imports: [] }])
  expect(Object.values(metafile.outputs)).toMatchObject([{ exports: ['KeyvShelf'] }])
})
