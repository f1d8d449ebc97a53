import type { Operation } from './backend.js'
import { type Bounds, overlap, within } from './ids.js'

/** A moment in a history, which is remembered from then until the mark is released. */
export interface Mark {
  readonly time: number
}

const MIN_PRUNE_SIZE = 1024

/** Says which ids have been written since a mark. It costs nothing while there is no mark. */
export class History {
  #time = 0
  /** Oldest first. */
  readonly #marks = new Set<Mark>()
  readonly #writes = new Map<string, number>()
  #clears: { bounds: Bounds; time: number }[] = []
  #pruneSize = MIN_PRUNE_SIZE

  mark(): Mark {
    const mark = { time: this.#time }
    this.#marks.add(mark)
    return mark
  }

  release(mark: Mark): void {
    this.#marks.delete(mark)
    const size = this.#writes.size + this.#clears.length
    if (size === 0 || (this.#marks.size > 0 && size < this.#pruneSize)) return
    const oldest = this.#marks.values().next().value?.time ?? this.#time
    for (const [id, time] of this.#writes) if (time <= oldest) this.#writes.delete(id)
    this.#clears = this.#clears.filter(({ time }) => time > oldest)
    this.#pruneSize = MIN_PRUNE_SIZE + 2 * (this.#writes.size + this.#clears.length)
  }

  record(operations: readonly Operation[]): void {
    if (this.#marks.size === 0) return
    const time = ++this.#time
    for (const operation of operations) {
      if ('clear' in operation) this.#clears.push({ bounds: operation.clear, time })
      else this.#writes.set(operation.id, time)
    }
  }

  touched(since: Mark, id: string): boolean {
    if (since.time === this.#time) return false
    if ((this.#writes.get(id) ?? 0) > since.time) return true
    return this.#clears.some(({ bounds, time }) => time > since.time && within(bounds, id))
  }

  touchedAny(since: Mark, ids: Iterable<string>, ranges: readonly Bounds[]): boolean {
    if (since.time === this.#time) return false
    for (const id of ids) if (this.touched(since, id)) return true
    return ranges.some((range) => this.#touchedWithin(since, range))
  }

  #touchedWithin(since: Mark, range: Bounds): boolean {
    for (const [id, time] of this.#writes) if (time > since.time && within(range, id)) return true
    return this.#clears.some(({ bounds, time }) => time > since.time && overlap(bounds, range))
  }
}
