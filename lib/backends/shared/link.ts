// One opener's way to the place where the commits of a shared shelf are decided: a holder, or PostgreSQL.

import type { Traits } from '../../store/store.js'
import type { Identity } from '../abstract-level/header.js'
import type { UnstoredWrites } from './exit-files/exit-file.js'
import type { Holder } from './holder/holder.js'
import type { AsyncSnapshot, FeedEntry, Service } from './protocol/service.js'
import type { Watchdog } from './watchdog.js'

/** What a link tells of commits. */
export interface FeedListener {
  /** Whose commits it needs to hear of. A link may tell of more. */
  wants(): 'all' | 'others' | 'none'
  /** `isPast` says that the commit was made before it wanted all. */
  hear(entry: FeedEntry, isPast?: boolean): void
  /** The store may have changed in ways that it did not need to hear of, or has undone what it was told was stored. */
  lookAgain(): void
}

/** Runs `work` when all earlier calls have ended, and before any later one. */
export type BetweenCalls = <T>(work: () => Promise<T>) => Promise<T>

export interface Link {
  /** The location, for messages. */
  readonly name: string
  readonly session: string
  readonly identity: Identity
  readonly watchdog: Watchdog
  /** Set while this opener holds the shelf. */
  readonly holder?: Holder | undefined
  readonly traits: Traits
  /** Makes a call, and makes it again after each `Disconnected`. It has no time limit. */
  call<T>(call: (service: Service) => Promise<T>): Promise<T>
  /** Ends the claim of a turn. */
  release(turn: number): void
  /** For a reader that must have one moment to the end. */
  lastingSnapshot(service: Service): Promise<AsyncSnapshot>
  /** It is called again whenever the listener may want more. */
  listen(feedListener: FeedListener): void
  isAlive(session: string): Promise<boolean>
  /** Runs `work` while `isAlive` says yes of this opener. */
  whileAlive<T>(work: () => Promise<T>): Promise<T>
  /** Runs `work`, whose commits others see all at once or never, while their writes wait. It may run it again. */
  atomically?<T>(work: () => Promise<T>, betweenCalls: BetweenCalls): Promise<T>
  assertInPlace(now: boolean): void
  /** For an opener that cannot wait any longer. Throws unless `unstored` will be stored. */
  leave(unstored: UnstoredWrites): void
  close(): Promise<void>
}
