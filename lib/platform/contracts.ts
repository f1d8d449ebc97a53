// What the Node platform and its browser twin agree on with the layers above.

import type { AbstractIterator, AbstractKeyIterator, AbstractLevel } from 'abstract-level'

// biome-ignore lint/suspicious/noExplicitAny: the parameters are invariant, so nothing narrower admits every database
type Any = any
type AnyLevel = AbstractLevel<Any, Any, Any>

/** Any abstract-level 3 database or sublevel that can store bytes, whatever its default encodings. */
export interface Database
  extends Pick<AnyLevel, 'status' | 'supports' | 'open' | 'close' | 'keyEncoding' | 'valueEncoding' | 'snapshot'>,
    Pick<AnyLevel, 'getSync' | 'getMany' | 'hasMany' | 'put' | 'del'> {
  // The types of AbstractLevel's own versions mention `this`, which would shut out its subclasses.
  batch(): {
    put(key: unknown, value: unknown, options: object): unknown
    del(key: unknown, options: object): unknown
    write(options: object): Promise<void>
    close(): Promise<void>
  }
  iterator(options: object): Omit<AbstractIterator<unknown, Any, Any>, 'db'>
  keys(options: object): Omit<AbstractKeyIterator<unknown, Any>, 'db'>
}

/** Authenticated encryption under one shelf's key. `context` is authenticated but not stored. */
export interface Cipher {
  encrypt(plain: Uint8Array, context: Uint8Array): Uint8Array
  /** Gives `undefined` if the bytes or the context are not those that were encrypted. */
  decrypt(encrypted: Uint8Array, context: Uint8Array): Uint8Array | undefined
}

/** How a shelf's key is derived from its secret. None of it is confidential. */
export interface SecretParameters {
  readonly cipher: string
  readonly kdf: string
  readonly salt: string
  readonly N?: number
  readonly r?: number
  readonly p?: number
  /** Nothing, encrypted, so that a wrong secret is known before any record is read. */
  readonly check: string
}

/** What must be known about a shelf before its records can be read. */
export interface Header {
  readonly format: number
  readonly secret?: SecretParameters
}

export interface ExitHooks {
  /** The event loop has run dry. Work that is started here still completes. */
  idle(): void
  /** The process is ending. Only synchronous work completes. */
  exit(): void
}

/** Gives running code the value of the `run` that started it, however many awaits ago. */
export interface Scope {
  run<T>(value: object, fn: () => T): T
  current(): object | undefined
  /** Stops the tracking, which slows every promise in the process, until the next `run`. */
  disable(): void
}

/** Keeps a shelf's database open, and its lock held. */
export interface Host {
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
  wrote(): Promise<void> | undefined
  /** Must be told of every write that failed. */
  failed(error: unknown): void
  recover(): Promise<void>
  /** Resolves when `db` can be read, if it cannot be now. */
  readable(): Promise<void> | undefined
  /** Opens a copy of `db` as it is now, where its files allow one. No write may be in flight. */
  copy(): Promise<PrivateCopy | undefined>
  /** Synchronously saves a rescue file for the next opener, or withdraws it. It outlasts `recover` and `close`. */
  keep(rescue: Uint8Array | undefined): void
  /** Describes the damage in the database's files. */
  inspect(): Promise<string[]>
  misordered(): Promise<Misordered[]>
  compact(): Promise<void>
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

/** The files of a LevelDB that the program gives. */
export interface GivenFiles extends Pick<Host, 'assertInPlace'> {
  /** Throws if the database could not be opened again as it is: the disk is too full, or its path leads elsewhere. */
  assertCanReopen(): Promise<void>
  flushDriveCache(): Promise<void> | undefined
  misordered(judge: Judge): Promise<Misordered[]>
  copy(): Promise<PrivateCopy>
  close(): void
}

/** Judges an entry from a block whose checksum failed: whole, damaged in its value alone, or not to be trusted. */
export type Judge = (key: Uint8Array, value: Uint8Array) => 'sound' | 'value' | 'unknown'

/** What a directory needs to be told about the records in it. */
export interface Contents {
  /** Makes the header of a new shelf. */
  create(): Promise<Header>
  /** Throws if a shelf with this header and this rescue file must not be opened. */
  accept(name: string, header: Header, rescue: Uint8Array | undefined): Promise<void>
  /** Writes the first records of a new shelf, durably. */
  fill(db: Database): Promise<void>
  /** Checks an existing database that has just been opened, puts its keys in order, and durably applies its rescue file. */
  resume(name: string, db: Database, rescue: Uint8Array | undefined, misordered: Host['misordered']): Promise<void>
  readonly judge: Judge
}

export interface OpenOptions {
  readonly flag: 'c' | 'w' | 'r' | 'n'
  readonly fsync: boolean
  readonly lockTimeout: number
}

/** One put or deletion. Of those for one key, the highest sequence number counts. */
export interface Version {
  readonly key: Uint8Array
  readonly sequence: number
  readonly value: Uint8Array | undefined
}

/** The keys from `first` to `last`, both included. An end that is not known is open. */
export interface KeyRange {
  readonly first?: Uint8Array
  readonly last?: Uint8Array
}

/** What one part of a file yields. If it is `suspect`, its sequence numbers and deletions may be wrong. */
export type Finding =
  | { readonly versions: readonly Version[]; readonly suspect: boolean }
  | { readonly loss: string; readonly range?: KeyRange }

/** One file of a damaged database. */
export interface Source {
  /** All in a file of lower rank should be newer than all in one of higher rank. */
  readonly rank: number
  /** Whether it is a log, and not a table. */
  readonly logged: boolean
  findings(): Promise<Iterable<Finding>>
}

/** What is left of a shelf's directory. */
export interface Remains {
  readonly name: string
  /** From the marker, if that is sound. */
  readonly header: Header | undefined
  readonly problems: readonly string[]
  readonly sources: readonly Source[]
  readonly rescue: Uint8Array | undefined
  close(): void
}
