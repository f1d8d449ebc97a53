import { readUtf8, writeUint } from '../../platform/bytes.js'
import { crc32, type Judge } from '../../platform/index.js'
import { belongsTo, isSound } from '../record.js'

/** Tells damage to a value, which every read of its key reports, from damage that may have lost or renamed a key. */
export const judge: Judge = (key, record) => {
  const id = readUtf8(key)
  if (isSound(id, record)) return 'sound'
  if (!belongsTo(id, record)) return isSound(id, withMarkOf(id, record)) ? 'value' : 'unknown'
  // A flipped bit in its length can make a record swallow the entries that follow it.
  for (let bit = 1; bit < record.length; bit *= 2) if (isSound(id, record.subarray(0, -bit))) return 'unknown'
  return 'value'
}

function withMarkOf(id: string, record: Uint8Array): Uint8Array {
  const copy = new Uint8Array(record)
  writeUint(copy, 2, 2, crc32(id))
  return copy
}
