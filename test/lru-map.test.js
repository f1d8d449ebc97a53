import { expect, test } from 'vitest'
import { LruMap } from '../lib/lru-map.js'

function mapOf(weights) {
  const map = new LruMap((weight) => weight)
  for (const [key, weight] of Object.entries(weights)) map.set(key, weight)
  return map
}

const keysOf = (map) => Array.from(map, ([key]) => key).join('')

test('setting a key makes it the most recently used, and peeking does not', () => {
  const map = mapOf({ a: 1, b: 2, c: 3 })
  map.set('a', 10)
  expect(map.peek('b')).toBe(2)
  expect([keysOf(map), map.weight]).toEqual(['bca', 15])
})

test('deleting a key takes its weight off once', () => {
  const map = mapOf({ a: 1, b: 2 })
  expect([map.delete('b'), map.delete('b'), map.weight]).toEqual([true, false, 1])
})

test('trimming drops the least recently used until both limits are met', () => {
  const map = mapOf({ a: 1, b: 2, c: 3, d: 4 })
  map.trim(9)
  expect(keysOf(map)).toBe('bcd')
  map.trim(9, 1)
  expect([keysOf(map), map.weight]).toEqual(['d', 4])
})
