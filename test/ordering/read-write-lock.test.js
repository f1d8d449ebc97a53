import { expect, test } from 'vitest'
import { ReadWriteLock } from '../../lib/ordering/read-write-lock.js'
import { deferred, FAILURE, fail, turn } from './support.js'

/** Asks for one lock in this order: a name that starts with "r" reads, and any other writes. */
function requests(...names) {
  const lock = new ReadWriteLock()
  const running = new Map()
  for (const name of names) {
    const work = deferred()
    lock[name.startsWith('r') ? 'read' : 'write'](() => {
      running.set(name, work)
      return work.promise
    })
  }
  return {
    running: () => [...running.keys()],
    async end(name) {
      running.get(name).resolve()
      running.delete(name)
      await turn()
      return [...running.keys()]
    },
  }
}

test('readers run together, and a writer waits for all of them', async () => {
  const { running, end } = requests('r1', 'r2', 'w')
  expect(running()).toEqual(['r1', 'r2'])
  expect(await end('r1')).toEqual(['r2'])
  expect(await end('r2')).toEqual(['w'])
})

test('a writer starts at once and runs alone, and the readers behind it start together', async () => {
  const { running, end } = requests('w1', 'r1', 'r2', 'w2', 'w3')
  expect(running()).toEqual(['w1'])
  expect(await end('w1')).toEqual(['r1', 'r2'])
  await end('r1')
  expect(await end('r2')).toEqual(['w2'])
  expect(await end('w2')).toEqual(['w3'])
})

test('a reader does not pass a waiting writer', async () => {
  const { running, end } = requests('r1', 'w', 'r2')
  expect(running()).toEqual(['r1'])
  expect(await end('r1')).toEqual(['w'])
  expect(await end('w')).toEqual(['r2'])
})

test.each(['read', 'write'])('a %s that fails frees the lock', async (kind) => {
  const lock = new ReadWriteLock()
  const [failed, next] = [lock[kind](async () => fail()), lock.write(async () => 'next')]
  await expect(failed).rejects.toBe(FAILURE)
  expect(await next).toBe('next')
})
