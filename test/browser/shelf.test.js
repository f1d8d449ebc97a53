// What a shelf does in a browser as it does in Node. Each function that is given to `evaluate` runs in the page.

import { beforeEach, describe, expect, test } from 'vitest'
import { Shelf as NodeShelf } from '../../lib/index.js'
import { MODES, temporaryDirectory } from '../support/fixture.js'
import { useBrowser } from './rig.js'

const newProfile = useBrowser()
let tab

beforeEach(async () => {
  tab = await (await newProfile()).newTab()
})

/** Opens the shelf as the page's global `shelf`. */
function open(options) {
  return tab.evaluate(async (options) => {
    globalThis.shelf = await Shelf.open('state', options)
  }, options)
}

/** What is stored, read without a call to the open shelf. */
function stored() {
  return tab.evaluate(async () => {
    const reader = await Shelf.open('state', { flag: 'r' })
    return Object.fromEntries(
      await reader
        .entries()
        .all()
        .finally(() => reader.close()),
    )
  })
}

test('the page has nothing of Node', async () => {
  const types = await tab.evaluate(() => [typeof process, typeof Buffer, typeof global, typeof Shelf])
  expect(types).toEqual(['undefined', 'undefined', 'undefined', 'function'])
})

describe.each(MODES)('in %s mode', (mode) => {
  test('rich values survive a reload', async () => {
    const openWithDog = (mode) => {
      globalThis.Dog = class {}
      return Shelf.open('state', { mode, types: { Dog }, named: { max: Math.max } }).then((opened) => {
        globalThis.shelf = opened
      })
    }
    await tab.evaluate(openWithDog, mode)
    await tab.evaluate(async () => {
      const value = {
        plain: [undefined, Number.NaN, -0, 2n ** 70n, '\ufeff\ud83d é', new Date(5), /a/giu, new URL('x://y/z')],
        map: new Map([[1, new Set(['a'])]]),
        floats: new Float64Array([0, 1.5, 2]).subarray(1),
        buffer: Uint8Array.of(1, 2).buffer,
        sparse: Object.assign([], { 3: 'x' }),
        error: new RangeError('far', { cause: 7 }),
        bare: Object.create(null),
        dog: Object.assign(new Dog(), { name: 'Rex' }),
        max: Math.max,
      }
      value.self = value
      await shelf.set('rich', value)
    })
    await tab.reload()
    await tab.evaluate(openWithDog, mode)
    const found = await tab.evaluate(async () => {
      const value = snapshot(await shelf.get('rich'))
      return {
        plain: value.plain,
        set: [...value.map.get(1)],
        floats: [value.floats.constructor.name, ...value.floats],
        buffer: [...new Uint8Array(value.buffer)],
        sparse: Object.entries(value.sparse),
        error: [value.error instanceof RangeError, value.error.message, value.error.cause],
        bare: Object.getPrototypeOf(value.bare),
        dog: [value.dog instanceof Dog, value.dog.name],
        identities: [value.max === Math.max, value.self === value],
        report: await shelf.verify(),
      }
    })
    expect(found).toEqual({
      plain: [undefined, Number.NaN, -0, 2n ** 70n, '\ufeff\ud83d é', new Date(5), /a/giu, new URL('x://y/z')],
      set: ['a'],
      floats: ['Float64Array', 1.5, 2],
      buffer: [1, 2],
      sparse: [['3', 'x']],
      error: [true, 'far', 7],
      bare: null,
      dog: [true, 'Rex'],
      identities: [true, true],
      report: { ok: true, records: 1, problems: [] },
    })
  })

  test(`sync() ${mode === 'copy' ? 'does not store' : 'stores'} a nested edit`, async () => {
    await open({ mode })
    await tab.evaluate(async () => {
      const users = await shelf.getOrInsert('users', [])
      users.push('ada')
      await shelf.sync()
    })
    expect(await stored()).toEqual({ users: mode === 'copy' ? [] : ['ada'] })
  })

  test('calls take effect in order, awaited or not', async () => {
    await open({ mode })
    const results = await tab.evaluate(() =>
      Promise.all([
        shelf.set('a', 1),
        shelf.get('a'),
        shelf.update('a', (n) => n + 1),
        shelf.getMany(['a', 'b']),
        shelf.delete('a'),
        shelf.has('a'),
        shelf.setMany([['b', 3]]),
        shelf.count(),
      ]),
    )
    expect(results).toEqual([undefined, 1, 2, [2, undefined], true, false, undefined, 1])
  })

  test('concurrent updates and transactions lose no increment', async () => {
    await open({ mode, defaults: { n: 0 } })
    await tab.evaluate(async () => {
      const increments = [
        () => shelf.update('n', (n) => n + 1),
        () => shelf.update('n', (n) => sleep(1).then(() => n + 1)),
        () => shelf.transaction(async (tx) => tx.set('n', (await tx.get('n')) + 1)),
      ]
      await Promise.all(Array.from({ length: 60 }, (_, index) => increments[index % 3]()))
    })
    expect(await stored()).toEqual({ n: 60 })
  })
})

test('autosave stores an edit with no call', async () => {
  await open({ mode: 'autosave' })
  await tab.evaluate(async () => {
    globalThis.user = await shelf.getOrInsert('user', { roles: [], bytes: new Uint8Array(1) })
    user.roles.push('admin')
  })
  await expect.poll(stored, { timeout: 20_000 }).toMatchObject({ user: { roles: ['admin'] } })
  await tab.evaluate(() => user.bytes.fill(9))
  await expect.poll(stored, { timeout: 20_000 }).toMatchObject({ user: { bytes: Uint8Array.of(9) } })
})

test('an edit to a large value writes few entries, and survives a reload', async () => {
  await open({ mode: 'autosave' })
  const puts = await tab.evaluate(async () => {
    const posts = Array.from({ length: 20_000 }, (_, id) => ({ id, title: `Post é ${id}` }))
    const live = await shelf.getOrInsert('k', { posts, bytes: Float64Array.from(posts.keys()) })
    const { put } = IDBObjectStore.prototype
    let count = 0
    IDBObjectStore.prototype.put = function (...args) {
      count++
      return put.apply(this, args)
    }
    live.posts.splice(10_000, 1)
    live.bytes[9] = -1
    await shelf.close()
    return count
  })
  await tab.reload()
  await open()
  const found = await tab.evaluate(async () => {
    const { posts, bytes } = await shelf.get('k')
    return [posts.length, posts[10_000].title, bytes[9], (await shelf.verify()).ok]
  })
  expect([found, puts > 0 && puts < 20]).toEqual([[19_999, 'Post é 10001', -1, true], true])
})

test('a live value can be cloned and posted as its snapshot', async () => {
  await open({ mode: 'autosave' })
  const results = await tab.evaluate(async () => {
    const user = await shelf.getOrInsert('user', { roles: ['admin'] })
    return [await failureOf(() => structuredClone(user)), structuredClone(snapshot(user))]
  })
  expect(results).toEqual(['DataCloneError', { roles: ['admin'] }])
})

test('keys are listed in code point order, within ranges', async () => {
  const keys = ['', '\0', '__proto__', 'a', 'a/1', 'a/2', 'b', '\ud83d', '\ufeff', '\uffff', '😀']
  await open()
  const found = await tab.evaluate(async (keys) => {
    await shelf.setMany(keys.toReversed().map((key) => [key, 0]))
    await shelf.namespace('inner').set('a/3', 0)
    const ranges = [undefined, { prefix: 'a/' }, { gt: 'a', lte: 'b', reverse: true, limit: 2 }, { gt: 'b', lt: 'a' }]
    const lists = await Promise.all(ranges.map((range) => shelf.keys(range).all()))
    await shelf.clear({ prefix: 'a' })
    return [...lists, await shelf.count(), await shelf.namespace('inner').count()]
  }, keys)
  expect(found).toEqual([keys, ['a/1', 'a/2'], ['b', 'a/2'], [], keys.length - 3, 1])
})

test('an iteration does not see the writes that are made during it', async () => {
  await open()
  const seen = await tab.evaluate(async () => {
    const entries = (value) => Array.from({ length: 3000 }, (_, index) => [`key ${index}`, value])
    await shelf.setMany(entries('old'))
    const seen = []
    for await (const value of shelf.values()) {
      if (seen.push(value) > 1) continue
      await shelf.setMany([...entries('new'), ['later', 'new']])
      await shelf.delete('key 999')
    }
    return seen
  })
  expect(seen).toEqual(Array(3000).fill('old'))
})

test('a transaction that throws stores nothing', async () => {
  await open()
  const failure = await tab.evaluate(() =>
    failureOf(() =>
      shelf.transaction(async (tx) => {
        await tx.set('a', 1)
        throw new RangeError()
      }),
    ),
  )
  expect([failure, await stored()]).toEqual(['RangeError', {}])
})

test('callbacks may call the shelf', async () => {
  await open()
  await tab.evaluate(async () => {
    await shelf.set('a', 1)
    await shelf.update('b', async () => (await shelf.get('a')) + (await shelf.update('c', () => 10)))
    await shelf.transaction(async (tx) => tx.set('d', await shelf.update('e', async () => shelf.get('b'))))
    await shelf.getOrInsertComputed('f', () => shelf.getOrInsertComputed('g', () => shelf.count()))
  })
  expect(await stored()).toEqual({ a: 1, b: 11, c: 10, d: 11, e: 11, f: 5, g: 5 })
})

test('an update that waits for an update of its own key ends', async () => {
  await open()
  await tab.evaluate(async () => {
    let inner
    await shelf.update('n', async (n = 0) => {
      inner ??= sleep(0).then(() => shelf.update('n', (n = 0) => n + 1))
      await inner
      return n + 10
    })
  })
  expect(await stored()).toEqual({ n: 11 })
})

test('a key expires, and watchers hear of its setting and its removal', async () => {
  await open()
  const result = await tab.evaluate(async () => {
    const events = []
    const removed = new Promise((resolve) =>
      shelf.watch({ prefix: 'a' }, (event) => events.push(event) > 1 && resolve()),
    )
    await Promise.all([shelf.set('a', 1, { ttl: 300 }), shelf.set('b', 2, { ttl: 1e6 })])
    await removed
    return [events.map(({ type, key }) => `${type} ${key}`), await shelf.keys().all()]
  })
  expect(result).toEqual([['set a', 'delete a'], ['b']])
})

test('memoized results survive a reload, and a memoized function may call itself', async () => {
  const compute = async () => {
    let runs = 0
    const fibonacci = shelf.memoize('fibonacci', async ({ n }) => {
      runs++
      return n < 2 ? n : (await fibonacci({ n: n - 1 })) + (await fibonacci({ n: n - 2 }))
    })
    return { result: await fibonacci({ n: 20 }), runs }
  }
  await open()
  expect(await tab.evaluate(compute)).toEqual({ result: 6765, runs: 21 })
  await tab.reload()
  await open()
  expect(await tab.evaluate(compute)).toEqual({ result: 6765, runs: 0 })
})

test('checkpoints survive a reload', async () => {
  await open()
  await tab.evaluate(() => Promise.all([1, 2, 3].map((step) => shelf.checkpoints('run', { keep: 2 }).save({ step }))))
  await tab.reload()
  await open()
  const found = await tab.evaluate(() =>
    Promise.all([shelf.checkpoints('run').list(), shelf.checkpoints('run').latest()]),
  )
  expect(found).toMatchObject([[{ id: 2 }, { id: 3 }], { id: 3, state: { step: 3 } }])
})

test('an export goes from Node to a browser and back', async () => {
  const node = await NodeShelf.open(temporaryDirectory())
  const value = new Map([[new Date(0), Float32Array.of(0.5, 2)]])
  await node.namespace('inner').set('a', value)
  await node.set('buffer', Buffer.of(1))
  await node.memoize('double', (n) => n * 2)(21)
  await open()
  const [remembered, lines] = await tab.evaluate(
    async (lines) => {
      await shelf.import(lines)
      await shelf.set('copied', await shelf.namespace('inner').get('a'))
      await shelf.update('buffer', (bytes) => bytes.constructor.name)
      return [await shelf.memoize('double', () => 'computed again')(21), await shelf.export().all()]
    },
    await node.export().all(),
  )
  await node.import(lines)
  expect([remembered, ...(await node.getMany(['copied', 'buffer']))]).toEqual([42, value, 'Uint8Array'])
  await node.close()
})

test('migrations run once, and an async schema refuses a bad value', async () => {
  const result = await tab.evaluate(async () => {
    const first = await Shelf.open('state')
    await first.set('n', 1)
    await first.close()
    const validate = async (value) => (value > 0 ? { value } : { issues: [{ message: 'too small' }] })
    const migrations = [async (tx) => tx.set('n', (await tx.get('n')) * 10)]
    const options = { migrations, schema: { '~standard': { version: 1, vendor: 'test', validate } } }
    await (await Shelf.open('state', options)).close()
    const last = await Shelf.open('state', options)
    return [await failureOf(() => last.set('n', 0)), await last.get('n')]
  })
  expect(result).toEqual(['SHELF_INVALID', 10])
})

test('flags r and w need a shelf, r refuses writes, and n starts empty', async () => {
  const results = await tab.evaluate(async () => {
    const session = async (flag, work) => {
      const shelf = await Shelf.open('state', { flag })
      return work(shelf).finally(() => shelf.close())
    }
    const count = (shelf) => shelf.count()
    return [
      await failureOf(() => session('r', count)),
      await failureOf(() => session('w', count)),
      await session('c', (shelf) => shelf.getOrInsert('a', 'stored')),
      await failureOf(() => session('r', (shelf) => shelf.set('b', 1))),
      await session('w', count),
      await session('n', count),
    ]
  })
  expect(results).toEqual(['SHELF_NOT_FOUND', 'SHELF_NOT_FOUND', 'stored', 'SHELF_READ_ONLY', 1, 0])
})
