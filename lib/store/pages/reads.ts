// Work that reads records is written once, as a generator, and runs without a promise wherever its reads can.

import type { Sealed } from '../backend.js'
import type { RecentTrees } from './recent-trees.js'

/** Yields the ids that it needs, and is given their records. */
export type Reads<T> = Generator<readonly string[], T, readonly Sealed[]>

export interface RecordSource {
  /** Pages that need not be read. */
  readonly recent?: RecentTrees | undefined
  readMany(ids: readonly string[]): Sealed[] | Promise<Sealed[]>
}

export function runReads<T>(reads: Reads<T>, source: RecordSource, given: readonly Sealed[] = []): T | Promise<T> {
  for (let step = reads.next(given); ; ) {
    if (step.done) return step.value
    const records = step.value.length > 0 ? source.readMany(step.value) : []
    if (records instanceof Promise) return records.then((later) => runReads(reads, source, later))
    step = reads.next(records)
  }
}
