import { runInNewContext } from 'node:vm'
import { expect, test, vi } from 'vitest'
import { after, andThen, ensuring, fromProgram, recovering } from '../../lib/ordering/awaitable.js'
import { deferred, FAILURE, fail, turn } from './support.js'

const double = (n) => n * 2

test('a result that is there already is passed on without a promise', () => {
  expect([andThen(1, double), after(undefined, 2), recovering(() => 2, fail), fromProgram(2)]).toEqual([2, 2, 2, 2])
  expect([null, undefined].map(fromProgram)).toEqual([null, undefined])
})

test('andThen waits for a promise, and skips the next step if that rejects', async () => {
  const next = vi.fn(double)
  expect(await andThen(Promise.resolve(1), next)).toBe(2)
  await expect(andThen(Promise.reject(FAILURE), next)).rejects.toBe(FAILURE)
  expect(next).toHaveBeenCalledOnce()
})

test('after gives its value only if the wait succeeds', async () => {
  expect(await after(Promise.resolve('other'), 1)).toBe(1)
  await expect(after(Promise.reject(FAILURE), 1)).rejects.toBe(FAILURE)
})

test('ensuring cleans up at once after work that returns or throws', () => {
  const cleanUp = vi.fn()
  expect(ensuring(() => 1, cleanUp)).toBe(1)
  expect(() => ensuring(fail, cleanUp)).toThrow(FAILURE)
  expect(cleanUp).toHaveBeenCalledTimes(2)
})

test.each(['resolve', 'reject'])('ensuring cleans up only when a promise settles (%s)', async (settle) => {
  const [work, cleanUp] = [deferred(), vi.fn()]
  const result = ensuring(() => work.promise, cleanUp)
  await turn()
  expect(cleanUp).not.toHaveBeenCalled()
  work[settle](1)
  await expect(result)[`${settle}s`].toBe(1)
  expect(cleanUp).toHaveBeenCalledOnce()
})

test('recovering gets both a throw and a rejection', async () => {
  const recover = (error) => [error]
  expect(recovering(fail, recover)).toEqual([FAILURE])
  expect(await recovering(async () => fail(), recover)).toEqual([FAILURE])
})

test("fromProgram makes another realm's promise one of ours", async () => {
  const result = fromProgram(runInNewContext('Promise.resolve(1)'))
  expect(result).toBeInstanceOf(Promise)
  expect(await result).toBe(1)
})
