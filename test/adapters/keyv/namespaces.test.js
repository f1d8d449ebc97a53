import Keyv5 from 'keyv'
import Keyv6 from 'keyv6'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { KeyvShelf } from '../../../lib/adapters/keyv/index.js'
import { place } from '../../support/fixture.js'
import { entriesOf, HOUR, keyv5, keyv6, stopClock, storedKeys, VERSIONS } from './versions.js'

const unprefixed5 = (shelf, options) => keyv5(shelf, { useKeyPrefix: false, ...options })
const NAMES = [undefined, 'a', 'ab', 'a:', 'a:b', 'a::b', 'a\0']

describe.each([
  ['Keyv 5', keyv5],
  ['Keyv 5 without prefixes', unprefixed5],
  ['Keyv 6', keyv6],
])('under %s', (_, keyvOn) => {
  test.each(NAMES)('the namespace %j clears and iterates over its own entries only', async (namespace) => {
    const { open } = place()
    const keys = [':b::k', 'b:k', 'k']
    let shelf = await open()
    const own = [shelf, shelf.namespace('a'), shelf.namespace('keyv')]
    for (const part of own) await part.setMany(['k', 'a:k', 'keyv:k'].map((key) => [key, 'mine']))
    for (const name of NAMES) {
      await keyvOn(shelf, { namespace: name }).setMany(keys.map((key) => ({ key, value: `${name} ${key}` })))
    }
    await keyvOn(shelf, { namespace }).clear()

    shelf = await open()
    for (const name of NAMES) {
      const values = (await entriesOf(keyvOn(shelf, { namespace: name }))).map(([, value]) => value)
      expect(values).toEqual(name === namespace ? [] : keys.map((key) => `${name} ${key}`))
    }
    for (const part of [shelf, shelf.namespace('a'), shelf.namespace('keyv')]) {
      expect(await part.values().all()).toEqual(['mine', 'mine', 'mine'])
    }
  })

  test('a Keyv can move to another namespace', async () => {
    const keyv = keyvOn(await place().open(), { namespace: 'a' })
    await keyv.set('k', 'in a')
    keyv.namespace = 'b'
    await keyv.set('k', 'in b')
    expect(await entriesOf(keyv)).toEqual([['k', 'in b']])
    await keyv.clear()
    keyv.namespace = 'a'
    expect(await entriesOf(keyv)).toEqual([['k', 'in a']])
  })

  test('namespaces of the shelf keep equal Keyv namespaces apart', async () => {
    const { open } = place()
    let shelf = await open()
    for (const name of ['x', 'y']) await keyvOn(shelf.namespace(name)).set('k', name)
    await keyvOn(shelf).clear()
    await keyvOn(shelf.namespace('x')).clear()
    shelf = await open()
    expect(await entriesOf(keyvOn(shelf.namespace('x')))).toEqual([])
    expect(await entriesOf(keyvOn(shelf.namespace('y')))).toEqual([['k', 'y']])
  })
})

test.each([
  ['Keyv 5 without prefixes', unprefixed5],
  ['Keyv 6', keyv6],
])('under %s a key that starts with its namespace is a key of its own', async (_, keyvOn) => {
  const keyv = keyvOn(await place().open(), { namespace: 'a' })
  await keyv.set('k', 1)
  await keyv.set('a:k', 2)
  expect(await entriesOf(keyv)).toEqual([
    ['a:k', 2],
    ['k', 1],
  ])
})

describe('the stored layout', () => {
  test.each(VERSIONS)('is the same under Keyv $version', async ({ keyvOn }) => {
    const { open } = place()
    let shelf = await open()
    await keyvOn(shelf).set('k', 1)
    await keyvOn(shelf, { namespace: 'users' }).set('ada', { age: 36 })
    shelf = await open()
    const inside = (name) => shelf.namespace('keyv').namespace(name).entries().all()
    expect(await inside('keyv')).toEqual([['keyv:k', '{"value":1}']])
    expect(await inside('users')).toEqual([['users:ada', '{"value":{"age":36}}']])
    expect(await shelf.count()).toBe(0)
  })

  test('has the bare key under Keyv 5 without prefixes', async () => {
    const { open } = place()
    await unprefixed5(await open(), { namespace: 'users' }).set('ada', 1)
    expect(await storedKeys(await open(), 'users')).toEqual(['ada'])
  })

  test.each([
    [5, 6, {}],
    [5, 6, { namespace: 'users' }],
    [6, 5, {}],
    [6, 5, { namespace: 'users' }],
  ])('lets what Keyv %d wrote be found by Keyv %d, with %o', async (from, to, options) => {
    const advance = stopClock()
    const keyvOn = { 5: keyv5, 6: keyv6 }
    const { open } = place()
    const value = { text: ':colon', bytes: Buffer.from('abc') }
    await keyvOn[from](await open(), options).set('a:b', value, HOUR)
    const keyv = keyvOn[to](await open(), options)
    expect([await keyv.get('a:b'), await entriesOf(keyv)]).toEqual([value, [['a:b', value]]])
    advance(HOUR)
    expect(await keyv.has('a:b')).toBe(false)
  })
})

describe('one KeyvShelf that is given to several Keyvs', () => {
  const ADVICE = /Give each Keyv a store of its own/

  async function several5(namespaces, options) {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    onTestFinished(() => warn.mockRestore())
    const shelf = await place().open()
    const store = new KeyvShelf(shelf)
    const keyvs = namespaces.map((namespace) => new Keyv5(store, { namespace, throwOnErrors: true, ...options }))
    return { shelf, warn, keyvs }
  }

  test.each(VERSIONS)('serves those of version $version that have one namespace', async ({ Keyv }) => {
    for (const options of [{}, { namespace: 'a' }]) {
      const store = new KeyvShelf(await place().open())
      const [first, second] = [new Keyv(store, options), new Keyv(store, options)]
      await first.set('k', 1)
      expect([await entriesOf(first), await second.get('k')]).toEqual([[['k', 1]], 1])
      await second.clear()
      expect(await first.has('k')).toBe(false)
    }
  })

  test('under Keyv 5 stores each entry in the namespace that its prefix names', async () => {
    const { shelf, keyvs, warn } = await several5(['a', 'ab', 'c'])
    for (const keyv of keyvs) await keyv.set('k', keyv.namespace)
    for (const keyv of keyvs) {
      expect([await keyv.get('k'), await keyv.get([])]).toEqual([keyv.namespace, []])
      expect(await storedKeys(shelf, keyv.namespace)).toEqual([`${keyv.namespace}:k`])
    }
    expect(warn).not.toHaveBeenCalled()
  })

  test('under Keyv 5 refuses to clear, with one warning, and iterates only for the last', async () => {
    const { keyvs, warn } = await several5(['a', 'ab'])
    for (const keyv of keyvs) await keyv.set('k', keyv.namespace)
    for (const keyv of keyvs) await expect(keyv.clear()).rejects.toThrow(ADVICE)
    expect(warn.mock.calls).toEqual([[expect.any(TypeError)]])
    await expect(entriesOf(keyvs[0])).rejects.toThrow(ADVICE)
    expect([await keyvs[0].get('k'), await entriesOf(keyvs[1])]).toEqual(['a', [['k', 'ab']]])
  })

  test('under Keyv 5 refuses a key that fits two namespaces, or none', async () => {
    const nested = await several5(['a', 'a:b'])
    await expect(nested.keyvs[0].set('b:k', 1)).rejects.toThrow(ADVICE)
    const bare = await several5(['a', 'b'], { useKeyPrefix: false })
    await expect(bare.keyvs[0].set('k', 1)).rejects.toThrow(ADVICE)
  })

  test('under Keyv 5 follows one of them to another namespace', async () => {
    const { shelf, keyvs } = await several5(['a', 'a'])
    keyvs[0].namespace = 'b'
    for (const keyv of keyvs) await keyv.set('k', 1)
    expect([await storedKeys(shelf, 'a'), await storedKeys(shelf, 'b')]).toEqual([['a:k'], ['b:k']])
  })

  test.each([
    [6, 6, 'a'],
    [6, 6, undefined],
    [5, 6, 'a'],
    [6, 5, 'a'],
    [6, 5, undefined],
  ])('after a Keyv %d refuses a Keyv %d with another namespace than %s', async (first, second, namespace) => {
    const Keyv = { 5: Keyv5, 6: Keyv6 }
    const shelf = await place().open()
    const store = new KeyvShelf(shelf)
    const keyv = new Keyv[first](store, { namespace })
    expect(() => new Keyv[second](store, { namespace: 'b' })).toThrow(ADVICE)
    await keyv.set('k', 1, HOUR)
    expect(await storedKeys(shelf, namespace)).toEqual([`${namespace ?? 'keyv'}:k`])
  })

  test('under Keyv 6 refuses all calls if a later one has no namespace', async () => {
    const store = new KeyvShelf(await place().open())
    new Keyv6(store, { namespace: 'a' })
    const bare = new Keyv6(store)
    await expect(bare.clear()).rejects.toThrow(ADVICE)
    await expect(entriesOf(bare)).rejects.toThrow(ADVICE)
  })
})

test.each(VERSIONS)('a look at the store, or a listener, is not taken for a Keyv under $version', async ({ Keyv }) => {
  const advance = stopClock()
  const shelf = await place().open()
  const store = new KeyvShelf(shelf).on('error', () => {})
  const keyv = new Keyv(store, { namespace: 'a' })
  expect([store.opts.dialect, JSON.stringify(store)]).toEqual(['sqlite', '{"opts":{}}'])
  store.on('error', () => {})
  expect(store.capabilities).toEqual({ expires: true })
  await keyv.set('old', 1)
  store.on('error', () => {})
  await keyv.clear()
  await keyv.set('k', 1, HOUR)
  expect(await storedKeys(shelf, 'a')).toEqual(['a:k'])
  advance(HOUR)
  expect(await storedKeys(shelf, 'a')).toEqual([])
})
