import type { Write } from '../../store/backend.js'
import type { Database } from './database.js'

/** An open database, and what keeps it open and locked. A directory and a program's own database each implement it. */
export interface Connection {
  /** The location, for messages. */
  readonly name: string
  /** The database, which may be another one after `recover`. */
  readonly db: Database
  /** Set if `db` is a copy that nobody else sees. */
  readonly isPrivateCopy?: true
  /** Whether a write has failed since the database was opened. Until `recover` succeeds, nothing may be written. */
  readonly broken: boolean
  /** Set if some tables were not checked at open. Each read must call it first. */
  readonly unchecked?: TableChecks
  /** Throws `SHELF_IO` if its files have been removed or replaced. Unless `now`, it may rely on a recent check. */
  assertInPlace(now: boolean): void
  /** The batch to give `db` for some writes, if the connection adds entries of its own. */
  batchFor?(writes: readonly Write[]): readonly Write[]
  /** Call and await it after every successful write. If it rejects, the write counts as failed. */
  wrote(): Promise<unknown> | undefined
  /** Call it after every failed write. */
  failed(error: unknown): void
  recover(): Promise<void>
  /** Resolves when `db` can be read, if it cannot be now. Absent if it always can. */
  readable?(): Promise<void> | undefined
  /** Opens a copy of `db` as it is now, where its files allow one. No write may be in flight. */
  copy?(): Promise<PrivateCopy | undefined>
  /** Describes the damage in the database's files. Absent if they are not ours to check. */
  inspect?(): Promise<string[]>
  misordered(): Promise<Misordered[]>
  /** `rewrite` writes the current records of some ids again. */
  compact?(rewrite: (ids: string[]) => Promise<void>): Promise<void>
  close(): Promise<void>
}

/** Checks the parts of tables that a read could depend on. Each throws `SHELF_CORRUPT`. */
export interface TableChecks {
  checkKey(id: string): void
  /** Checks about `bytes` ahead of a scan. Returns the last id that is safe to read, or `undefined` if all are. */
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
