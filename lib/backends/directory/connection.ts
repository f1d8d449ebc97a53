import { bestEffort, ignore } from '../../errors.js'
import { retryIfBusySync } from '../../platform/busy-files.js'
import { linkOrCopy, syncDirectory } from '../../platform/durable-files.js'
import { fs, join, remove, sizeOf } from '../../platform/files.js'
import type { Write } from '../../store/backend.js'
import { JOURNAL_ID } from '../../store/ids.js'
import type { Connection, Misordered, PrivateCopy } from '../abstract-level/connection.js'
import { type Database, getSync } from '../abstract-level/database.js'
import { corrupt } from '../abstract-level/failures.js'
import { withHeader } from '../abstract-level/header.js'
import { checkBeforeOpen, inspectFiles } from '../leveldb/checks/check-files.js'
import { checkRetiredTables, inheritDamagedTables } from '../leveldb/checks/held-tables.js'
import type { UncheckedTables } from '../leveldb/checks/unchecked-tables.js'
import { misorderedIn } from '../leveldb/checks/version-order.js'
import { clearClone, cloneIdle } from '../leveldb/clone.js'
import { closeDatabase } from '../leveldb/closing.js'
import { compactAll, flush, openWithDeferredChecks } from '../leveldb/database.js'
import { type FileSet, hasLoggedWrites, numbered, readFileSet } from '../leveldb/format/file-set.js'
import { openPrivateCopy } from '../leveldb/private-copy.js'
import { RemovalCheck } from '../leveldb/removal-check.js'
import { keepOwner } from './file-owner.js'
import { problemsIn, readBacklog } from './journal/backlog.js'
import type { JournalDirectory } from './journal/checkpointer.js'
import { writeFlushMark } from './journal/flush-mark.js'
import { JOURNAL_FILES, JournalFiles } from './journal/journal-files.js'
import { LogSyncer } from './journal/log-syncer.js'
import { positionIn, positionWrite } from './journal/position.js'
import { announceHolder, type Lock, withdrawHolder } from './lock.js'
import {
  commitMarker,
  databasePath,
  draftMarker,
  LOCK_DIRECTORY,
  MARKER,
  type Marker,
  removeLeftovers,
  withdrawDraft,
} from './marker.js'

/** The database that a marker names, open. */
export interface Opened {
  readonly db: Database
  readonly marker: Marker
  readonly unchecked: UncheckedTables
  /** The number of the last write. The database has them all on the disk, and the journal is empty. */
  readonly position: number
}

/** A shelf's directory, locked and open for writing. */
export class DirectoryConnection implements Connection, JournalDirectory {
  readonly name: string
  readonly journalFiles: JournalFiles
  db: Database
  unchecked: UncheckedTables
  logSyncer: LogSyncer
  readonly #lock: Lock
  /** Leads to the directory, after a rename too where the system allows. */
  readonly #root: string
  readonly #hasOtherOwner: boolean
  #marker: Marker
  #removalCheck: RemovalCheck
  #hasFailed = false
  #hasRecovered = false
  /** The database that took the last write. The first batch to any other gets the header. */
  #writtenTo: Database | undefined

  constructor(lock: Lock, { db, marker, unchecked, position }: Opened) {
    this.name = lock.directory.name
    this.db = db
    this.unchecked = unchecked
    this.#root = lock.directory.path
    this.#marker = marker
    this.logSyncer = new LogSyncer(this.#path, position)
    this.#lock = lock
    this.#removalCheck = this.#removalCheckFor(this.#path)
    this.journalFiles = new JournalFiles(this.#path, position)
    announceHolder(this.#root)
    this.#hasOtherOwner = keepOwner(this.#root)
  }

  get broken(): boolean {
    return this.#hasFailed || this.logSyncer.isInDoubt
  }

  get #path(): string {
    return databasePath(this.#root, this.#marker.generation)
  }

  #removalCheckFor(path: string): RemovalCheck {
    const journal = JOURNAL_FILES.map((name) => join(path, name))
    return new RemovalCheck(this.#lock.directory, path, join(this.#root, MARKER), ...journal)
  }

  assertInPlace(now: boolean): void {
    if (!now && !this.#removalCheck.isDue) return
    this.#removalCheck.assert()
    // Hand over the files that LevelDB has added now, in case the process is killed before it closes.
    if (this.#hasOtherOwner) keepOwner(this.#root)
  }

  /** Each batch begins with the position that it follows, by which an opener can tell that an earlier one is missing. */
  batchFor(writes: readonly Write[]): readonly Write[] {
    const record = getSync(this.db, JOURNAL_ID, undefined)
    const batch = [record ? { id: JOURNAL_ID, record } : positionWrite(0), ...writes]
    const { generation: _, ...header } = this.#marker
    return this.#writtenTo === this.db ? batch : withHeader(batch, header)
  }

  wrote(): undefined {
    this.#writtenTo = this.db
    bestEffort(() => checkRetiredTables(this.#path, 1))
  }

  failed(): void {
    this.#hasFailed = true
  }

  /**
   * After a failed write, LevelDB goes on appending to a log that it will not be able to read back. Closing it to
   * open it again would leave nothing to read from while the disk is full. So a linked copy is opened first, and
   * becomes the next generation, while the old one serves reads until then.
   */
  async recover(): Promise<void> {
    const old = { db: this.db, path: this.#path }
    const marker = { ...this.#marker, generation: this.#marker.generation + 1 }
    const path = databasePath(this.#root, marker.generation)
    let opened: Pick<Opened, 'db' | 'unchecked'> | undefined
    let removalCheck: RemovalCheck | undefined
    let logSyncer: LogSyncer
    // The connection stays broken until the last step has succeeded, even once it has a new `logSyncer`.
    this.failed()
    try {
      clearClone(path)
      draftMarker(this.#root, marker)
      cloneIdle(old.path, path, linkOrCopy, this.name)
      inheritDamagedTables(old.path, path)
      opened = await openWithDeferredChecks(path, this.name, checkBeforeOpen(path, this.name))
      removalCheck = this.#removalCheckFor(path)
      logSyncer = new LogSyncer(path, this.logSyncer.flushed)
      writeFlushMark(path, logSyncer.flushed)
      await logSyncer.syncMark()
      this.journalFiles.linkInto(path)
      keepOwner(this.#root)
      syncDirectory(path)
      retryIfBusySync(() => commitMarker(this.#root))
    } catch (error) {
      removalCheck?.close()
      await opened?.db.close()
      bestEffort(() => {
        clearClone(path)
        remove(path)
        withdrawDraft(this.#root)
      })
      throw error
    }
    this.#removalCheck.close()
    this.#removalCheck = removalCheck
    this.db = opened.db
    this.unchecked = opened.unchecked
    this.#marker = marker
    this.#hasRecovered = true
    this.journalFiles.moveTo(path)
    this.logSyncer.close()
    this.logSyncer = logSyncer
    try {
      syncDirectory(this.#root)
    } finally {
      await old.db.close().catch(ignore)
    }
    this.#hasFailed = false
    // Windows cannot remove the links to tables that are open. They go at close, or at the next open.
    bestEffort(() => remove(old.path))
  }

  copy(): Promise<PrivateCopy> {
    return openPrivateCopy(this.#path, this.name, join(this.#root, LOCK_DIRECTORY))
  }

  async inspect(): Promise<string[]> {
    const { unchecked } = this
    const problems = [...problemsIn(readBacklog(this.#path), true), ...(await inspectFiles(this.#path))]
    // A recovery has taken the files away meanwhile.
    if (unchecked !== this.unchecked) return this.inspect()
    if (problems.length === 0) unchecked.clear()
    return problems
  }

  misordered(): Promise<Misordered[]> {
    return misorderedIn(this.#path)
  }

  async compact(rewrite: (ids: string[]) => Promise<void>): Promise<void> {
    // LevelDB would abort the process on some kinds of damage, and make the others harder to repair.
    const [problem] = await this.inspect()
    if (problem) throw corrupt(this.name, problem)
    // LevelDB leaves a table of its last level as it is, deleted values and all, unless a newer write falls within it.
    await flush(this.db)
    const files = readFileSet(this.#path)
    if (typeof files === 'string') throw corrupt(this.name, files)
    await rewrite(files.tables.map(({ smallest }) => smallest.toString()))
    await compactAll(this.db)
    checkRetiredTables(this.#path)
  }

  async close(): Promise<void> {
    try {
      await this.#closeDatabase()
    } finally {
      this.journalFiles.close()
      this.logSyncer.close()
      this.#removalCheck.close()
      await this.#lock.release()
    }
  }

  async #closeDatabase(): Promise<void> {
    try {
      this.assertInPlace(true)
    } catch (error) {
      // Whatever is there now is not ours to tidy.
      await this.db.close()
      throw error
    }
    try {
      const older = bestEffort(() => numbered(this.#path, 'ldb'))
      // If this fails, all that was acknowledged is still in the log.
      await this.#emptyLog().catch(ignore)
      const position = bestEffort(() => positionIn(getSync(this.db, JOURNAL_ID, undefined)))
      const files = await closeDatabase(this.db, this.#path, older)
      const isMarked = files && position !== undefined && bestEffort(() => this.#markClosed(files, position))
      if (!isMarked) this.#syncWhatIsLeft()
      if (this.#hasRecovered && !this.broken) bestEffort(() => removeLeftovers(this.#root, this.#marker.generation))
    } finally {
      withdrawHolder(this.#root)
    }
  }

  /**
   * Returns false unless every write is in a table. It needs no sync: if a power cut undoes any of it, the shelf looks
   * like a killed writer's.
   */
  #markClosed(files: FileSet, position: number): boolean {
    if (position < this.journalFiles.position || files.logs.some((name) => sizeOf(join(this.#path, name)))) return false
    this.journalFiles.empty()
    this.logSyncer.markClosed(position, files)
    return true
  }

  #syncWhatIsLeft(): void {
    this.journalFiles.syncNow()
    // After a rename there may be no path to the logs. The journal has their recent writes, but for large ones.
    if (fs.existsSync(this.#path)) this.logSyncer.syncNow()
  }

  /** Moves the log into a table, where truncation can be detected. A truncated log looks like a killed writer's. */
  async #emptyLog(): Promise<void> {
    if (!hasLoggedWrites(this.#path)) return
    if (!this.broken) await flush(this.db)
    // After an error of its own LevelDB flushes nothing, and does not say so. Opening turns a log into a table too.
    if (hasLoggedWrites(this.#path)) await this.recover()
  }
}
