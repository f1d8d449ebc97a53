import { bestEffort, ignore } from '../../errors.js'
import { fs, join, linkOrCopy, makeDirectory, remove, syncDirectory } from '../../platform/files.js'
import type { Connection, Misordered, PrivateCopy } from '../abstract-level/connection.js'
import type { Database } from '../abstract-level/database.js'
import { corrupt } from '../abstract-level/failures.js'
import { checkBeforeOpen, inspectFiles } from '../leveldb/checks/check-files.js'
import { checkRetiredTables, inheritDamagedTables } from '../leveldb/checks/held-tables.js'
import type { UncheckedTables } from '../leveldb/checks/unchecked-tables.js'
import { misorderedIn } from '../leveldb/checks/version-order.js'
import { cloneIdle } from '../leveldb/clone.js'
import { closeDatabase } from '../leveldb/closing.js'
import { compactAll, flush, openWithDeferredChecks } from '../leveldb/database.js'
import { hasLoggedWrites, numbered, readFileSet } from '../leveldb/format/file-set.js'
import { syncLogs } from '../leveldb/log-sync.js'
import { openPrivateCopy } from '../leveldb/private-copy.js'
import { RemovalCheck } from '../leveldb/removal-check.js'
import { keepOwner } from './file-owner.js'
import { problemsIn, readBacklog } from './journal/backlog.js'
import type { JournalDirectory } from './journal/journal.js'
import { JOURNAL_FILES, JournalFiles } from './journal/journal-files.js'
import { announceHolder, type Lock, withdrawHolder } from './lock.js'
import {
  commitMarker,
  databasePath,
  draftMarker,
  LOCK_DIRECTORY,
  MARKER,
  type Marker,
  withdrawDraft,
} from './marker.js'

/** The database that a marker names, open. */
export interface Opened {
  readonly db: Database
  readonly marker: Marker
  readonly unchecked: UncheckedTables
  /** The number of the last journal batch that the database has. The journal is empty. */
  readonly applied: number
}

/** A shelf's directory, locked and open for writing. */
export class DirectoryConnection implements Connection, JournalDirectory {
  readonly name: string
  readonly ownsTables = true
  readonly journalFiles: JournalFiles
  db: Database
  unchecked: UncheckedTables
  broken = false
  readonly #fsync: boolean
  readonly #lock: Lock
  /** Leads to the directory, after a rename too where the system allows. */
  readonly #root: string
  readonly #hasOtherOwner: boolean
  #marker: Marker
  #removalCheck: RemovalCheck
  /** The newest log whose name has been synced. */
  #syncedLog = ''

  constructor(lock: Lock, { db, marker, unchecked, applied }: Opened, fsync: boolean) {
    this.name = lock.directory.name
    this.db = db
    this.unchecked = unchecked
    this.#root = lock.directory.path
    this.#marker = marker
    this.#fsync = fsync
    this.#lock = lock
    this.#removalCheck = this.#removalCheckFor(this.#path)
    this.journalFiles = new JournalFiles(this.#path, applied)
    announceHolder(this.#root)
    this.#hasOtherOwner = keepOwner(this.#root)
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

  wrote(): undefined {
    bestEffort(() => checkRetiredTables(this.#path, 1))
  }

  async syncLogs(isWaiting: boolean): Promise<void> {
    // After a rename there may be no path to the logs. That is an error only if a caller is waiting for the sync.
    if (!isWaiting && !fs.existsSync(this.#path)) return
    try {
      const log = await syncLogs(this.#path)
      if (!isWaiting || log === this.#syncedLog) return
      syncDirectory(this.#path)
      if (!this.#fsync && !this.#syncedLog) syncDirectory(this.#root)
      this.#syncedLog = log
    } catch (error) {
      this.failed()
      throw error
    }
  }

  failed(): void {
    this.broken = true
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
    try {
      remove(path)
      draftMarker(this.#root, marker)
      makeDirectory(path)
      cloneIdle(old.path, path, linkOrCopy, this.name)
      inheritDamagedTables(old.path, path)
      opened = await openWithDeferredChecks(path, this.name, checkBeforeOpen(path, this.name))
      removalCheck = this.#removalCheckFor(path)
      this.journalFiles.linkInto(path)
      keepOwner(this.#root)
      syncDirectory(path)
      commitMarker(this.#root)
    } catch (error) {
      removalCheck?.close()
      await opened?.db.close()
      bestEffort(() => {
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
    this.#syncedLog = ''
    this.journalFiles.moveTo(path)
    try {
      syncDirectory(this.#root)
    } finally {
      await old.db.close().catch(ignore)
    }
    this.broken = false
    // What cannot be removed now, the next opener removes.
    bestEffort(() => remove(old.path))
  }

  copy(): Promise<PrivateCopy> {
    return openPrivateCopy(this.#path, this.name, join(this.#root, LOCK_DIRECTORY))
  }

  async inspect(): Promise<string[]> {
    const { unchecked } = this
    const problems = [...problemsIn(readBacklog(this.#path, this.#marker.format)), ...(await inspectFiles(this.#path))]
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
      await closeDatabase(this.db, this.#path, older)
    } finally {
      withdrawHolder(this.#root)
    }
  }

  /** Moves the log into a table, where truncation can be detected. A truncated log looks like a killed writer's. */
  async #emptyLog(): Promise<void> {
    if (!hasLoggedWrites(this.#path)) return
    if (!this.broken) await flush(this.db)
    // After an error of its own LevelDB flushes nothing, and does not say so. Opening turns a log into a table too.
    if (hasLoggedWrites(this.#path)) await this.recover()
  }
}
