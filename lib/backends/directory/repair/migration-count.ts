// Repair of the record that counts the migrations applied. If it is lost, they all run again on migrated data.

import { VERSION_ID } from '../../../store/ids.js'
import { isSound } from '../../../store/record.js'

/** The record is never longer than this. At this length, any two sound records differ in more than two bits. */
const MAX_BYTES = 24

export const COUNT_RESTORED = 'the number of migrations applied had a flipped bit, and was restored'
export const COUNT_IN_DOUBT =
  'the number of migrations applied may be out of date, and if it is, the later migrations will run again'
export const COUNT_LOST =
  'the number of migrations applied, if there were any, is lost, so every migration will run again. Before opening the repaired shelf with them, open it once with an empty function for each that it has had'

/** The sound record that one flipped bit turned into `damaged`, if there is one. */
export function restoreMigrationCount(damaged: Uint8Array): Uint8Array | undefined {
  if (damaged.length > MAX_BYTES) return undefined
  for (let bit = 0; bit < damaged.length * 8; bit++) {
    const record = new Uint8Array(damaged)
    record[bit >> 3] ^= 1 << (bit & 7)
    if (isSound(VERSION_ID, record)) return record
  }
  return undefined
}
