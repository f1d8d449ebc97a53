import type { Cipher } from '../../platform/index.js'
import type {
  Backend,
  BackendOptions,
  Cursor,
  Entry,
  Header,
  Operation,
  Problem,
  Snapshot,
} from '../../store/backend.js'
import { type Bounds, compareIds } from '../../store/ids.js'
import { bisect } from '../abstract-level/bisect.js'
import { firstWrites, type Identity, newIdentity } from '../abstract-level/header.js'

/** The location of `Shelf.memory`. */
export const IN_MEMORY = Symbol('in memory')

/** A shelf in one sorted array. Unlike memory-level, it writes synchronously, so the `…Sync` methods work on it. */
export class MemoryBackend implements Backend {
  readonly name = '(memory)'
  readonly header: Header
  readonly cipher: Cipher | undefined
  readonly readsSync = true
  readonly writesSync = true
  readonly isPrivateCopy = true
  readonly isPersistent = false
  #entries: Entry[] = []
  /** The open snapshots that share the array `#entries`. While there are any, a write copies the array first. */
  readonly #snapshots = new Set<Snapshot>()

  static async open({ secret, seed }: BackendOptions): Promise<MemoryBackend> {
    const backend = new MemoryBackend(await newIdentity(secret))
    backend.write(firstWrites(backend.header, seed))
    return backend
  }

  private constructor({ header, cipher }: Identity) {
    this.header = header
    this.cipher = cipher
  }

  readSync(id: string): Uint8Array | undefined {
    return find(this.#entries, id)
  }

  async read(ids: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return ids.map((id) => this.readSync(id))
  }

  snapshot(): Snapshot {
    const entries = this.#entries
    const snapshot: Snapshot = {
      readsSync: true,
      readSync: (id) => find(entries, id),
      read: async (ids) => ids.map((id) => find(entries, id)),
      entries: (bounds, reverse) => cursorOver(entries, bounds, reverse),
      keepPages() {},
      close: async () => void this.#snapshots.delete(snapshot),
    }
    this.#snapshots.add(snapshot)
    return snapshot
  }

  write(operations: readonly Operation[]): undefined {
    if (this.#snapshots.size > 0) this.#entries = [...this.#entries]
    this.#snapshots.clear()
    const entries = this.#entries
    for (const operation of operations) {
      if ('clear' in operation) {
        const from = positionOf(entries, operation.clear.gte)
        entries.splice(from, positionOf(entries, operation.clear.lt) - from)
        continue
      }
      const { id, record } = operation
      const at = positionOf(entries, id)
      const replaced = entries[at]?.[0] === id ? 1 : 0
      if (record) entries.splice(at, replaced, [id, record])
      else entries.splice(at, replaced)
    }
  }

  async sync(): Promise<void> {}

  assertInPlace(): void {}

  async inspect(): Promise<Problem[]> {
    return []
  }

  async reorder(): Promise<Problem[]> {
    return []
  }

  async compact(): Promise<void> {}

  async close(): Promise<void> {
    this.#entries = []
  }
}

function positionOf(entries: readonly Entry[], id: string): number {
  return bisect(entries, (entry) => compareIds(entry[0], id) < 0)
}

function find(entries: readonly Entry[], id: string): Uint8Array | undefined {
  const entry = entries[positionOf(entries, id)]
  return entry?.[0] === id ? entry[1] : undefined
}

function cursorOver(entries: readonly Entry[], { gte, lt }: Bounds, reverse: boolean): Cursor<Entry> {
  let [from, to] = [positionOf(entries, gte), positionOf(entries, lt)]
  return {
    async next(size: number): Promise<Entry[]> {
      const count = Math.max(0, Math.min(size, to - from))
      if (reverse) to -= count
      else from += count
      return reverse ? entries.slice(to, to + count).reverse() : entries.slice(from - count, from)
    },
  }
}
