import fc from 'fast-check'
import { expect, test } from 'vitest'
import { commonSubsequence } from '../../../lib/live/merge/subsequence.js'

function longestLength(a, b) {
  let row = Array(b.length + 1).fill(0)
  for (const item of a) {
    const next = [0]
    for (const [j, other] of b.entries()) next.push(item === other ? row[j] + 1 : Math.max(row[j + 1], next[j]))
    row = next
  }
  return row.at(-1)
}

test('it finds a longest common subsequence of short lists', () => {
  const list = fc.array(fc.nat(3), { maxLength: 20, size: 'max' })
  const property = fc.property(list, list, (a, b) => {
    const pairs = commonSubsequence(a, b)
    expect(pairs).toHaveLength(longestLength(a, b))
    expect(pairs.every(([i, j]) => i < a.length && a[i] === b[j])).toBe(true)
    expect(pairs.slice(1).every(([i, j], at) => i > pairs[at][0] && j > pairs[at][1])).toBe(true)
  })
  fc.assert(property, { seed: 1, numRuns: 1000 })
})

test('it finds what long lists share when they differ in many places', () => {
  const a = Array.from({ length: 20_000 }, (_, at) => at)
  expect(commonSubsequence(a, [...a.slice(5000), ...a.slice(0, 5000)])).toHaveLength(15_000)
})
