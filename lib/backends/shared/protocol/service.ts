// The reads and commits that an opener of a shared shelf can request, from a holder or from PostgreSQL.

import { derivedKindOf } from '../../../derived/index.js'
import { isShelfError, reasonOf, ShelfError } from '../../../errors.js'
import type { Operation, Problem, Sealed, Snapshot } from '../../../store/backend.js'
import { IMPORT_ID, ROOT_NAMESPACE } from '../../../store/ids.js'
import type { KeyVersion, Versions } from './versions.js'

/** Asks that other openers' writes wait, until a commit of the same turn is applied or the turn is released. */
export interface Claim {
  /** The number of the turn, from 1. */
  readonly turn: number
  /** The longest that the other openers wait. */
  readonly leaseMs: number
  /** Whether all their writes wait, and not only those of what was read. */
  readonly isForAll?: boolean | undefined
}

/** What a commit depends on, and what it claims for the next try if it is refused. */
export interface Condition extends Versions, Claim {
  /** Whether the turn's claim stays when the commit is applied. */
  readonly keepsClaim?: true | undefined
}

export interface Commit {
  /** It rises with each commit of an opener, which has one in flight at a time. */
  readonly number: number
  readonly operations: readonly Operation[]
  readonly condition?: Condition | undefined
  /** The shelf's version as this opener's migrations left it. The commit fails if that has changed. */
  readonly requires?: KeyVersion | undefined
  /** Whether it may have been applied already. */
  readonly isResent?: true | undefined
  /** Set if its caller has been told that it failed. It then need not be applied. */
  readonly isGivenUp?: true | undefined
  /** The ids of the locks that the opener believes it has. */
  readonly locks?: readonly string[] | undefined
  readonly fsync?: true | undefined
  /** Whether all reads and writes of others are to wait, until `EXCLUSIVE_TURN` is released. */
  readonly isExclusive?: true | undefined
}

export const EXCLUSIVE_TURN = 0

export const TASKS = ['inspect', 'reorder', 'compact'] as const
export type Task = (typeof TASKS)[number]

/** One commit's changes, each as `+` or `-` and an id. `null` marks a gap: commits that are no longer known. */
export type FeedEntry = readonly [position: number, next: number, session: string, changes: readonly string[] | null]

/** The feed has users' records, derived entries that are `isAnnounced`, and the marker of an import. */
export function isInFeed(operation: Operation): boolean {
  if ('clear' in operation || operation.id.startsWith(ROOT_NAMESPACE)) return true
  return (
    operation.record !== undefined && (operation.id === IMPORT_ID || derivedKindOf(operation.id)?.isAnnounced === true)
  )
}

export type AsyncSnapshot = Pick<Snapshot, 'read' | 'entries' | 'close'>

/** Calls, and reads of a snapshot, reject with `Disconnected` if the connection is lost before the answer. */
export interface Service {
  /** Reads all `ids` at one moment, after `claim` has been granted. */
  read(ids: readonly string[], claim?: Claim): Promise<Sealed[]>
  snapshot(): Promise<AsyncSnapshot>
  /** Resolves to true once the commit is stored. If it is refused, resolves to false once its claim is granted. */
  commit(commit: Commit): Promise<boolean>
  release(turn: number): void
  run(task: Task): Promise<Problem[]>
}

export class Disconnected extends Error {
  constructor(reason = 'the opener that served it has gone') {
    super(reason)
  }
}

/** A disconnection before any of the call was sent, so that it is certain to have had no effect. */
export class Unsent extends Disconnected {}

export function inDoubt(error: unknown): ShelfError {
  const message = `${reasonOf(error)}. The outcome of this write is unknown: it was sent, and may yet be stored`
  return new ShelfError(isShelfError(error) ? error.code : 'SHELF_IO', message, { cause: error })
}

/** For a commit or an exit file whose `requires` is not met. */
export function migratedSince(name: string, what = 'this write was not stored'): ShelfError {
  const message = `${what}, as another opener has migrated ${name} to a version that the writer does not have. Use a newer version of the program`
  return new ShelfError('SHELF_TOO_NEW', message)
}

/** A commit has left out pages that the holder lacks. Nothing was applied. */
export class PagesMissing extends Error {}
