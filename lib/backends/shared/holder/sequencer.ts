// Orders the reads and commits of all openers on the holder's store. Commits apply one at a time, each at most once.

import { ignore, isShelfError } from '../../../errors.js'
import type { Awaitable } from '../../../ordering/awaitable.js'
import { KeyedMutex } from '../../../ordering/keyed-mutex.js'
import type { Operation, Problem, Snapshot } from '../../../store/backend.js'
import type { LocalStore } from '../../../store/local-store.js'
import { needsUnpacking, unpack } from '../../../store/pages/packing.js'
import { RecentTrees } from '../../../store/pages/recent-trees.js'
import { type ExitEditsMerger, storeExitFile } from '../exit-files/exit-file.js'
import { changesBy, hasVersion, holds } from '../protocol/check-conditions.js'
import { APPLIED_PREFIX, FEED, FOR_GUESTS, lastApplied, lastAppliedWrite } from '../protocol/entries.js'
import {
  type Claim,
  type Commit,
  Disconnected,
  type FeedEntry,
  migratedSince,
  PagesMissing,
  type Service,
  type Task,
} from '../protocol/service.js'
import type { ExitFile } from '../protocol/transport.js'
import { scopeOf } from '../protocol/versions.js'
import { Claims } from './claims.js'
import type { Feed } from './feed.js'

/** One connection of an opener. Its requests are dropped once it closes, as the opener may send them again. */
export interface Client {
  readonly session: string
  readonly isConnected: boolean
}

interface Dependencies {
  readonly store: LocalStore
  readonly feed: Feed
  /** Whether there may be openers that need the feed. */
  hasGuests(): boolean
  beforeRequest(): void
  /** Hears of each commit that changes something, once it is stored. */
  committed(entry: FeedEntry): void
}

/** Whether a commit is applied, and what to wait for before saying so. */
interface Decision {
  readonly isApplied: boolean
  readonly wait: Promise<unknown> | undefined
}

/** Whether an operation in the store came by way of a sequencer. */
export function isFromSequencer(operation: Operation): boolean {
  return 'isFromSequencer' in operation
}

export class Sequencer {
  /** Whether the store may have feed entries or commit numbers, which only guests need. */
  hasGuestEntries = false
  readonly #with: Dependencies
  readonly #claims = new Claims()
  readonly #mutex = new KeyedMutex()
  /** The syncs, checks and compactions that are running. */
  readonly #working = new Set<Promise<unknown>>()
  #isClosing = false
  /** The latest commit, until it is in the feed. The store may have finished writing it a moment earlier. */
  #unannounced: Promise<void> | undefined
  readonly #recent = new RecentTrees()

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
  }

  serviceFor(client: Client): Service {
    const { store } = this.#with
    return {
      read: (ids, claim) => this.#read(client, () => store.readMany(ids), claim, ids),
      snapshot: () => this.#read(client, (): Snapshot => store.snapshot()),
      commit: (commit) => this.#commit(client, commit),
      release: (turn) => this.#claims.release(client.session, turn),
      run: (task) => this.#besideCommits(() => this.#run(task)),
    }
  }

  release(session: string): void {
    this.#claims.release(session)
  }

  /** Reads that come after this call see what is in the file. */
  async storeExitFile(file: ExitFile, exitEdits: ExitEditsMerger): Promise<void> {
    const { store } = this.#with
    const commit = async (unstored: Commit): Promise<unknown> => (await this.#apply(file.session, unstored)).wait
    if (!(await this.#serialized(() => storeExitFile(file, store, exitEdits, commit)))) return
    await store.sync()
    file.remove()
  }

  /** Deletes the commit number of a session that has ended. */
  async forget(session: string): Promise<void> {
    await this.#write([{ id: APPLIED_PREFIX + session, record: undefined }])
  }

  /**
   * Deletes the feed and, unless `keepsSessions`, the commit numbers but that of the session `kept`. Does nothing if a
   * guest has joined by then.
   */
  async removeGuestEntries(keepsSessions: boolean, kept: string | undefined): Promise<void> {
    await this.#serialized(async () => {
      if (!this.hasGuestEntries || this.#with.hasGuests()) return
      const number = kept ? await lastApplied(this.#with.store, kept) : 0
      const rewritten = kept && number > 0 ? [lastAppliedWrite(kept, number)] : []
      await this.#write([{ clear: keepsSessions ? FEED : FOR_GUESTS }, ...rewritten])
      this.#with.feed.reset()
      this.hasGuestEntries = number > 0
    })
  }

  /** Waits for running syncs, checks and compactions. Later ones are refused, and so go to the next holder. */
  async endWork(): Promise<void> {
    this.#isClosing = true
    await Promise.allSettled(this.#working)
  }

  /** Runs `work` once all earlier commits have been stored and announced, or have failed, and before any later one. */
  whenSettled<T>(work: () => Awaitable<T>): Awaitable<T> {
    return this.#serialized(() => (this.#with.store.flush() ?? this.#unannounced)?.then(work, work) ?? work())
  }

  async #besideCommits<T>(work: () => Promise<T>): Promise<T> {
    if (this.#isClosing) throw new Disconnected()
    const working = work()
    this.#working.add(working)
    return working.finally(() => this.#working.delete(working))
  }

  #serialized<T>(work: () => Awaitable<T>): Awaitable<T> {
    return this.#mutex.run(this, work, Number.POSITIVE_INFINITY)
  }

  /** Reads wait for pending writes, as those may fail, and their pages cannot be read by id yet. */
  async #read<T>(client: Client, read: () => Awaitable<T>, claim?: Claim, ids?: readonly string[]): Promise<T> {
    this.#with.beforeRequest()
    const claimed = claim
      ? this.#claims.claim(client.session, this.#claims.nextRank(), claim, { ids: new Set(ids), ranges: [] })
      : this.#claims.beforeReading(client.session)
    if (claimed) await claimed
    return this.whenSettled(() => {
      if (!client.isConnected) throw new Disconnected()
      return read()
    })
  }

  async #commit(client: Client, commit: Commit): Promise<boolean> {
    this.#with.beforeRequest()
    const rank = this.#claims.nextRank()
    const claimed = this.#claims.beforeWriting(client.session, rank, commit.operations)
    if (claimed) await claimed
    const { isApplied, wait } = await this.#serialized(() => this.#decide(client, rank, commit))
    if (wait) await wait
    if (isApplied && commit.fsync) await this.#besideCommits(() => this.#with.store.sync())
    return isApplied
  }

  async #decide(client: Client, rank: number, commit: Commit): Promise<Decision> {
    const { store } = this.#with
    const { session } = client
    const { condition } = commit
    if (!client.isConnected) throw new Disconnected()
    if (commit.isExclusive) this.#claims.claimExclusively(session)
    if (commit.isResent && (await lastApplied(store, session)) >= commit.number)
      return { isApplied: true, wait: store.flush() }
    if (commit.requires && !(await hasVersion(store, commit.requires))) throw migratedSince(store.backend.name)
    if (condition && !(await holds(store, condition))) {
      if (!client.isConnected) throw new Disconnected()
      return { isApplied: false, wait: this.#claims.claim(session, rank, condition, scopeOf([], condition)) }
    }
    if (condition && !condition.keepsClaim) this.#claims.release(session, condition.turn)
    if (commit.operations.length === 0) return { isApplied: true, wait: store.flush() }
    const isPacked = commit.operations.some(needsUnpacking)
    return this.#apply(session, isPacked ? { ...commit, operations: await this.#unpack(commit.operations) } : commit)
  }

  async #unpack(packed: readonly Operation[]): Promise<Operation[]> {
    const { store } = this.#with
    await store.flush()?.catch(ignore)
    try {
      return await unpack(packed, store.backend.cipher, {
        readMany: (ids) => store.readMany(ids),
        recent: this.#recent,
      })
    } catch (error) {
      throw isShelfError(error, 'SHELF_CORRUPT') ? new PagesMissing() : error
    }
  }

  async #apply(session: string, { number, operations }: Commit): Promise<Decision> {
    const { store, feed, hasGuests, committed } = this.#with
    const found = changesBy(store, operations)
    const changes = found instanceof Promise ? await found : found
    const logged = changes.length > 0 && hasGuests() ? feed.append(session, changes) : undefined
    this.hasGuestEntries = true
    const written = this.#write(operations.concat(lastAppliedWrite(session, number), logged?.writes ?? []))
    const wait = written.then(() => {
      if (this.#unannounced === wait) this.#unannounced = undefined
      if (logged) feed.publish(logged.entry)
      if (changes.length > 0) committed(logged?.entry ?? [feed.head, feed.head, session, changes])
    })
    this.#unannounced = wait
    return { isApplied: true, wait }
  }

  #write(operations: readonly Operation[]): Promise<void> {
    const marked = operations.map((operation) =>
      'clear' in operation
        ? { clear: operation.clear, isFromSequencer: true }
        : { id: operation.id, record: operation.record, isFromSequencer: true },
    )
    return this.#with.store.commit(marked, false) as Promise<void>
  }

  async #run(task: Task): Promise<Problem[]> {
    const { store } = this.#with
    return task === 'inspect' ? store.backend.inspect() : ((await store[task]()) ?? [])
  }
}
