// What a shelf needs of the place where it is kept. `LocalStore` is the store of one opener, and `SharedStore` of
// several.

import type { Awaitable } from '../ordering/awaitable.js'
import type { Backend, Operation, Problem, Sealed } from './backend.js'
import type { CheckedReader } from './checked-reader.js'
import type { Bounds } from './ids.js'
import type { Turn } from './read-set.js'
import type { Sharing } from './sharing.js'
import type { View } from './view.js'

/** How long to leave a failing disk alone before writing to it unasked. */
export const RETRY_MS = 500

/** What a caller must wait for, if anything, before it says that its commit is stored. */
export type Written = Promise<void> | undefined

export interface StoreOptions {
  /** Whether a commit is acknowledged before it is written. */
  readonly buffered: boolean
  /** How many bytes of records `checked` may keep. It must be 0 if anyone else may write to the backend. */
  readonly cacheBytes: number
  /** Hears, before their callers do, of operations that failed and no longer show in reads. */
  onDropped(operations: readonly Operation[], error: unknown): void
  /** Hears that acknowledged operations could not be written. They are kept, and tried again. */
  onError(error: unknown): void
}

/** What only some stores offer. */
export interface Traits {
  /** Set if a scan for ids only still gives the records that have an expiry. */
  readonly scansGiveExpiring?: true
  /** Set if nothing can be stored once the process has begun to exit. */
  readonly losesAtExit?: true
  /** For a place other than a directory. */
  bytesOnDisk?(): Promise<number>
}

/** A store without its ways to commit, which only the `Committer` uses. Every read sees all earlier commits. */
export interface ReadableStore {
  readonly backend: Traits &
    Pick<Backend, 'name' | 'header' | 'cipher' | 'readsSync' | 'isPrivateCopy' | 'assertInPlace' | 'inspect'>
  readonly sharing: Sharing
  /** Reads users' values, checked and with their pages. */
  readonly checked: CheckedReader
  /** The record under `id`, without a promise where that is possible. */
  read(id: string): Awaitable<Sealed>
  /** Only if the backend `readsSync`. */
  readSync(id: string): Sealed
  readMany(ids: readonly string[]): Awaitable<Sealed[]>
  /** The state after every commit so far. The caller closes it. With `range`, it serves one scan of that alone. */
  view(range?: Bounds): View
  /** As `view`, for a reader that must have one moment to the end. */
  lastingView(): View
  /** As `lastingView`, for a reader of all entries. In other views, a pending write's pages are only in its root. */
  withEntries<T>(use: (view: View) => Promise<T>): Promise<T>
  /** Resolves once every earlier commit is written. Rejects if one of them failed. */
  flush(): Written
  readonly writesSync: boolean
  /** Throws, with no effect on what is pending, if a commit and a `flushSync` should be refused. */
  prepareSync(): void
  /** As `flush`, for a store that `writesSync`. If it throws, the commits that were not yet in flight have failed. */
  flushSync(): void
  /** What a caller in a loop should wait for, if anything, so that the event loop and the disk keep up with it. */
  pace(): Promise<void> | undefined
  /** Gives `result` once there is nothing to wait for by `pace`. */
  readonly paced: <T>(result: T) => Awaitable<T>
  /** As `Backend.reorder`. */
  reorder(): Promise<Problem[]>
  compact(): Promise<void>
}

export interface Store extends ReadableStore {
  /** Applies `operations` atomically, after all earlier ones. Reads see them at once. */
  commit(operations: readonly Operation[]): Written
  /** Begins the attempts at a commit that depends on what was read. */
  beginTurn(): Turn
  /** For a process that is exiting: writes what is pending now, and each later commit at once. */
  flushAtExit(): void
  /** Call `flush` first: what is still queued is given up. */
  close(): Promise<void>
}
