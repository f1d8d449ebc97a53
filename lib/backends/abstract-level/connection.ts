import type { Database } from './database.js'

/** An open database, and what keeps it open and locked. It is all that differs between the places where one is kept. */
export interface Connection {
  /** The location, for messages. */
  readonly name: string
  /** The database, which may be another one after `recover`. */
  readonly db: Database
  /** Set if `db` is a copy that nobody else sees. */
  readonly isPrivateCopy?: true
  /** Set if `db` is a LevelDB that only this shelf writes to, so that the number of its tables is our concern. */
  readonly ownsTables?: true
  /** Whether a write has failed since the database was opened. Until `recover` succeeds, nothing may be written. */
  readonly broken: boolean
  /** Set if some of its tables were not checked at open. Each read must go through it first. */
  readonly unchecked?: TableChecks
  /** Throws `SHELF_IO` if its files have been removed or replaced. Unless `now`, it may go by a recent look. */
  assertInPlace(now: boolean): void
  /** Must be told of every write that succeeded, and waited for. If it fails, the write has failed after all. */
  wrote(): Promise<unknown> | undefined
  /** Must be told of every write that failed. */
  failed(error: unknown): void
  recover(): Promise<void>
  /** Resolves when `db` can be read, if it cannot be now. Absent if it always can. */
  readable?(): Promise<void> | undefined
  /** Opens a copy of `db` as it is now, where its files allow one. No write may be in flight. */
  copy?(): Promise<PrivateCopy | undefined>
  /** Describes the damage in the database's files. Absent if they are not ours to check. */
  inspect?(): Promise<string[]>
  misordered(): Promise<Misordered[]>
  /** `rewrite` writes what some ids hold now once more. */
  compact?(rewrite: (ids: string[]) => Promise<void>): Promise<void>
  close(): Promise<void>
}

/** Checks the parts of tables that a read could depend on. Each throws `SHELF_CORRUPT`. */
export interface TableChecks {
  checkKey(id: string): void
  /** Checks about `bytes` of a scan's way. Gives the last id that it may read, unless it may go to its end. */
  checkAhead(gte: string, lt: string, reverse: boolean, bytes: number): string | undefined
}

/** A database that nothing writes to, and that is removed as it closes. */
export interface PrivateCopy {
  readonly db: Database
  /** Never rejects. */
  close(): Promise<void>
}

/** The newest version of a key that LevelDB has put below an older one, or is in danger of putting there. */
export interface Misordered {
  readonly key: Uint8Array
  readonly value: Uint8Array | undefined
  /** Whether a read gives the older one already. */
  readonly swapped: boolean
}
