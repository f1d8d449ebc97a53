// The atomic writes to a directory are numbered from 1. A position is the number of the last write in some state.
// LevelDB's position is the record `m:journal`, which each batch moves on.

import type { Operation, Write } from '../../../store/backend.js'
import { JOURNAL_ID } from '../../../store/ids.js'
import { jsonIn, jsonWrite } from '../../../store/record.js'

export function positionWrite(position: number): Write {
  return jsonWrite(JOURNAL_ID, position)
}

/** Reads the record of `positionWrite`. Returns `undefined` if the record is damaged. */
export function positionIn(record: Uint8Array | undefined): number | undefined {
  return record ? jsonIn<number>(JOURNAL_ID, record) : 0
}

/** The position that `operations` set, if they end with a sound `positionWrite`. */
export function positionAfter(operations: readonly Operation[]): number | undefined {
  const last = operations.at(-1)
  return last && 'id' in last && last.id === JOURNAL_ID && last.record ? positionIn(last.record) : undefined
}
