// The keys that an opener has set, and of which the feed has yet to tell. A deletion that it tells of first is older.

import type { Operation } from '../../store/backend.js'
import { ROOT_NAMESPACE } from '../../store/ids.js'

interface Dependencies {
  /** Whether the feed is sure to tell of this opener's commits. */
  isFollowed(): boolean
  /** Hears of a deletion that was said to be overwritten, by a write that has not been stored after all. */
  stands(id: string): void
}

export class OwnWritesNotInFeed {
  readonly #with: Dependencies
  readonly #keys = new Map<string, { writes: number; wasDeleted?: true }>()

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
  }

  add(operations: readonly Operation[]): void {
    if (!this.#with.isFollowed()) this.clear()
    else
      for (const id of keysSetBy(operations))
        this.#keys.set(id, { ...this.#keys.get(id), writes: (this.#keys.get(id)?.writes ?? 0) + 1 })
  }

  drop(operations: readonly Operation[]): void {
    for (const id of keysSetBy(operations)) {
      const key = this.#keys.get(id)
      if (!key || --key.writes > 0) continue
      this.#keys.delete(id)
      if (key.wasDeleted) this.#with.stands(id)
    }
  }

  heardOwn(id: string): void {
    const writes = (this.#keys.get(id)?.writes ?? 0) - 1
    if (writes > 0) this.#keys.set(id, { writes })
    else this.#keys.delete(id)
  }

  /** Says whether the deletion is overwritten. */
  heardDeleted(id: string): boolean {
    const key = this.#keys.get(id)
    if (key) key.wasDeleted = true
    return key !== undefined
  }

  clear(): void {
    if (this.#keys.size > 0) this.#keys.clear()
  }
}

function keysSetBy(operations: readonly Operation[]): string[] {
  return operations.flatMap((operation) =>
    'id' in operation && operation.record && operation.id.startsWith(ROOT_NAMESPACE) ? operation.id : [],
  )
}
