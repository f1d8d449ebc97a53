// What a store offers when others write to it too. All that depends on what was read is built on this, above the store.

import type { Operation } from '../backend.js'
import type { Content, Stored } from '../page.js'
import type { Sealed } from '../pages/reads.js'
import type { Expected } from './expected.js'

/** A commit has written an id, or has deleted one that existed. */
export interface Notice {
  readonly type: 'set' | 'delete'
  readonly id: string
  /** For a deletion: whether this opener has set the id since. */
  readonly isOverwritten: boolean
  /** Whether it was before the listener wanted all commits. */
  readonly isPast: boolean
}

/** Hears of commits once they are stored, in their order. */
export interface Listener {
  /** Whether it has taken in all that it has heard, and need not hear of this opener's own commits. */
  isQuiet(): boolean
  /** Whose commits it needs to hear of. It may hear of more. */
  wants(): 'all' | 'others' | 'none'
  hear(notices: readonly Notice[], areOwn: boolean): void
  /** There were commits that it will not hear of. */
  missed(): void
  /** The store may differ from what it has heard, in ways that no watcher needs to be told of. */
  lookAgain(): void
}

/** The tries at one conditional commit. Once one has been refused, others wait for the next, so that it cannot starve. */
export interface Turn {
  /** Reads for a commit that is likely to follow at once. Others wait a moment for that, which spares a refusal. */
  readonly read: Read
  /** As `read` of one id, but if this opener has only just committed that, it may give what it wrote. */
  readonly guess: Read
  /** Whether it has done so. What it gave is then certain only once a commit is applied. */
  readonly hasGuessed: boolean
  /** How many of its commits have been refused. */
  readonly refusals: number
  /**
   * Commits `operations` if the store still has what is `expected`, and resolves to whether it did. `onVerdict` hears
   * that first, and hears it even if the promise has been rejected for lack of an answer.
   */
  commitIf(expected: Expected, operations: readonly Operation[], onVerdict?: Verdict): Promise<boolean>
  /** Lets the others go on. */
  readonly end: () => void
}

export type Read = (ids: readonly string[]) => Promise<Sealed[]>

export type Verdict = (isApplied: boolean) => void

/** Unsaved edits to a key, which whoever stores them merges with what it holds by then. */
export interface Edit {
  readonly id: string
  readonly ours: Content
  /** What they began from. */
  readonly base: Content
  /** What they began from if the conditional commit that is in flight is applied. */
  readonly sent: Content | undefined
  /** Whether they began from a default, and not from a record. */
  readonly isNew: boolean
}

/** Such edits, as their key is found once their opener has gone. */
export interface LeftEdit extends Omit<Edit, 'sent'> {
  readonly stored: Stored | undefined
}

export interface Sharing {
  /**
   * An object that stays the same for as long as nobody else can write, and this opener has taken in all that they
   * wrote. Meanwhile the store is like one that is not shared.
   */
  readonly alone: object | undefined
  /** There is one listener. */
  listen(listener: Listener): void
  /** Says that the listener, which did not, `wants` all commits from now on. */
  watchBegun(): void
  /** Says that the program is making a call, which must not fail merely because an earlier one has just timed out. */
  callBegun(): void
  turn(): Turn
  /**
   * Runs `work` while no other opener has the lock `name`, or else has its commits fail. If another has it, and
   * `isWorthWaiting` says no, it does nothing.
   */
  locked(
    name: 'import' | 'migration',
    work: () => Promise<void>,
    isWorthWaiting?: () => Promise<boolean>,
  ): Promise<void>
  /**
   * Runs `work` while other openers neither write nor see a part of what it writes, for as long as it keeps committing.
   * If it fails, all its commits may be undone, and it may then be run again.
   */
  exclusively<T>(work: () => Promise<T>): Promise<T>
  /** From now on the program's writes fail with `SHELF_TOO_NEW` unless `record` is still the shelf's version. */
  requireVersion(record: Sealed): void
  /** Has `flushAtExit` keep `edits` too. */
  leaveBehind(edits: readonly Edit[]): void
}
