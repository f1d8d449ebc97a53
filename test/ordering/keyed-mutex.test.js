import { expect, test } from 'vitest'
import { KeyedMutex } from '../../lib/ordering/keyed-mutex.js'
import { deferred, FAILURE, fail, turn } from './support.js'

const FOREVER = Number.POSITIVE_INFINITY
const never = () => new Promise(() => {})
const hasWaited = (_, waited) => waited

test('work on a free key runs synchronously, even while another key is locked', () => {
  const mutex = new KeyedMutex()
  mutex.run('other', never, FOREVER)
  expect([mutex.run('k', hasWaited, FOREVER), mutex.run('k', hasWaited, FOREVER)]).toEqual([false, false])
})

test('work on one key runs one at a time, in order, and is told that it waited', async () => {
  const mutex = new KeyedMutex()
  const [first, second, log] = [deferred(), deferred(), []]
  const run = (name, work) => mutex.run('k', (_, waited) => log.push([name, waited]) && work?.promise, FOREVER)
  run('a', first)
  run('b', second)
  first.resolve()
  await turn()
  const last = run('c')
  await turn()
  expect(log.flat()).toEqual(['a', false, 'b', true])
  second.resolve()
  await last
  expect(log.at(-1)).toEqual(['c', true])
})

test('work that throws or rejects unlocks its key', async () => {
  const mutex = new KeyedMutex()
  expect(() => mutex.run('k', fail, FOREVER)).toThrow(FAILURE)
  const [failed, next] = [mutex.run('k', async () => fail(), FOREVER), mutex.run('k', hasWaited, FOREVER)]
  await expect(failed).rejects.toBe(FAILURE)
  expect(await next).toBe(true)
})

test('unlock lets the next work start early, and the later end of the first does not unlock that', async () => {
  const mutex = new KeyedMutex()
  const [first, log] = [deferred(), []]
  let unlockFirst
  const keepUnlock = (unlock) => {
    unlockFirst = unlock
    return first.promise
  }
  mutex.run('k', keepUnlock, FOREVER)
  mutex.run('k', () => log.push('second') && never(), FOREVER)
  unlockFirst()
  await turn()
  expect(log).toEqual(['second'])
  first.resolve()
  await turn()
  mutex.run('k', () => log.push('third'), FOREVER)
  await turn()
  expect(log).toEqual(['second'])
})

test('work that waits for its own key is let through by the timeout', async () => {
  const mutex = new KeyedMutex()
  expect(await mutex.run('k', () => mutex.run('k', hasWaited, FOREVER), 1)).toBe(true)
})

test('work that has ended leaves no timer to keep the process alive', () => {
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length
  const before = timers()
  new KeyedMutex().run('k', hasWaited, 60_000)
  expect(timers()).toBe(before)
})
