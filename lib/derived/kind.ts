import type { Operation, Write } from '../store/backend.js'
import type { Change } from '../store/change.js'
import type { ReadableStore } from '../store/store.js'

/** The state that a commit is applied to. */
export type StoreBefore = Pick<ReadableStore, 'readSync' | 'sharing'> & {
  readonly backend: { readonly readsSync: boolean }
}

/**
 * One kind of entry that follows from the records. A repair drops all such entries, and calls `derive` for each record.
 */
export interface DerivedKind {
  /** How its ids start. docs/internals/format.md lists the prefixes that are taken. */
  readonly prefix: string
  /**
   * Set if the rest of each id starts as the ids of its keys do. Its ranges are then cleared and locked with theirs.
   */
  readonly mirrorsKeys?: true
  /** Set if the other openers of a shared shelf need to hear of each new entry. */
  readonly isAnnounced?: true
  /** What must be committed along with `changes`. `before` is absent if there are no entries yet, as in a repair. */
  derive(changes: readonly Change[], before: StoreBefore | undefined): Operation[]
  /** What a backup has of an entry, if anything. Without `record`, the entry is damaged. */
  inBackup(id: string, record: Uint8Array | undefined): Write | undefined
}
