// A manifest is a log of edits to the list of LevelDB's files.

import { logRecords } from './log.js'
import { ifWellFormed, Malformed, Scanner } from './scanner.js'

export interface Table {
  readonly name: string
  readonly number: number
  readonly level: number
  readonly size: number
  readonly smallest: Buffer
  readonly largest: Buffer
}

export interface Manifest {
  /** Newest first. */
  readonly tables: readonly Table[]
  /** The number of the oldest log whose writes are not yet in a table. */
  readonly firstLog: number
}

const [COMPARATOR, LOG, NEXT_FILE, LAST_SEQUENCE, COMPACT_POINTER, DELETED, ADDED, PREVIOUS_LOG] = [
  1, 2, 3, 4, 5, 6, 7, 9,
]

export function fileName(number: number, extension: 'ldb' | 'log'): string {
  return `${String(number).padStart(6, '0')}.${extension}`
}

/** Gives `undefined` for a manifest that is damaged. One that has lost whole edits names files that are gone. */
export function parseManifest(file: Buffer): Manifest | undefined {
  const tables = new Map<number, Table>()
  let firstLog: number | undefined

  function apply(edit: Scanner): true {
    while (!edit.done) {
      const tag = edit.varint()
      if (tag === COMPARATOR) edit.string()
      else if (tag === LOG) firstLog = edit.varint()
      else if (tag === NEXT_FILE || tag === LAST_SEQUENCE || tag === PREVIOUS_LOG) edit.varint()
      else if (tag === COMPACT_POINTER || tag === DELETED || tag === ADDED) applyToLevel(edit, tag, edit.varint())
      else throw new Malformed()
    }
    return true
  }

  function applyToLevel(edit: Scanner, tag: number, level: number): void {
    if (tag === COMPACT_POINTER) edit.string()
    else if (tag === DELETED) tables.delete(edit.varint())
    else {
      const [number, size] = [edit.varint(), edit.varint()]
      const [smallest, largest] = [edit.string().subarray(0, -8), edit.string().subarray(0, -8)]
      tables.set(number, { name: fileName(number, 'ldb'), number, level, size, smallest, largest })
    }
  }

  for (const { data, sound } of logRecords(file)) {
    if (!sound || !ifWellFormed(() => apply(new Scanner(data)))) return undefined
  }
  if (firstLog === undefined) return undefined
  return { tables: [...tables.values()].sort((a, b) => a.level - b.level || b.number - a.number), firstLog }
}
