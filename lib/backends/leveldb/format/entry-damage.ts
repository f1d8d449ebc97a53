// Where one of LevelDB's checksums fails, the records' own checksums tell two cases apart: damage to a value, which
// every read of its key reports, and damage that may have lost or renamed a key.

import { readUtf8, writeUint } from '../../../platform/bytes.js'
import { crc32 } from '../../../platform/index.js'
import { belongsTo, isSound } from '../../../store/record.js'
import { ifWellFormed, type Version } from './scanner.js'

/** Whether an entry is whole, damaged in its value alone, or not to be trusted. */
export function classifyEntry(key: Uint8Array, record: Uint8Array): 'sound' | 'value' | 'unknown' {
  const id = readUtf8(key)
  if (isSound(id, record)) return 'sound'
  if (!belongsTo(id, record)) return isSound(id, withIdChecksum(id, record)) ? 'value' : 'unknown'
  // A flipped bit in its length can make a record swallow the entries that follow it.
  for (let bit = 1; bit < record.length; bit *= 2) if (isSound(id, record.subarray(0, -bit))) return 'unknown'
  return 'value'
}

/** Whether damage to values explains why the checksum over these entries fails. */
export function hasOnlyDamagedValues(read: Iterable<Version>, keyStart = 0): boolean {
  const found = (ifWellFormed(() => [...read]) ?? []).map(({ key, value }) =>
    value ? classifyEntry(key.subarray(keyStart), value) : 'sound',
  )
  return found.includes('value') && !found.includes('unknown')
}

function withIdChecksum(id: string, record: Uint8Array): Uint8Array {
  const copy = new Uint8Array(record)
  writeUint(copy, 2, 2, crc32(id))
  return copy
}
