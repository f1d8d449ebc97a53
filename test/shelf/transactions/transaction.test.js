import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { BACKENDS, eventually, LIVE_MODES, MODES, place, sleep } from '../../support/fixture.js'

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0)

describe.each(MODES.flatMap((mode) => Object.keys(BACKENDS).map((on) => [mode, on])))('%s on %s', (mode, on) => {
  const here = () => place({ mode }, on)

  test('a transaction reads its own writes, spans namespaces, and is unseen until it commits', async () => {
    const { open } = here()
    let shelf = await open()
    await shelf.setMany(Object.entries({ a: 1, c: 3 }))
    const result = await shelf.transaction(async (tx) => {
      tx.set('b', 2)
      await tx.namespace('inner').set('a', 'inner')
      expect([await tx.delete('a'), await tx.delete('a'), await tx.has('a'), await tx.get('b')]).toEqual([
        true,
        false,
        false,
        2,
      ])
      expect(await shelf.keys().all()).toEqual(['a', 'c'])
      return [await tx.keys().all(), await tx.values({ reverse: true, limit: 1 }).all()]
    })
    expect(result).toEqual([['b', 'c'], [3]])
    shelf = await open()
    expect([await shelf.keys().all(), await shelf.namespace('inner').get('a')]).toEqual([['b', 'c'], 'inner'])
  })

  test('a throw rolls back, and leaves live objects as they were', async () => {
    const { open } = here()
    const shelf = await open()
    const value = await shelf.getOrInsert('a', { n: 1 })
    const failing = shelf.transaction(async (tx) => {
      const copy = await tx.get('a')
      copy.n = 2
      await tx.set('a', copy)
      throw new RangeError('no')
    })
    await expect(failing).rejects.toThrow(RangeError)
    expect([value, (await shelf.get('a')) === value]).toEqual([{ n: 1 }, mode !== 'copy'])
    expect(await (await open()).get('a')).toEqual({ n: 1 })
  })

  test('a refused write fails the transaction unless the callback deals with it', async () => {
    const shelf = await here().open()
    const careless = shelf.transaction((tx) => {
      tx.set('a', 1)
      tx.set('b', () => {})
    })
    await expect(careless).rejects.toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE' })
    expect(await shelf.count()).toBe(0)
    await shelf.transaction(async (tx) => {
      await tx.set('b', () => {}).catch(() => tx.set('b', 'caught'))
      try {
        await tx.set('c', () => {})
      } catch {
        await tx.set('c', 'caught')
      }
    })
    expect(await shelf.values().all()).toEqual(['caught', 'caught'])
  })

  test('using tx after its end is a TypeError', async () => {
    const shelf = await here().open()
    const tx = await shelf.transaction((own) => own)
    for (const call of [tx.get('a'), tx.set('a', 1), tx.delete('a'), tx.keys().all()].map((p) => p.catch((e) => e))) {
      expect(await call).toMatchObject({ name: 'TypeError', message: expect.stringContaining('has ended') })
    }
  })

  test('a range read conflicts with a key that appears in it', async () => {
    const shelf = await here().open()
    const book = (name) =>
      shelf.transaction(async (tx) => {
        const taken = await tx.keys({ prefix: 'seat/' }).all()
        await sleep(2)
        if (taken.length < 2) await tx.set(`seat/${name}`, true)
      })
    await Promise.all(['a', 'b', 'c', 'd'].map(book))
    expect(await shelf.count()).toBe(2)
  })

  test('a transaction that read a key conflicts with a clear', async () => {
    const shelf = await here().open()
    await shelf.set('a', 1)
    const copying = shelf.transaction(async (tx) => {
      const a = await tx.get('a')
      await sleep(5)
      await tx.set('b', a)
    })
    await Promise.all([shelf.clear(), copying])
    expect(await shelf.get('b')).toBeUndefined()
  })

  test('a slow transaction ends though what it reads is written without pause', async () => {
    const shelf = await here().open()
    let ended = false
    const writing = (async () => {
      for (let n = 0; !ended; n++) await shelf.set('hot', n)
    })()
    const copying = shelf.transaction(async (tx) => {
      const seen = await tx.get('hot')
      await sleep(10)
      await tx.set('copy', seen)
      return shelf.has('hot')
    })
    const result = await copying.finally(() => {
      ended = true
    })
    await writing
    expect([result, await shelf.has('copy')]).toEqual([true, true])
  })

  test('using the shelf inside a callback never deadlocks', async () => {
    const shelf = await here().open()
    const busy = (n) =>
      shelf.transaction(async (tx) => {
        await tx.set('n', ((await tx.get('n')) ?? 0) + 1)
        await shelf.set(`plain/${n}`, await shelf.count())
        await shelf.update('inner', async (count = 0) => count + 1)
        await shelf.transaction(async (nested) => nested.set('nested', await nested.get('inner')))
        await shelf.sync()
      })
    await Promise.all([1, 2, 3, 4].map(busy))
    expect(await shelf.get('n')).toBe(4)
  })

  test('a callback that keeps spoiling its own reads is told so', async () => {
    const shelf = await here().open()
    const spoiling = shelf.transaction(async (tx) => {
      await shelf.set('a', await tx.get('a'))
      await tx.set('b', 1)
    })
    await expect(spoiling).rejects.toThrow(TypeError)
    expect(await shelf.has('b')).toBe(false)
  })

  test('concurrent transfers keep the total, in any interleaving, and every audit sees it', async () => {
    const shelf = await here().open()
    const account = fc.constantFrom('a', 'b', 'c')
    const transfers = fc.array(fc.tuple(account, account, fc.nat(80)), { minLength: 2, maxLength: 8 })
    const property = fc.asyncProperty(fc.scheduler(), transfers, async (scheduler, plan) => {
      await shelf.setMany(['a', 'b', 'c'].map((key) => [key, { balance: 100 }]))
      const pause = () => scheduler.schedule(Promise.resolve())
      const expected = { a: 100, b: 100, c: 100 }
      const transfer = async ([from, to, amount]) => {
        const done = await shelf.transaction(async (tx) => {
          const { balance } = await tx.get(from)
          await pause()
          if (balance < amount) return false
          await tx.set(from, { balance: balance - amount })
          await pause()
          await tx.set(to, { balance: (await tx.get(to)).balance + amount })
          return true
        })
        expected[from] -= done ? amount : 0
        expected[to] += done ? amount : 0
      }
      const audit = () =>
        shelf.transaction(async (tx) => {
          const balances = []
          for (const key of ['a', 'b', 'c']) balances.push((await pause().then(() => tx.get(key))).balance)
          expect(sum(balances)).toBe(300)
        })
      await scheduler.waitFor(Promise.all([audit(), ...plan.map(transfer), pause().then(audit)]))
      const balances = (await shelf.values().all()).map(({ balance }) => balance)
      expect(balances).toEqual(Object.values(expected))
      expect(Math.min(...balances)).toBeGreaterThanOrEqual(0)
    })
    await fc.assert(property, { seed: 20261221, numRuns: 20 })
  })
})

test('300 slow transactions on one key run their callbacks a few times each, not hundreds', async () => {
  const shelf = await place().open()
  let runs = 0
  const increment = async (tx) => {
    runs++
    const n = (await tx.get('n')) ?? 0
    await sleep(2)
    await tx.set('n', n + 1)
  }
  await Promise.all(Array.from({ length: 300 }, () => shelf.transaction(increment)))
  expect(await shelf.get('n')).toBe(300)
  expect(runs).toBeLessThan(900)
})

describe.each(LIVE_MODES)('%s', (mode) => {
  test.each([
    ['get', (tx) => tx.get('list')],
    ['a range', async (tx) => (await tx.values().all())[0]],
  ])('a read by %s sees unsaved edits, and runs again for one made meanwhile', async (_, read) => {
    const { open } = place({ mode })
    const shelf = await open()
    const list = await shelf.getOrInsert('list', [])
    list.push('before')
    const appending = shelf.transaction(async (tx) => tx.set('list', [...(await read(tx)), 'tx']))
    list.push('during')
    await appending
    expect(await (await open()).get('list')).toEqual(['before', 'during', 'tx'])
  })
})

test('a slow transaction sees an edit from before its call that autosave has stored since', async () => {
  const { open, stored } = place({ mode: 'autosave' })
  const shelf = await open()
  ;(await shelf.getOrInsert('a', { n: 0 })).n = 100
  const saved = () => eventually(async () => expect(await stored()).toEqual({ a: { n: 100 } }))
  expect(await shelf.transaction((tx) => saved().then(() => tx.get('a')))).toEqual({ n: 100 })
})

test("in write-back mode, what is given to tx.set stays the caller's", async () => {
  const { open } = place({ mode: 'writeback' })
  await (await open()).transaction(async (tx) => {
    const value = { n: 1 }
    await tx.set('backup', value)
    value.n = 2
  })
  expect(await (await open()).get('backup')).toEqual({ n: 1 })
})

test('a live value that cannot be saved troubles only a transaction that asks for it', async () => {
  const shelf = await place({ mode: 'writeback' }).open()
  ;(await shelf.getOrInsert('bad', {})).run = () => {}
  await expect(shelf.transaction((tx) => tx.get('bad'))).rejects.toMatchObject({ code: 'SHELF_UNSUPPORTED_VALUE' })
  await Promise.all([shelf.namespace('other').release(), shelf.namespace('other').export().all()])
  expect(await shelf.transaction(async (tx) => [await tx.keys().all(), await tx.delete('bad')])).toEqual([
    ['bad'],
    true,
  ])
})

test('a transaction that runs again may wait for another that must run again too', async () => {
  const shelf = await place().open()
  const runs = { a: 0, b: 0 }
  const losing = (name, wait) =>
    shelf.transaction(async (tx) => {
      await tx.get(name)
      await (runs[name]++ === 0 ? shelf.set(name, 1).then(() => sleep(name === 'a' ? 0 : 20)) : wait?.())
      await tx.set(name, 'done')
    })
  const b = losing('b')
  await Promise.all([losing('a', () => b), b])
  expect(await shelf.values().all()).toEqual(['done', 'done'])
})
