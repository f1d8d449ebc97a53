// The writes that the database does not have yet, in one list. Each moves from its end towards its start:
//
//   in the database | journaled | accepted
//                   0      `journaled`     `length`

import type { Operation, Snapshot, Write } from './backend.js'
import { Batch } from './batch.js'
import { overlay } from './overlay.js'

export class WriteLog {
  #batch = new Batch()
  #journaled = 0
  /** Whether a snapshot may be reading the batch, which must then only be added to. */
  #isInUse = false

  get length(): number {
    return this.#batch.operations.length
  }

  /** How many operations, from the first, are in the journal. Without a journal it stays 0. */
  get journaled(): number {
    return this.#journaled
  }

  /** What the first `length` operations leave under `id`, or `undefined` if they do not touch it. */
  find(id: string, length?: number): Write | undefined {
    return this.#batch.find(id, length)
  }

  /** `snapshot` with the first `length` operations laid over it. Later changes to the log do not show in it. */
  over(snapshot: Snapshot, length?: number): Snapshot {
    this.#isInUse = true
    return overlay(snapshot, this.#batch, length)
  }

  slice(from: number, to?: number): Operation[] {
    return this.#batch.operations.slice(from, to)
  }

  /** As `Batch.compacted`. */
  compacted(length: number): Operation[] {
    return this.#batch.compacted(length)
  }

  accept(operations: readonly Operation[]): void {
    this.#batch.add(operations)
  }

  /** Puts `operations` in place of all that are not journaled. */
  replaceAccepted(operations: readonly Operation[]): void {
    if (this.#isInUse) this.#restart(this.slice(0, this.#journaled))
    else this.#batch.truncate(this.#journaled)
    this.accept(operations)
  }

  /** Says that the journal has the next `count` operations. */
  markJournaled(count: number): void {
    const { operations } = this.#batch
    for (const end = this.#journaled + count; this.#journaled < end; this.#journaled++) {
      const operation = operations[this.#journaled]
      // A copy, as the program's objects may be attached to it, and must not stay in memory for the journal's sake.
      if ('id' in operation) operations[this.#journaled] = { id: operation.id, record: operation.record }
    }
  }

  /** Puts `operations`, which have the same effect, in place of the journaled ones from `from` on. */
  replaceJournaled(from: number, operations: readonly Operation[]): void {
    this.#restart(this.slice(0, from).concat(operations, this.slice(this.#journaled)))
    this.#journaled = from + operations.length
  }

  /** Says that the database has the first `count` operations. */
  markStored(count: number): void {
    if (count === 0) return
    this.#restart(this.slice(count))
    this.#journaled = Math.max(0, this.#journaled - count)
  }

  #restart(operations: readonly Operation[]): void {
    this.#batch = new Batch(operations)
    this.#isInUse = false
  }
}
