import { expect, test } from 'vitest'
import { writeUint } from '../../lib/platform/bytes.js'
import { crc32 } from '../../lib/platform/index.js'
import { idOf } from '../../lib/store/ids.js'
import { FORMAT, seal, unseal } from '../../lib/store/record.js'
import { failureOf } from '../codec/failures.js'

test.each([
  ['a later format', 0, FORMAT + 1],
  ['an unknown flag', 1, 0x80],
])('a sound record with %s is too new, and the error names its key', (_, offset, byte) => {
  const id = idOf({ segments: [], key: 'k' })
  const record = seal(id, { text: '1', blobs: [] })
  record[offset] = byte
  writeUint(record, record.length - 4, 4, crc32(record.subarray(0, -4), crc32(id)))
  expect(failureOf(() => unseal(id, record))).toMatchObject({
    code: 'SHELF_TOO_NEW',
    key: 'k',
    message: 'SHELF_TOO_NEW: the record "k" is in a newer format than this code reads. Upgrade level-shelf',
  })
})
