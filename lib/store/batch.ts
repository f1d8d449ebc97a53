import type { Operation, Write } from './backend.js'
import { type Bounds, within } from './ids.js'
import { bytesWaitingWith } from './page.js'

/** What an operation is taken to cost in memory, beside its id and its record. */
const OVERHEAD_BYTES = 128

const NONE: readonly number[] = []

interface Index {
  /** The position of the last write to each id. */
  readonly latest: Map<string, number>
  /** For each operation so far, the position of the write to the same id before it, or -1. */
  readonly previous: number[]
}

/** What `operation` is taken to cost while it waits in memory. */
export function costOf(operation: Operation): number {
  if ('clear' in operation) return OVERHEAD_BYTES
  const { id, record } = operation
  return OVERHEAD_BYTES + id.length + (record ? record.length + bytesWaitingWith(record) : 0)
}

/** Operations in order. While a batch is only added to, its first so many operations are a free snapshot. */
export class Batch {
  readonly operations: Operation[] = []
  bytes = 0
  /** The positions of the operations that clear a range. */
  #clears: number[] | undefined
  /** Built when a read needs it, which a bulk load or a lone write never does. */
  #index: Index | undefined

  constructor(operations: readonly Operation[] = []) {
    this.add(operations)
  }

  add(operations: readonly Operation[]): void {
    for (const operation of operations) {
      if ('clear' in operation) {
        this.#clears ??= []
        this.#clears.push(this.operations.length)
      }
      this.bytes += costOf(operation)
      this.operations.push(operation)
    }
  }

  /** Takes back all but the first `length` operations. */
  truncate(length: number): void {
    while (this.operations.length > length) {
      const operation = this.operations.pop() as Operation
      const isIndexed = (this.#index?.previous.length ?? 0) > this.operations.length
      const previous = isIndexed ? this.#index?.previous.pop() : undefined
      this.bytes -= costOf(operation)
      if ('clear' in operation) this.#clears?.pop()
      else if (previous === -1) this.#index?.latest.delete(operation.id)
      else if (previous !== undefined) this.#index?.latest.set(operation.id, previous)
    }
  }

  get clearedRanges(): Bounds[] {
    return this.#clears?.map((at) => (this.operations[at] as { clear: Bounds }).clear) ?? []
  }

  /** What the first `length` operations leave under `id`, or `undefined` if they do not touch it. */
  find(id: string, length = this.operations.length): Write | undefined {
    if (length === 0) return undefined
    const { latest, previous } = this.#indexed()
    let position = latest.get(id) ?? -1
    while (position >= length) position = previous[position]
    for (const at of this.#clears ?? NONE) {
      const { clear } = this.operations[at] as { clear: Bounds }
      if (at > position && at < length && within(clear, id)) return { id, record: undefined }
    }
    return position < 0 ? undefined : (this.operations[position] as Write)
  }

  /** The ids within `bounds` that any operation names. */
  idsWithin(bounds: Bounds): string[] {
    return [...this.#indexed().latest.keys()].filter((id) => within(bounds, id))
  }

  /** The first `length` operations, without the writes that a later one of them undoes. */
  compacted(length = this.operations.length): Operation[] {
    const operations = this.operations.slice(0, length)
    if (!this.#clears && this.#indexed().latest.size === this.operations.length) return operations
    return operations.filter((operation) => 'clear' in operation || this.find(operation.id, length) === operation)
  }

  #indexed(): Index {
    this.#index ??= { latest: new Map(), previous: [] }
    const { latest, previous } = this.#index
    for (let position = previous.length; position < this.operations.length; position++) {
      const operation = this.operations[position]
      previous.push('clear' in operation ? -1 : (latest.get(operation.id) ?? -1))
      if (!('clear' in operation)) latest.set(operation.id, position)
    }
    return this.#index
  }
}

export function hasClears(operations: readonly Operation[]): boolean {
  return operations.some((operation) => 'clear' in operation)
}

/**
 * The same changes as plain writes, because LevelDB's own `clear` is not atomic.
 * `storedIds` gives the ids that the database has within some bounds.
 */
export async function withoutClears(
  operations: readonly Operation[],
  storedIds: (bounds: Bounds) => Promise<string[]>,
): Promise<Write[]> {
  const deletions: Write[] = []
  const writes: Write[] = []
  for (const operation of new Batch(operations).compacted()) {
    if ('clear' in operation)
      for (const id of await storedIds(operation.clear)) deletions.push({ id, record: undefined })
    else writes.push(operation)
  }
  return deletions.concat(writes)
}
