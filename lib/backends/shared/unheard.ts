import type { Operation } from '../../store/backend.js'
import { ROOT_NAMESPACE } from '../../store/ids.js'

/** The keys that an opener has set, and of which the feed has yet to tell. What it tells of them first is older. */
export class Unheard {
  /** Whether the feed is sure to tell. */
  isKept: () => boolean = () => false
  readonly #counts = new Map<string, number>()

  has(id: string): boolean {
    return this.#counts.has(id)
  }

  /** With -1, for operations that will not be stored after all. */
  count(operations: readonly Operation[], by: 1 | -1): void {
    if (!this.isKept()) this.clear()
    else for (const operation of operations) if ('id' in operation && operation.record) this.countId(operation.id, by)
  }

  countId(id: string, by: 1 | -1): void {
    const count = (this.#counts.get(id) ?? 0) + by
    if (count > 0 && id.startsWith(ROOT_NAMESPACE)) this.#counts.set(id, count)
    else this.#counts.delete(id)
  }

  clear(): void {
    if (this.#counts.size > 0) this.#counts.clear()
  }
}
