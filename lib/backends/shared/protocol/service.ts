// What the holder does for each opener of a shared shelf: for a guest through messages, and for its own by calls.

import type { Operation, Problem, Snapshot } from '../../../store/backend.js'
import type { Sealed } from '../../../store/pages/reads.js'
import type { Versions } from '../../../store/sharing/expected.js'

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
  /** Whether an earlier holder may have applied it. */
  readonly isResent?: true | undefined
  readonly fsync?: true | undefined
  /** Whether all reads and writes of others are to wait, until `EXCLUSIVE_TURN` is released. */
  readonly isExclusive?: true | undefined
}

export const EXCLUSIVE_TURN = 0

export const TASKS = ['inspect', 'reorder', 'compact'] as const
export type Task = (typeof TASKS)[number]

/** The changes of one commit, each as `+` or `-` and an id, or `null` for those of commits that are no longer known. */
export type FeedEntry = readonly [position: number, next: number, session: string, changes: readonly string[] | null]

/** Each call, and each read of a snapshot, rejects with `Disconnected` if the holder goes before it has answered. */
export interface Service {
  /** All at one moment, which is once the opener has its `claim` on them. */
  read(ids: readonly string[], claim?: Claim): Promise<Sealed[]>
  /** It is read only asynchronously. */
  snapshot(): Promise<Snapshot>
  /** Resolves to true once it is stored, or to false if it is refused, once the opener has its claim. */
  commit(commit: Commit): Promise<boolean>
  release(turn: number): void
  run(task: Task): Promise<Problem[]>
}

export class Disconnected extends Error {
  constructor() {
    super('the opener that served it has gone')
  }
}

/** A commit has left out pages that the holder lacks. Nothing was applied. */
export class PagesMissing extends Error {}
