// How an opener works together with the others that share its store, beside conditional commits.

import type { Sealed } from './backend.js'
import type { Content, Stored } from './page.js'

/** A commit has written an id, or has deleted one that existed. */
export interface Notice {
  readonly type: 'set' | 'delete'
  readonly id: string
  /** For a deletion: whether this opener has set the id since. */
  readonly isOverwritten: boolean
  /** Whether it was before the listener wanted all commits. */
  readonly isPast: boolean
}

/** With `'when-used'`, it needs those of others, but not before its opener next reads or writes. */
export type Wanted = 'all' | 'others' | 'when-used' | 'none'

/** Hears of commits once they are stored, in their order. */
export interface Listener {
  /** Whether it has taken in all that it has heard, and need not hear of this opener's own commits. */
  isQuiet(): boolean
  /** Whose commits it needs to hear of. It may hear of more. */
  wants(): Wanted
  hear(notices: readonly Notice[], areOwn: boolean): void
  /** There were commits that it will not hear of. */
  missed(): void
  /** The store may differ from what it has heard, in ways that no watcher needs to be told of. */
  lookAgain(): void
}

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
  /** Whether other openers may write at all. */
  readonly isShared: boolean
  /** Whether no other opener can write now, and this one has taken in all that they wrote. */
  readonly isAlone: boolean
  /** There is one listener. */
  listen(listener: Listener): void
  /** Says that the listener, which did not, `wants` all commits from now on. */
  watchBegun(): void
  /** Says that the program is making a call, which must not fail merely because an earlier one has just timed out. */
  callBegun(): void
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

/** For a store that has one opener, which waits for nobody and hears of nothing. */
export const UNSHARED: Sharing = {
  isShared: false,
  isAlone: true,
  listen() {},
  watchBegun() {},
  callBegun() {},
  locked: (_name, work) => work(),
  exclusively: (work) => work(),
  requireVersion() {},
  leaveBehind() {},
}
