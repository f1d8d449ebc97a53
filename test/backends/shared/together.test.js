import { mkdirSync, readdirSync } from 'node:fs'
import { join as joinPath } from 'node:path'
import { Worker } from 'node:worker_threads'
import { MemoryLevel } from 'memory-level'
import { describe, expect, test } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { BUILT, eventually, MODES, ROLE, sleep } from '../../support/fixture.js'
import { posts } from '../../support/large.js'
import { heard, join, openers, pair, ROLES } from '../../support/sharing.js'
import { contentsOf, freshPath, run, shelfWith, start } from '../../support/storage.js'

const times = (count, work) => Promise.all(Array.from({ length: count }, (_, at) => work(at)))
const increment = (shelf, key = 'n') => shelf.update(key, (n = 0) => n + 1)

const inDirectory = test.skipIf(ROLE === 'postgres')

describe.each(ROLES.flatMap((role) => MODES.map((mode) => [role, mode])))('as %s in %s mode', (role, mode) => {
  test('every way of reading sees what another opener has just written', async () => {
    const [ours, theirs] = await pair(role, { mode })
    const reads = [
      () => ours.get('k'),
      async () => (await ours.getMany(['k']))[0],
      async () => (await ours.values().all())[0],
      () => ours.getOrInsert('k', 'missing'),
      () => ours.update('k', (value) => value),
      () => ours.transaction((tx) => tx.get('k')),
    ]
    for (const [n, read] of [...reads, ...reads].entries()) {
      await theirs.set('k', { n })
      expect(await read()).toEqual({ n })
    }
    await theirs.delete('k')
    expect([await ours.get('k'), await ours.has('k'), await ours.count()]).toEqual([undefined, false, 0])
  })

  test('a read behind an own write that is in flight sees a later write of another', async () => {
    const [ours, theirs] = await pair(role, { mode })
    const own = ours.set('k', 'ours')
    while ((await theirs.get('k')) !== 'ours') await sleep(0)
    await theirs.set('k', 'theirs')
    expect([await ours.get('k'), await own]).toEqual(['theirs', undefined])
  })
})

describe.each(ROLES)('as %s', (role) => {
  test('openers that write one cache at once leave it exactly full, and go by the hits of each other', async () => {
    const [ours, theirs] = await pair(role)
    const caches = [ours, theirs].map((shelf) => shelf.cache('c', { maxEntries: 20 }))
    await times(8, async (writer) => {
      const cache = caches[writer % 2]
      for (let n = 0; n < 15; n++)
        await (writer < 4 ? cache.set(`${writer}/${n}`, n) : cache.getOrInsertComputed(`${n}`, () => n))
    })
    expect(await caches[0].count()).toBe(20)
    // A hit counts from when it is stored, so one that is still waiting would come after the first of these writes.
    for (const shelf of [ours, theirs]) await shelf.sync()
    for (let n = 0; n < 20; n++) await caches[n % 2].set(`last ${n}`, n)
    expect(await caches[1].get('last 0')).toBe(0)
    await theirs.sync()
    await caches[0].set('new', 1)
    expect([await caches[1].has('last 0'), await caches[1].has('last 1'), await caches[1].count()]).toEqual([
      true,
      false,
      20,
    ])
  })

  test('edits of two openers inside a merged default are both stored, and nothing else is', async () => {
    const options = { mode: 'writeback', mergeDefaults: true, defaults: { ui: { window: { x: 0, y: 0, z: 0 } } } }
    const shelves = await pair(role, options, options)
    const [ours, theirs] = await Promise.all(shelves.map((shelf) => shelf.get('ui')))
    ours.window.x = 1
    theirs.window.y = 2
    for (const shelf of shelves) await shelf.sync()
    expect(await shelves[0].get('ui')).toEqual({ window: { x: 1, y: 2, z: 0 } })
    expect(JSON.parse((await shelves[0].export().all())[1]).value).toEqual({ window: { x: 1, y: 2 } })
  })

  test("a touch loses none of another opener's writes or edits", async () => {
    const [ours, theirs] = await pair(role, { mode: 'autosave' }, { mode: 'autosave' })
    await ours.setMany(Object.entries({ n: 0, list: [] }))
    const list = await theirs.get('list')
    await times(30, async (at) => {
      list.push(at)
      await Promise.all([
        ours.touch('n', { ttl: 1e9 }),
        increment(theirs),
        ours.touch('list', { ttl: 1e9 }),
        theirs.sync(),
      ])
    })
    expect([await ours.get('n'), (await ours.get('list')).length]).toEqual([30, 30])
    expect(await theirs.expiresAt('list')).toBeInstanceOf(Date)
  })

  test('updates and transactions of several openers all count', async () => {
    const [ours, theirs] = await pair(role)
    const slowly = (shelf) =>
      shelf.transaction(async (tx) => {
        const n = (await tx.get('n')) ?? 0
        await sleep(1)
        await tx.set('n', n + 1)
      })
    await times(25, () => Promise.all([increment(ours), increment(theirs), slowly(ours), slowly(theirs)]))
    expect(await ours.get('n')).toBe(100)
  })

  test('a streak of updates sees its own other writes, and lets another opener in', async () => {
    const [ours, theirs] = await pair(role)
    let isDone = false
    const streak = (async () => {
      for (let n = 1; !isDone; n++) {
        if (n % 7 === 0) ours.set('own', -n)
        const seen = []
        await ours.update('own', (before) => seen.push(before) && n)
        expect(seen).toEqual([n === 1 ? undefined : n % 7 === 0 ? -n : n - 1])
      }
    })()
    for (let n = 0; n < 100; n++) await theirs.update('own', (value) => value ?? undefined)
    isDone = true
    await streak
  })

  test('a transaction runs again if another opener adds a key to a range that it has read', async () => {
    const [ours, theirs] = await pair(role)
    await ours.setMany(Object.entries({ 'job 1': 1, 'job 3': 3 }))
    const seen = []
    await ours.transaction(async (tx) => {
      seen.push(await tx.keys({ prefix: 'job' }).all())
      await theirs.set(seen.length === 1 ? 'job 2' : 'other', 0)
      await tx.set('jobs', seen.at(-1).length)
    })
    expect([seen.length, await theirs.get('jobs')]).toEqual([2, 3])
  })

  test('a slow update gets through beside a stream of writes to its key', { tags: 'slow' }, async () => {
    const [ours, theirs] = await pair(role)
    let isDone = false
    const stream = (async () => {
      for (let n = 0; !isDone; n++) await theirs.set('k', n)
    })()
    let runs = 0
    await ours.update('k', async () => {
      runs++
      await sleep(700)
      return 'slow'
    })
    isDone = true
    await stream
    expect(runs).toBe(3)
  })

  test('a transaction that reads another key each time gets through too', async () => {
    const [ours, theirs] = await pair(role)
    let runs = 0
    await ours.transaction(async (tx) => {
      await tx.get(`k${++runs}`)
      await Promise.race([theirs.set(`k${runs}`, runs), sleep(300)])
      await tx.set('done', true)
    })
    expect(runs).toBe(5)
    expect(await theirs.get('done')).toBe(true)
  })

  test('of two openers that delete a key or take from a queue, one gets it', async () => {
    const [ours, theirs] = await pair(role)
    await ours.setMany(Array.from({ length: 60 }, (_, at) => [`${at}`, at]))
    const deleted = await times(20, (at) => Promise.all([ours.delete(`${at}`), theirs.delete(`${at}`)]))
    expect(deleted.map((both) => both.filter(Boolean).length)).toEqual(Array(20).fill(1))
    await times(10, () => Promise.all([ours.clear({ limit: 1 }), theirs.clear({ limit: 1 })]))
    expect(await ours.count()).toBe(20)
  })

  test('getOrInsertComputed and memoize give both the one result that is stored', async () => {
    const shelves = await pair(role)
    const compute = (name) => () => sleep(10).then(() => name)
    const got = await Promise.all(shelves.map((shelf, at) => shelf.getOrInsertComputed('k', compute(at))))
    const memoized = await Promise.all(shelves.map((shelf, at) => shelf.memoize('f', compute(at))()))
    expect(got).toEqual(Array(2).fill(await shelves[0].get('k')))
    expect(memoized[0]).toBe(memoized[1])
  })

  test('watch hears the commits of all in one order, and deletions only of keys that existed', async () => {
    const [ours, theirs] = await pair(role)
    const [here, there] = [heard(ours), heard(theirs)]
    await theirs.setMany(Object.entries({ a: 1, b: 2, c: 3 }))
    await ours.deleteMany(['a', 'missing', 'a'])
    await theirs.namespace('inner').set('x', 1)
    await theirs.clear()
    await times(20, (at) => [ours, theirs][at % 2].set(`${at}`, at))
    await eventually(() => expect([here.length, there]).toEqual([26, here]))
    expect(here.slice(0, 6)).toEqual(['set a', 'set b', 'set c', 'delete a', 'delete b', 'delete c'])
  })

  test('a key expires for all, and is removed after its writer has left', async () => {
    const [ours, theirs] = await pair(role)
    const events = heard(ours)
    await theirs.set('k', 1, { ttl: 300 })
    await theirs.close()
    await eventually(() => expect(events).toEqual(['set k', 'delete k']))
  })

  test('a key that is set again just as it is removed for having expired stays', async () => {
    const [ours, theirs] = await pair(role)
    for (let at = 0; at < 150; at++) {
      await theirs.set(`${at}`, 'expires', { ttl: 3 })
      await sleep(2 + (at % 3))
      await ours.set(`${at}`, 'stays')
    }
    expect(await ours.count()).toBe(150)
  })

  test('a large value crosses in pages, also when the holder has dropped those that an edit leaves out', {
    tags: ['slow', 'windows'],
  }, async () => {
    const [ours, theirs] = await pair(role, { mode: 'writeback' })
    const value = posts(3000)
    await theirs.set('big', value)
    const live = await ours.get('big')
    live[5].title = 'edited'
    await ours.sync()
    expect(await theirs.get('big')).toEqual(live)
    await theirs.set('big', 0)
    await times(20, (at) => theirs.set(`other ${at}`, posts(500 + at)).then(() => theirs.get(`other ${at}`)))
    await ours.set('big', live)
    expect([await theirs.get('big'), (await ours.verify()).problems]).toEqual([live, []])
  })

  test('each opener has its own classes and schema', async () => {
    class Dog {
      name = 'Rex'
    }
    const number = {
      '~standard': { validate: (value) => (typeof value === 'number' ? {} : { issues: [{ message: 'no' }] }) },
    }
    const [ours, theirs] = await pair(role, { types: { Dog } }, { schema: number })
    await ours.set('dog', new Dog())
    expect(await ours.get('dog')).toBeInstanceOf(Dog)
    await expect(theirs.get('dog')).rejects.toMatchObject({ code: 'SHELF_UNKNOWN_TYPE' })
    await expect(theirs.set('k', 'text')).rejects.toMatchObject({ code: 'SHELF_INVALID' })
  })

  test('the Sync methods are refused', async () => {
    const [ours] = await pair(role)
    for (const method of ['getSync', 'hasSync', 'setSync', 'deleteSync']) {
      expect(() => ours[method]('k', 1)).toThrow(/^SHELF_UNSUPPORTED.* is shared/)
    }
  })

  test('a large import is whole or absent for another opener that reads and opens meanwhile', {
    tags: 'slow',
  }, async () => {
    const shelves = await pair(role)
    const [ours, theirs] = shelves
    const source = await Shelf.open(new MemoryLevel())
    await source.setMany(Array.from({ length: 12_000 }, (_, at) => [`${at}`, at]))
    const lines = await source.export().all()
    async function* slowly() {
      yield* lines.slice(0, 7000)
      await (await join(shelves.path)).close()
      yield* lines.slice(7000)
    }
    let isDone = false
    const importing = ours.import(slowly()).finally(() => (isDone = true))
    const seen = new Set()
    while (!isDone) seen.add(`${await theirs.getMany(['0', '9999'])}`)
    expect([await importing, await theirs.count()]).toEqual([12_000, 12_000])
    expect([...seen].filter((both) => both !== ',' && both !== '0,9999')).toEqual([])
  })

  test('a backup is an ordinary shelf, with nothing of the openers in it', async () => {
    const [ours, theirs] = await pair(role)
    await theirs.setMany(Object.entries({ a: 1, big: posts(2000) }))
    const backup = freshPath()
    await ours.backup(backup)
    await ours.compact()
    expect(await contentsOf(backup)).toEqual({ a: 1, big: posts(2000) })
  })
})

test('a lone opener refuses the Sync methods too, and is joined in the middle of its calls', async () => {
  const path = freshPath()
  const first = await join(path, { mode: 'autosave', durability: 'buffered' })
  expect(() => first.getSync('k')).toThrow('SHELF_UNSUPPORTED')
  await first.set('n', 1)
  let second
  await first.update('n', async (n) => {
    second ??= await join(path).then(async (shelf) => (await increment(shelf)) && shelf)
    return n + 1
  })
  expect(await second.get('n')).toBe(3)
})

test('a callback that waits for another opener to write what it has read fails in the end', {
  tags: 'slow',
}, async () => {
  const [holder, guest] = await openers({}, { lockTimeout: 0 })
  let n = 0
  const updating = guest.update('k', () => holder.set('k', n++).then(() => 'never'))
  await expect(updating).rejects.toThrow(/^SHELF_LOCKED: nothing was stored after 12 tries/)
  expect(await guest.get('k')).toBe(11)
})

test('migrations run once, however many processes open the shelf together', { tags: 'slow' }, async () => {
  const path = await shelfWith({ n: 0 })
  const open = async (Shelf, path) => {
    const step = async (tx) => {
      say('migrating')
      await new Promise((resolve) => setTimeout(resolve, 1500))
      await tx.set('n', (await tx.get('n')) + 1)
    }
    say(await (await Shelf.open(path, { shared: true, migrations: [step] })).get('n'))
  }
  expect((await times(4, () => run(open, [path]))).flat().sort()).toEqual(['1', '1', '1', '1', 'migrating'])
})

inDirectory(
  'processes, threads and a second copy of the module count together, and leave an ordinary shelf',
  { tags: ['slow', 'windows'] },
  async () => {
    const path = freshPath()
    const count = async (Shelf, path) => {
      const shelf = await Shelf.open(path, { shared: true })
      for (let n = 0; n < 200; n++) await shelf.update('n', (n = 0) => n + 1)
      await shelf.close()
    }
    const inThread = () =>
      new Promise((resolve, reject) => {
        const source = `import('${BUILT}').then(({ Shelf }) => (${count})(Shelf, ${JSON.stringify(path)}))`
        new Worker(source, { eval: true }).on('error', reject).on('exit', resolve)
      })
    const copy = await import(BUILT)
    await Promise.all([
      run(count, [path]),
      run(count, [path]),
      inThread(),
      inThread(),
      count(Shelf, path),
      count(copy.Shelf, path),
    ])
    expect(await contentsOf(path, { lockTimeout: 0 })).toEqual({ n: 1200 })
    expect(readdirSync(path).sort()).toEqual(['LEVEL-SHELF', 'db-1'])
  },
)

inDirectory('a path that is far too long for a socket works', async () => {
  const parent = joinPath(freshPath(), 'x'.repeat(200), 'y'.repeat(200))
  mkdirSync(parent, { recursive: true })
  const [first, second] = [await join(joinPath(parent, 'shelf')), await join(joinPath(parent, 'shelf'))]
  await second.set('k', 1)
  expect(await first.get('k')).toBe(1)
})

test('with flag r it stays current, also once it is the holder, and writes nothing', async () => {
  const path = freshPath()
  const writer = await join(path)
  const reader = await join(path, { flag: 'r' })
  await writer.set('k', 1)
  expect(await reader.get('k')).toBe(1)
  await writer.close()
  await reader.count()
  await (await join(path)).set('k', 2)
  expect(await reader.get('k')).toBe(2)
  await expect(reader.set('k', 3)).rejects.toMatchObject({ code: 'SHELF_READ_ONLY' })
  await expect(join(freshPath(), { flag: 'r' })).rejects.toMatchObject({ code: 'SHELF_NOT_FOUND' })
})

test('flag n is refused while others have the shelf open, and empties it when none has', async () => {
  const shelves = await openers({}, {})
  await shelves[0].set('k', 1)
  await expect(join(shelves.path, { flag: 'n' })).rejects.toThrow(/^SHELF_LOCKED: flag 'n'/)
  await expect(Shelf.open(shelves.path, { flag: 'n', lockTimeout: 0 })).rejects.toThrow('SHELF_LOCKED')
  expect(await shelves[1].get('k')).toBe(1)
  for (const shelf of shelves) await shelf.close()
  expect(await (await join(shelves.path, { flag: 'n' })).count()).toBe(0)
})

inDirectory('a shared and an exclusive opener wait for each other, and the error names the option', async () => {
  const path = freshPath()
  const exclusive = await Shelf.open(path)
  await expect(join(path, { lockTimeout: 50 })).rejects.toThrow(/^SHELF_LOCKED.*shared: true/)
  const joining = join(path)
  await exclusive.set('k', 1)
  await exclusive.close()
  const shared = await joining
  await expect(Shelf.open(path, { lockTimeout: 50 })).rejects.toThrow(/^SHELF_LOCKED.*shared: true/)
  const waiting = contentsOf(path)
  await increment(shared, 'k')
  await shared.close()
  expect(await waiting).toEqual({ k: 2 })
})

inDirectory('an exclusive opener does not get in while a guest is too busy to take over', async () => {
  const path = freshPath()
  const holder = await join(path)
  const guest = start(
    async (Shelf, path) => {
      await Shelf.open(path, { shared: true })
      say('joined')
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)
    },
    [path],
  )
  await guest.said('joined')
  await holder.close()
  await expect(Shelf.open(path, { lockTimeout: 100 })).rejects.toThrow('SHELF_LOCKED')
  await guest.kill()
  expect(await contentsOf(path, { lockTimeout: 0 })).toEqual({})
  expect(readdirSync(path).sort()).toEqual(['LEVEL-SHELF', 'db-1'])
})

test('a database that the program gives cannot be shared, and the options are checked', async () => {
  await expect(Shelf.open(new MemoryLevel(), { shared: true })).rejects.toThrow('SHELF_UNSUPPORTED')
  await expect(Shelf.open(freshPath(), { shared: 1 })).rejects.toThrow('shared must be true or false')
  await expect(Shelf.open(freshPath(), { follow: 'yes' })).rejects.toThrow('follow must be true or false')
})
