import type { Cipher, SecretParameters } from '../platform/index.js'
import type { Bounds } from './ids.js'

/** A sealed record, or `undefined` for an id that has none. */
export type Sealed = Uint8Array | undefined

/** An id and its sealed record. */
export type Entry = [id: string, record: Uint8Array]

/** Stores a sealed record under an id, or deletes the id if there is no record. */
export interface Write {
  readonly id: string
  readonly record: Uint8Array | undefined
}

/** A write, or the deletion of every id within some bounds. */
export type Operation = Write | { readonly clear: Bounds }

/** The format that this code writes, and the newest that it reads. docs/internals/format.md describes it. */
export const FORMAT = 3

/** What must be known about a shelf before its records can be read. */
export interface Header {
  readonly format: number
  readonly secret?: SecretParameters
}

/** One thing that `verify` or `repair` found wrong. */
export interface Problem {
  /** The key concerned, where it is known. */
  key?: string
  /** What is wrong, for people. */
  message: string
}

/** What `verify` or `repair` found. */
export interface Report {
  /** Whether there are no problems. */
  ok: boolean
  /** How many records were found to be sound, in all namespaces. */
  records: number
  /** All that is wrong. */
  problems: Problem[]
}

/** Reads records by id. The bytes that it gives must not be changed. */
interface Reader {
  readonly readsSync: boolean
  /** Only with `readsSync`. */
  readSync(id: string): Uint8Array | undefined
  read(ids: readonly string[]): Promise<(Uint8Array | undefined)[]>
}

/** Streams a range in order. It holds nothing of its own, and ends with its snapshot. */
export interface Cursor<Item> {
  /** Gives at most `size` items, fewer if they are large, and none only at the end. One call at a time. */
  next(size: number): Promise<Item[]>
}

/** The database at one moment. A write that was in flight then is in it whole, or not at all. */
export interface Snapshot extends Reader {
  /** Set once it has had to go on from a later moment. */
  readonly isRenewed?: boolean
  /** With `idsOnly`, every record is given as empty. */
  entries(bounds: Bounds, reverse: boolean, idsOnly: boolean): Cursor<Entry>
  /** For a snapshot with a range: names the keys whose pages will be read. Later calls may only narrow them. */
  keepPages(keys: Bounds): void
  /** Never rejects. */
  close(): Promise<void>
}

/**
 * All that a shelf needs from the place where it is kept: read, scan and write atomically.
 * Every failure is a `ShelfError`.
 */
export interface Backend extends Reader {
  /** The location, for messages. */
  readonly name: string
  readonly header: Header
  /** What users' records are encrypted with, if the shelf has a secret. */
  readonly cipher: Cipher | undefined
  /** Whether it is a reader's own copy of the shelf, so that writing to it changes nothing for anyone else. */
  readonly isPrivateCopy: boolean
  /** Whether what is written to it outlasts the process. */
  readonly isPersistent: boolean
  /** With `range`, it serves one cursor over that range and nothing else, which costs writers less. */
  snapshot(range?: Bounds): Snapshot
  /**
   * Applies all of `operations` in order, or none, as durably as was asked at open. It gives a promise unless that is
   * done already. One call at a time.
   * After a failure, reads keep working and a later call succeeds once the cause has gone. Only then is it certain
   * whether the failed write has been applied.
   */
  write(operations: readonly Operation[]): Promise<void> | undefined
  /** Set if `write` never gives a promise. */
  readonly writesSync?: true
  /** Makes the writes so far survive a power cut, whatever was asked at open. */
  sync(): Promise<void>
  /** Throws if writes would be lost because the shelf has been removed. Unless `now`, it may go by a recent look. */
  assertInPlace(now: boolean): void
  /** Checks the files beneath the records, at the cost of reading them all. */
  inspect(): Promise<Problem[]>
  /** Finds the keys whose versions are out of order in those files, and puts them right unless it only reads. */
  reorder(): Promise<Problem[]>
  compact(): Promise<void>
  /** Closes its snapshots, and releases the lock even if it rejects. No write may be in flight. */
  close(): Promise<void>
}

/** How to open a backend. */
export interface BackendOptions {
  readonly flag: 'c' | 'w' | 'r' | 'n'
  /** Whether a write must have reached the disk before it resolves. */
  readonly fsync: boolean
  readonly lockTimeout: number
  readonly secret: string | Uint8Array | undefined
  /** What `secret` leads to, if that is known already. Deriving it from a passphrase takes long. */
  readonly cipher?: Cipher | undefined
  /** What a new shelf starts with, in the same atomic step that creates it. */
  readonly seed: readonly Entry[]
}
