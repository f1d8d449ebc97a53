// One opener's connection to whatever decides the commits of a shared shelf: a holder, or PostgreSQL.

import type { Wanted } from '../../store/sharing.js'
import type { Traits } from '../../store/store.js'
import type { Identity } from '../abstract-level/header.js'
import type { UnstoredWrites } from './exit-files/exit-file.js'
import type { Holder } from './holder/holder.js'
import type { AsyncSnapshot, FeedEntry, Service } from './protocol/service.js'
import type { Watchdog } from './watchdog.js'

/** Receives the change feed from a link. */
export interface FeedListener {
  /** Whose commits the listener needs. A link may deliver more. */
  wants(): Wanted
  /** `isPast` marks a commit from before `wants` changed to `'all'`. */
  hear(entry: FeedEntry, isPast?: boolean): void
  /** Called when the store may have changed without a feed entry, or has rolled back commits that it had accepted. */
  lookAgain(): void
}

/** Runs `work` when all earlier calls have ended, and before any later one. */
export type BetweenCalls = <T>(work: () => Promise<T>) => Promise<T>

/** Commits of one key that follow each other closely are a streak, which keeps its claim and needs no reads. */
export interface Streaks {
  readonly gapMs: number
  /** After this long, a streak lets the others have their turn. */
  readonly longestMs: number
}

export interface Link {
  /** The location, for messages. */
  readonly name: string
  readonly session: string
  readonly identity: Identity
  readonly watchdog: Watchdog
  /** Set while this opener holds the shelf. */
  readonly holder?: Holder | undefined
  readonly traits: Traits
  readonly streaks?: Streaks
  /** Makes a call, and makes it again after each `Disconnected`. It has no time limit. */
  call<T>(call: (service: Service) => Promise<T>): Promise<T>
  /** Ends the claim of a turn. */
  release(turn: number): void
  /** For a link that keeps a claim only under contention: whether `id` is contended, and not claimed. */
  needsClaim?(id: string): boolean
  /** A snapshot that should last until it is closed, for a reader that cannot continue from a later one. */
  lastingSnapshot(service: Service): Promise<AsyncSnapshot>
  /** Call it again whenever the listener's `wants` may have grown. */
  listen(feedListener: FeedListener): void
  isAlive(session: string): Promise<boolean>
  /** Runs `work`, and ensures that other openers' `isAlive` is true for this session meanwhile. */
  whileAlive<T>(work: () => Promise<T>): Promise<T>
  /** Runs `work` as one transaction, while other openers' writes wait. `work` may be run again. */
  atomically?<T>(work: () => Promise<T>, betweenCalls: BetweenCalls): Promise<T>
  assertInPlace(now: boolean): void
  /** Called at exit. Throws unless `unstored` is sure to be stored later. */
  leave(unstored: UnstoredWrites): void
  close(): Promise<void>
}
