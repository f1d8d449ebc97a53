import { ShelfError } from '../../../errors.js'
import { size } from '../../../format-numbers.js'

/** What one member of a container costs, in bytes. */
export const MEMBER_COST = 64

const FLOOR = 64 * 2 ** 20
const RATIO = 200
const STEPS_BETWEEN_HEAP_CHECKS = 2 ** 16
/** Past this share of its heap, V8 may end the process at any moment. */
const FULL_HEAP = 0.75

/**
 * Limits what a file may expand to. Two bytes of a pickle can repeat a long string, which is stored anew each time, or
 * make another copy of a long list. A shared object costs nothing more, as it is stored once.
 */
export class Budget {
  readonly #limit: number
  #spent = 0
  #steps = 0

  constructor(readonly fileBytes: number) {
    this.#limit = FLOOR + RATIO * fileBytes
  }

  spend(bytes: number): void {
    this.#spent += bytes
    if (this.#spent > this.#limit) {
      throw tooLarge(`its ${size(this.fileBytes)} would expand to over ${size(this.#limit)}, by repeating what it has`)
    }
    this.step()
  }

  /** To be called for each small piece of work, so that a lack of memory is an error and not a crash. */
  step(): void {
    if (++this.#steps % STEPS_BETWEEN_HEAP_CHECKS !== 0) return
    const { used_heap_size: used, heap_size_limit: limit } = process.getBuiltinModule('node:v8').getHeapStatistics()
    if (used < limit * FULL_HEAP) return
    throw tooLarge(
      `it does not fit in a heap of ${size(limit)}. Raise --max-old-space-size in NODE_OPTIONS, or split it`,
    )
  }
}

export function tooLarge(reason: string, cause?: unknown): ShelfError {
  return new ShelfError('SHELF_TOO_LARGE', `cannot read the pickle: ${reason}`, { cause })
}
