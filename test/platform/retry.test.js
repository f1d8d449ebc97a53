import { expect, onTestFinished, test, vi } from 'vitest'
import { backoff } from '../../lib/platform/retry.js'

test.each([
  [0, [1, 2, 4, 8, 15, 15]],
  [0.5, [2, 4, 8, 16, 30, 30]],
])('pauses double up to the longest, and vary by up to half (%d)', (random, pauses) => {
  const spy = vi.spyOn(Math, 'random').mockReturnValue(random)
  onTestFinished(() => spy.mockRestore())
  expect(pauses.map(backoff(30))).toEqual(pauses)
})
