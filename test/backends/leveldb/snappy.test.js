import { expect, test } from 'vitest'
import { Malformed } from '../../../lib/backends/leveldb/format/scanner.js'
import { uncompress } from '../../../lib/backends/leveldb/format/snappy.js'

test('a literal must end at the size that the block declares', () => {
  const block = (size) => Buffer.from([size, 2 << 2, ...Buffer.from('abc')])
  expect(String(uncompress(block(3)))).toBe('abc')
  for (const size of [2, 4]) expect(() => uncompress(block(size))).toThrow(Malformed)
})
