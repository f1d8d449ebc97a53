// What is done for each opener of a shared shelf: by a holder, through messages or by calls, or by PostgreSQL.

import { derivedKindOf } from '../../../derived/index.js'
import { isShelfError, reasonOf, ShelfError } from '../../../errors.js'
import type { Operation, Problem, Sealed, Snapshot } from '../../../store/backend.js'
import { IMPORT_ID, ROOT_NAMESPACE } from '../../../store/ids.js'
import type { KeyVersion, Versions } from './versions.js'

/** Asks that other openers' writes wait, until a commit of the same turn is applied or the turn is released. */
export interface Claim {
  /** From 1. */
  readonly turn: number
  /** How long they wait at most. */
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
  /** The entry with the shelf's version, as its opener's migrations have left it. If that has changed, the commit fails. */
  readonly requires?: KeyVersion | undefined
  /** Whether it may have been applied already. */
  readonly isResent?: true | undefined
  /** Whether its caller has been told that it failed, so that it need not be applied if it has not been. */
  readonly isGivenUp?: true | undefined
  /** The ids of the locks that the opener takes itself to have. */
  readonly locks?: readonly string[] | undefined
  readonly fsync?: true | undefined
  /** Whether all reads and writes of others are to wait, until `EXCLUSIVE_TURN` is released. */
  readonly isExclusive?: true | undefined
}

export const EXCLUSIVE_TURN = 0

export const TASKS = ['inspect', 'reorder', 'compact'] as const
export type Task = (typeof TASKS)[number]

/** The changes of one commit, each as `+` or `-` and an id, or `null` for those of commits that are no longer known. */
export type FeedEntry = readonly [position: number, next: number, session: string, changes: readonly string[] | null]

/** Openers hear of users' records, of the derived entries that ask for that, and of an import that is being moved into place. */
export function isInFeed(operation: Operation): boolean {
  if ('clear' in operation || operation.id.startsWith(ROOT_NAMESPACE)) return true
  return (
    operation.record !== undefined && (operation.id === IMPORT_ID || derivedKindOf(operation.id)?.isAnnounced === true)
  )
}

export type AsyncSnapshot = Pick<Snapshot, 'read' | 'entries' | 'close'>

/** Each call, and each read of a snapshot, rejects with `Disconnected` if the holder or the connection goes before the answer. */
export interface Service {
  /** All at one moment, which is once the opener has its `claim` on them. */
  read(ids: readonly string[], claim?: Claim): Promise<Sealed[]>
  snapshot(): Promise<AsyncSnapshot>
  /** Resolves to true once it is stored, or to false if it is refused, once the opener has its claim. */
  commit(commit: Commit): Promise<boolean>
  release(turn: number): void
  run(task: Task): Promise<Problem[]>
}

export class Disconnected extends Error {
  constructor(reason = 'the opener that served it has gone') {
    super(reason)
  }
}

/** Nothing of the call has been sent. */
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
