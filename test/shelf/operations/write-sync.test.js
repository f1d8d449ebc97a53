import { MemoryLevel } from 'memory-level'
import { describe, expect, test, vi } from 'vitest'
import { Shelf } from '../../../lib/index.js'
import { failureOf } from '../../codec/failures.js'
import { eventually, LIVE_MODES, MODES, place, run, sleep, start } from '../../support/fixture.js'

const validator = (validate) => ({ '~standard': { validate } })
const unsupported = (key, message) => ({ code: 'SHELF_UNSUPPORTED', key, message: expect.stringMatching(message) })

describe.each(MODES)('in %s mode', (mode) => {
  test('they store, tell and delete as the asynchronous calls do', async () => {
    const { open, stored } = place({ mode })
    const shelf = await open()
    expect(shelf.setSync('a', { at: new Date(5) })).toBeUndefined()
    shelf.setSync('undefined', undefined)
    shelf.namespace('inner').setSync('b', 1)
    shelf.setSync('brief', 1, { ttl: 1 })
    await sleep(5)
    expect(['a', 'undefined', 'b', 'brief'].map((key) => shelf.hasSync(key))).toEqual([true, true, false, false])
    expect(['undefined', 'undefined', 'brief'].map((key) => shelf.deleteSync(key))).toEqual([true, false, false])
    expect(await stored()).toEqual({ a: { at: new Date(5) } })
    expect((await open()).namespace('inner').getSync('b')).toBe(1)
  })

  test('they keep their place among calls that are not awaited', async () => {
    const { open } = place({ mode })
    const shelf = await open()
    const calls = [shelf.set('a', 1), shelf.set('b', 1), shelf.set('cleared', 1), shelf.clear({ prefix: 'c' })]
    calls.push(shelf.update('slow', () => sleep(20).then(() => 'update')))
    shelf.setSync('a', 2)
    shelf.setSync('c', 2)
    shelf.setSync('slow', 'sync')
    expect(shelf.deleteSync('b')).toBe(true)
    await Promise.all([...calls, shelf.update('a', (n) => n + 1)])
    expect(Object.fromEntries(await (await open()).entries().all())).toEqual({ a: 3, c: 2, slow: 'sync' })
  })
})

test.each(['process', 'power'])(
  'a kill just after the call loses neither it nor earlier ones (%s)',
  async (durability) => {
    const { location, open } = place()
    const script = `
    const shelf = await Shelf.open(location, { durability: '${durability}' })
    await shelf.set('gone', 1)
    shelf.set('large', 'x'.repeat(5e6))
    await undefined
    shelf.set('earlier', 1)
    shelf.setSync('sync', 1)
    shelf.deleteSync('gone')
    process.kill(process.pid, 'SIGKILL')`
    expect(await start(script, location).ended).toMatchObject({ signal: 'SIGKILL', stderr: '' })
    expect(await (await open()).keys().all()).toEqual(['earlier', 'large', 'sync'])
  },
)

test.each(['process', 'buffered'])(
  'they work in an exit listener, before ours or after it (%s)',
  async (durability) => {
    const { location, open } = place()
    const script = `
    const shelf = await Shelf.open(location, { durability: '${durability}' })
    shelf.set('gone', 1)
    shelf.transaction(() => new Promise(() => {}))
    process.on('exit', () => shelf.setSync('before', shelf.deleteSync('gone')))
    const { reallyExit } = process
    process.reallyExit = (code) => reallyExit(code, shelf.setSync('after', shelf.hasSync('before')))
    process.exit()`
    await run(script, location)
    expect(Object.fromEntries(await (await open()).entries().all())).toEqual({ after: true, before: true })
  },
)

test('a transaction that read the key runs again, and a watcher hears of it', async () => {
  const shelf = await place().open()
  const listener = vi.fn()
  shelf.watch('n', listener)
  let hasRead = false
  const copying = shelf.transaction(async (tx) => {
    const n = await tx.get('n')
    hasRead = true
    await eventually(() => expect(shelf.hasSync('n')).toBe(true))
    await tx.set('copy', n)
  })
  await eventually(() => expect(hasRead).toBe(true))
  // This write gets its turn once the transaction no longer keeps other calls waiting.
  await shelf.set('other', 0)
  shelf.setSync('n', 1)
  await copying
  expect([shelf.getSync('copy'), shelf.deleteSync('n')]).toEqual([1, true])
  await eventually(() => expect(listener.mock.calls.map(([{ type }]) => type)).toEqual(['set', 'delete']))
})

test('a callback that other calls are waiting for can use them', async () => {
  const shelf = await place().open()
  await shelf.update('a', async () => {
    await undefined
    shelf.setSync('b', 1)
    return shelf.hasSync('b')
  })
  expect(await shelf.getMany(['a', 'b'])).toEqual([true, 1])
})

test.each(LIVE_MODES)('a default exists once it has been edited, in %s mode', async (mode) => {
  const { open } = place({ mode, defaults: { a: [], b: [] } })
  const shelf = await open()
  const [a, b] = [shelf.getSync('a'), shelf.getSync('b')]
  expect(shelf.hasSync('a')).toBe(false)
  a.push(1)
  expect(shelf.hasSync('a')).toBe(true)
  b.push(1)
  expect(shelf.deleteSync('b')).toBe(true)
  expect(await (await open()).entries().all()).toEqual([['a', [1]]])
})

test('a schema is applied, and an async validator is refused', async () => {
  const schema = {
    now: validator((n) => (n > 0 ? {} : { issues: [{ message: 'too small' }] })),
    later: validator(() => Promise.reject(new Error('which nobody awaits'))),
  }
  const { open } = place({ schema })
  const shelf = await open()
  shelf.setSync('now', 1)
  expect(failureOf(() => shelf.setSync('now', 0))).toMatchObject({ code: 'SHELF_INVALID', key: 'now' })
  expect(failureOf(() => shelf.setSync('later', 1))).toMatchObject(unsupported('later', /validator is asynchronous/))
  expect(shelf.deleteSync('later')).toBe(false)
  expect(await (await open()).entries().all()).toEqual([['now', 1]])
})

test('they do not overtake a write that waits for its validator', async () => {
  const { open } = place({ schema: { slow: validator(async () => ({})) } })
  const shelf = await open()
  shelf.setSync('kept', 1)
  const waiting = shelf.set('slow', 1)
  expect(failureOf(() => shelf.setSync('other', 1))).toMatchObject(unsupported('other', /earlier call/))
  expect(failureOf(() => shelf.deleteSync('kept'))).toMatchObject(unsupported('kept', /earlier call/))
  await waiting
  expect(await (await open()).keys().all()).toEqual(['kept', 'slow'])
})

test('they do not overtake a transaction that has just begun, nor starve one', async () => {
  const shelf = await place().open()
  const begun = shelf.transaction(async (tx) => void tx.set('a', 1))
  expect(failureOf(() => shelf.setSync('a', 2))).toMatchObject(unsupported('a', /such as a transaction/))
  await begun
  const refusals = new Set()
  const timer = setInterval(() => {
    try {
      shelf.setSync('a', 3)
    } catch ({ code }) {
      refusals.add(code)
    }
  }, 2)
  const slow = shelf.transaction(async (tx) => tx.set('b', (await Promise.all([tx.get('a'), sleep(30)]))[0]))
  await slow.finally(() => clearInterval(timer))
  expect([shelf.getSync('b'), [...refusals]]).toEqual([3, ['SHELF_UNSUPPORTED']])
})

test('they work inside the callback of a transaction that other calls are waiting for', async () => {
  const { open, stored } = place()
  const shelf = await open()
  await shelf.transaction(async (tx) => {
    await tx.set('a', 1)
    shelf.setSync('log', 'begun')
  })
  expect(await stored()).toEqual({ a: 1, log: 'begun' })
})

test('a database that the program gives can be asked, and not written', async () => {
  const shelf = await Shelf.open(new MemoryLevel())
  await shelf.set('a', 1)
  expect(failureOf(() => shelf.setSync('a', 2))).toMatchObject(unsupported('a', /directory.*Use await set\(\)/))
  expect(failureOf(() => shelf.deleteSync('a'))).toMatchObject(unsupported('a', /Use await delete\(\)/))
  expect([shelf.hasSync('a'), await shelf.get('a')]).toEqual([true, 1])
  await shelf.close()
  const asynchronous = await place({}, 'a database without getSync').open()
  expect(failureOf(() => asynchronous.hasSync('a'))).toMatchObject(unsupported('a', /Use has\(\)/))
})

test('they throw what the asynchronous calls reject with', async () => {
  const { open } = place()
  const shelf = await open()
  const mistakes = [
    () => shelf.setSync(1, 1),
    () => shelf.setSync('a', 1, 5),
    () => shelf.deleteSync(),
    () => shelf.hasSync(),
  ]
  for (const mistake of mistakes) expect(mistake).toThrow(TypeError)
  expect(() => shelf.setSync('a', () => {})).toThrow(/SHELF_UNSUPPORTED_VALUE/)
  const reader = await open({ flag: 'r' })
  expect(await reader.count()).toBe(0)
  for (const method of ['setSync', 'deleteSync']) expect(() => reader[method]('a', 1)).toThrow(/SHELF_READ_ONLY/)
  for (const method of ['setSync', 'deleteSync', 'hasSync']) expect(() => shelf[method]('a', 1)).toThrow(/SHELF_CLOSED/)
})

test('a getter that stores a value while its own object is being stored disturbs neither', async () => {
  const { open } = place()
  const shelf = await open()
  const value = {
    before: 'first',
    get middle() {
      shelf.setSync('inner', { text: 'something else' })
      return 'second'
    },
  }
  shelf.setSync('outer', 'an earlier value')
  shelf.setSync('outer', value)
  expect(await (await open()).values().all()).toEqual([
    { text: 'something else' },
    { before: 'first', middle: 'second' },
  ])
})
