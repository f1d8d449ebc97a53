import type { Operation, Write } from './backend.js'
import { type Bounds, within } from './ids.js'

/** What an operation is taken to cost in memory, beside its record. */
const OVERHEAD_BYTES = 128

/**
 * Operations that are not in the database yet, in order. They are only ever added to,
 * so a batch and a length together are a fixed state, which costs nothing to take.
 */
export class Batch {
  readonly operations: Operation[] = []
  bytes = 0
  /** The positions of the operations that clear a range. */
  readonly #clears: number[] = []
  // The index is built when a read needs it, which a bulk load never does.
  readonly #latest = new Map<string, number>()
  /** For each indexed operation, the position of the write to the same id before it, or -1. */
  readonly #previous: number[] = []

  add(operations: readonly Operation[]): void {
    for (const operation of operations) {
      if ('clear' in operation) this.#clears.push(this.operations.length)
      else this.bytes += operation.record?.length ?? 0
      this.bytes += OVERHEAD_BYTES
      this.operations.push(operation)
    }
  }

  get hasClears(): boolean {
    return this.#clears.length > 0
  }

  /** What the first `length` operations leave under `id`, or `undefined` if they do not touch it. */
  find(id: string, length = this.operations.length): Write | undefined {
    this.#index()
    let position = this.#latest.get(id) ?? -1
    while (position >= length) position = this.#previous[position]
    for (const at of this.#clears) {
      const { clear } = this.operations[at] as { clear: Bounds }
      if (at > position && at < length && within(clear, id)) return { id, record: undefined }
    }
    return position < 0 ? undefined : (this.operations[position] as Write)
  }

  /** The ids within `bounds` that any operation names. */
  idsWithin(bounds: Bounds): string[] {
    this.#index()
    return [...this.#latest.keys()].filter((id) => within(bounds, id))
  }

  #index(): void {
    for (let position = this.#previous.length; position < this.operations.length; position++) {
      const operation = this.operations[position]
      if ('clear' in operation) {
        this.#previous.push(-1)
      } else {
        this.#previous.push(this.#latest.get(operation.id) ?? -1)
        this.#latest.set(operation.id, position)
      }
    }
  }
}
