// One opener's link to a shelf in PostgreSQL, which does for it what a holder does for a guest.

import { quote, ShelfError } from '../../errors.js'
import { counted } from '../../format-numbers.js'
import { now, startTimer } from '../../platform/index.js'
import type { Sealed } from '../../store/backend.js'
import { addressOf } from '../../store/ids.js'
import type { Traits } from '../../store/store.js'
import type { Identity } from '../abstract-level/header.js'
import type { OpenOptions } from '../opening.js'
import type { UnstoredWrites } from '../shared/exit-files/exit-file.js'
import type { BetweenCalls, FeedListener, Link } from '../shared/link.js'
import type { AsyncSnapshot, Commit, Service } from '../shared/protocol/service.js'
import { SharedStore } from '../shared/shared-store.js'
import type { Watchdog } from '../shared/watchdog.js'
import { connect, type ShelfAccess } from './access.js'
import { Commits } from './commit/commits.js'
import { ExclusiveTransaction } from './commit/exclusive.js'
import { warnIfExposed } from './exposure.js'
import { FeedFollower } from './feed-follower.js'
import { Liveness } from './liveness.js'
import { type PostgresLocation, sourceOf } from './location.js'
import { LongTransaction } from './long-transaction.js'
import { bytesOnDisk, vacuum } from './maintenance.js'
import { Presence } from './presence.js'
import { readRecords, readWithDeletions } from './reads.js'
import { prepare } from './setup.js'
import { Snapshots } from './snapshots.js'
import type { Runner } from './sql/statements.js'

/** How often an active opener that does not follow the feed checks for other openers' expiring records. */
const LOOK_AGAIN_MS = 60_000
const CLOSE_MS = 500

class PostgresLink implements Link {
  readonly name: string
  readonly session: string
  readonly identity: Identity
  readonly watchdog: Watchdog
  readonly traits: Traits = {
    scansGiveExpiring: true,
    losesAtExit: true,
    bytesOnDisk: () => this.#access.retrier.run(() => bytesOnDisk(this.#reader, this.#access)),
  }
  /** Longer than with a holder, as a commit takes about a millisecond. */
  readonly streaks = { gapMs: 1, longestMs: 25 }
  readonly #access: ShelfAccess
  readonly #commits: Commits
  readonly #snapshots: Snapshots
  readonly #presence: Presence
  readonly #feed: FeedFollower
  readonly #liveness: Liveness
  readonly #exclusive: ExclusiveTransaction
  #feedListener: FeedListener | undefined
  #lookAgainAt = now() + LOOK_AGAIN_MS

  static open(location: PostgresLocation, { backend, store }: OpenOptions): Promise<PostgresLink> {
    return connect(sourceOf(location), backend.lockTimeout, async (access) => {
      const link = new PostgresLink(await prepare(access, backend), store.onError)
      await access.retrier.run(() => warnIfExposed(access))
      await access.retrier.run(async () => link.#presence.register())
      return link
    })
  }

  private constructor(access: ShelfAccess, report: (error: unknown) => void) {
    this.name = access.connections.name
    this.session = access.session
    this.identity = access.identity
    this.watchdog = access.watchdog
    this.#access = access
    this.#commits = new Commits(access)
    const longTransaction = new LongTransaction(access)
    this.#snapshots = new Snapshots(access, longTransaction)
    this.#presence = new Presence(access, () => this.#feed.notified())
    this.#feed = new FeedFollower({ access: access, presence: this.#presence, report })
    this.#liveness = new Liveness(access, longTransaction)
    this.#exclusive = new ExclusiveTransaction(access, this.#commits)
  }

  call<T>(call: (service: Service) => Promise<T>): Promise<T> {
    return this.#access.retrier.repeat(() => {
      const { starting } = this.#feed
      const service = this.#exclusive.service ?? this.#service
      return starting ? starting.then(() => call(service)) : call(service)
    })
  }

  release(turn: number): void {
    this.#commits.claims.release(turn)
  }

  needsClaim(id: string): boolean {
    return this.#commits.hotKeys.needsClaim(id)
  }

  lastingSnapshot(service: Service): Promise<AsyncSnapshot> {
    return service === this.#service ? this.#snapshots.openLasting() : service.snapshot()
  }

  listen(feedListener: FeedListener): void {
    this.#feedListener = feedListener
    this.#feed.follow(feedListener)
  }

  isAlive(session: string): Promise<boolean> {
    return this.#liveness.isAlive(session)
  }

  whileAlive<T>(work: () => Promise<T>): Promise<T> {
    return this.#liveness.during(work)
  }

  async atomically<T>(work: () => Promise<T>, betweenCalls: BetweenCalls): Promise<T> {
    const { result, position } = await this.#exclusive.run(work, betweenCalls, () => this.#feedListener?.lookAgain())
    if (position) await this.#access.retrier.run(async () => this.#feed.committed(position, false))
    return result
  }

  /** Nothing to check: a commit fails by itself if the tables have been dropped. */
  assertInPlace(): void {}

  leave({ commits, edits }: UnstoredWrites): void {
    const written = commits.flatMap(({ operations }) => operations)
    if (written.length + edits.length === 0) return
    const ids = [...edits, ...written].flatMap((change) => ('id' in change ? change.id : []))
    const keys = [...new Set(ids.flatMap((id) => addressOf(id)?.key ?? []))]
    const what =
      keys.length > 0
        ? `${counted(keys.length, 'key')} (${keys.slice(0, 5).map(quote).join(', ')}${keys.length > 5 ? ', …' : ''})`
        : 'a range'
    const message =
      `changes to ${what} in the shelf at ${this.name} were unsaved or unanswered at exit, which cannot wait for PostgreSQL. ` +
      'Await close() or sync() before process.exit()'
    throw new ShelfError('SHELF_UNSUPPORTED', message, { key: keys[0] })
  }

  async close(): Promise<void> {
    this.#feed.stop()
    this.#commits.claims.take(undefined)
    await new Promise<void>((resolve) => {
      const cancel = startTimer(resolve, CLOSE_MS, true)
      this.#presence.end().then(cancel).then(resolve)
    })
    this.#access.retrier.close()
    this.#access.connections.close()
  }

  readonly #reader: Runner = {
    run: (statement, values) => this.#access.connections.read('call', statement, values).then(this.#answered),
  }

  readonly #service: Service = {
    read: (ids, claim) => this.#read((claim && this.#commits.hotKeys.readerFor(claim, ids)) ?? this.#reader, ids),
    snapshot: () => this.#snapshots.open(),
    commit: (commit) => this.#commit(commit),
    release: (turn) => this.release(turn),
    run: async (task) => {
      if (task === 'compact') await vacuum(this.#access.connections.runner, this.#access).then(this.#answered)
      return []
    },
  }

  /** Waits for the feed to report any deletion of `ids`, as a key that is set again then gets a new live value. */
  async #read(runner: Runner, ids: readonly string[]): Promise<Sealed[]> {
    const { statements } = this.#access
    const { position } = this.#feed
    if (position === undefined) return readRecords(runner, statements, ids)
    const { records, deletedAt } = await readWithDeletions(runner, statements, ids, position)
    if (deletedAt) await this.#feed.until(deletedAt)
    return records
  }

  async #commit(commit: Commit): Promise<boolean> {
    const { failures } = this.watchdog
    const { isApplied, position } = this.#answered(await this.#commits.commit(commit))
    const wasGivenUp = commit.isGivenUp || failures !== this.watchdog.failures
    if (position) await this.#feed.committed(position, wasGivenUp)
    return isApplied
  }

  readonly #answered = <T>(result: T): T => {
    this.#presence.register()
    this.#feed.used()
    if (now() > this.#lookAgainAt) {
      this.#lookAgainAt = now() + LOOK_AGAIN_MS
      if (this.#feed.position === undefined) this.#feedListener?.lookAgain()
    }
    return this.#access.retrier.answered(result)
  }
}

export async function openInPostgres(location: PostgresLocation, options: OpenOptions): Promise<SharedStore> {
  return new SharedStore(await PostgresLink.open(location, options), options)
}
