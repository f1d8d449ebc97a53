// Has PostgreSQL decide an opener's commits. Most are one statement. One that concerns pages or clears a range is a
// transaction of several, as what it writes depends on what is stored.

import { ShelfError } from '../../../errors.js'
import type { Operation } from '../../../store/backend.js'
import { costOf } from '../../../store/batch.js'
import { type Bounds, EXPIRY_PREFIX, HEADER_ID, ROOT_NAMESPACE } from '../../../store/ids.js'
import { type KeyVersion, type Versions, versionOf } from '../../../store/sharing/expected.js'
import { jsonWrite } from '../../shared/host/entries.js'
import { type Commit, Disconnected, inDoubt } from '../../shared/protocol/service.js'
import { stateOf } from '../connection/failures.js'
import { Transaction } from '../connection/transaction.js'
import type { Database } from '../database.js'
import { type Runner, readRecords } from '../reads.js'
import { byteaArray } from '../sql/bytes.js'
import { REPLACES_PAGES } from '../sql/schema.js'
import { Claims } from './claims.js'
import { ALL_GATES, gatesOf } from './gates.js'
import { arePlain, plainParameters, Writer } from './writes.js'

export interface Outcome {
  readonly isApplied: boolean
  /** That of its entry in the feed, or Infinity if that is not known. */
  readonly position?: number | undefined
}

/** What the SQL function `commit` says. A number is the position of one that it has applied. */
type Verdict = 'applied' | 'repeated' | 'refused' | 'isolation' | `${number}`

/** For how long a process may stall amid a commit, and how much longer for each byte that it has to seal. */
const STALL_MS = 5000
const STALL_MS_PER_BYTE = 1e-4
const NOTHING = [null, null, null, null]
const NEVER_HOLDS: Versions = { keys: [[HEADER_ID, 'outdated']], ranges: [] }

export class Commits {
  readonly claims: Claims
  readonly #database: Database
  readonly #calls: Runner
  /** Set if the server's transactions have another isolation level unless they ask. */
  #needsBegin = false

  constructor(database: Database) {
    this.claims = new Claims(database)
    this.#database = database
    this.#calls = { run: (statement, values) => database.connections.run('calls', statement, values) }
  }

  /** If it is refused, its turn has a claim. */
  async commit(commit: Commit): Promise<Outcome> {
    const { number, condition } = commit
    if (commit.isGivenUp) return this.settle(number)
    let outcome: Outcome
    try {
      outcome = await this.#decide(commit)
    } catch (error) {
      if (!commit.isResent || error instanceof Disconnected) throw error
      outcome = await this.settle(number).catch((later) =>
        Promise.reject(later instanceof Disconnected ? later : inDoubt(error)),
      )
      if (!outcome.isApplied) throw error
    }
    if (outcome.isApplied) return outcome
    await this.#assertLocksKept(this.#calls, commit)
    if (!condition)
      throw new ShelfError(
        'SHELF_IO',
        `a write to the shelf at ${this.#database.connections.name} was not stored. Try again`,
      )
    const { gates, ids } = scopeOf(commit.operations, condition)
    await this.claims.claim(condition, [
      this.#database.lockWait,
      condition.isForAll ? ALL_GATES : gates,
      byteaArray(ids),
    ])
    return outcome
  }

  /** As a part of a transaction that has closed all gates. */
  async commitIn(writer: Writer, commit: Commit): Promise<Outcome> {
    const outcome = await this.#apply(writer, commit)
    if (!outcome.isApplied) await this.#assertLocksKept(writer.transaction, commit)
    return outcome
  }

  /** Says whether a commit has been applied, and sees to it that it never will be if not. */
  async settle(number: number): Promise<Outcome> {
    const values = [...this.#parameters({ number, operations: [] }, NEVER_HOLDS, number), ...NOTHING]
    const options = { pool: 'calls', stallMs: STALL_MS } as const
    return outcomeOf(
      await Transaction.around(this.#database.connections, options, (transaction) => this.#ask(transaction, values)),
    )
  }

  async #decide(commit: Commit): Promise<Outcome> {
    const { operations, condition, isResent } = commit
    const { connections, statements, session, watchdog } = this.#database
    const claim = this.claims.take(condition?.turn)
    if (arePlain(operations) && (claim || !this.#needsBegin)) {
      const ask = (runner: Runner) => this.#ask(runner, [...this.#parameters(commit), ...plainParameters(operations)])
      try {
        const verdict = await (claim ? claim.finishWith(ask) : ask(this.#calls))
        if (verdict !== 'isolation') return outcomeOf(verdict)
        this.#needsBegin = true
      } catch (error) {
        if (stateOf(error) !== REPLACES_PAGES) throw error
      }
    }
    // One that is cut off at the same step each time must not pass for one that makes progress.
    const onAnswer = (): void => void (isResent || watchdog.heard())
    const options = { pool: 'calls', stallMs: STALL_MS + STALL_MS_PER_BYTE * bytesIn(operations), onAnswer } as const
    const writer = new Writer(
      claim && !claim.isLost ? claim : await Transaction.begin(connections, options),
      statements,
      session,
    )
    const outcome = await writer.transaction.finishWith(() => this.#apply(writer, commit))
    for (const page of writer.checked) page.isChecked = true
    return outcome
  }

  async #apply(writer: Writer, commit: Commit): Promise<Outcome> {
    const verdict = await this.#ask(writer.transaction, [
      ...this.#parameters(commit, undefined, undefined, true),
      ...NOTHING,
    ])
    if (verdict !== 'applied') return outcomeOf(verdict)
    await writer.apply(commit.operations, this.#database.identity.cipher)
    return { isApplied: true, position: writer.position }
  }

  async #ask(runner: Runner, values: unknown[]): Promise<Verdict> {
    const [[verdict]] = await runner.run(this.#database.statements.commit, values)
    return verdict as Verdict
  }

  /** All those of the SQL function `commit`, but for what it writes. */
  #parameters(
    commit: Commit,
    versions = this.#versionsOf(commit),
    number = commit.operations.length > 0 ? commit.number : null,
    locksAll = false,
  ): unknown[] {
    const { session, headerVersion } = this.#database
    const { operations, fsync = false } = commit
    const { gates, ids } = versions === NEVER_HOLDS ? { gates: [], ids: [] } : scopeOf(operations, versions)
    // An insert locks its own row.
    const needsLocks = locksAll || versions || operations.some((operation) => 'id' in operation && !operation.record)
    const { keys = [], ranges = [] } = versions ?? {}
    const condition = versions
      ? [
          Date.now(),
          byteaArray(keys.map(([id]) => id)),
          keys.map(([, version]) => version),
          byteaArray(ranges.map(([gte]) => gte)),
          byteaArray(ranges.map(([, lt]) => lt)),
          ranges.map(([, , , version]) => version),
        ]
      : [null, null, ...NOTHING]
    return [
      session,
      number,
      headerVersion,
      fsync,
      this.#database.lockWait,
      `{${gates}}`,
      needsLocks ? byteaArray(ids) : null,
      ...condition,
    ]
  }

  #versionsOf(commit: Commit): Versions | undefined {
    const locks = this.#locksOf(commit)
    const { keys = [], ranges = [] } = commit.condition ?? {}
    return locks.length > 0 ? { keys: [...keys, ...locks], ranges } : commit.condition
  }

  /** Another opener can take a lock while this one has no connection. So a write to the shelf's own entries depends on it. */
  #locksOf({ locks, operations }: Commit): KeyVersion[] {
    if (!locks || !operations.some(isOwnEntry)) return []
    return locks.map((id) => [id, versionOf(id, jsonWrite(id, this.#database.session).record)])
  }

  async #assertLocksKept(runner: Runner, commit: Commit): Promise<void> {
    const { statements, connections } = this.#database
    const locks = this.#locksOf(commit)
    const records = await readRecords(
      runner,
      statements,
      locks.map(([id]) => id),
    )
    if (locks.every(([id, version], at) => versionOf(id, records[at]) === version)) return
    const message = `another opener has taken over an import or a migration of the shelf at ${connections.name}, as this one had lost its connection. Try again`
    throw new ShelfError('SHELF_IO', message)
  }
}

function outcomeOf(verdict: Verdict): Outcome {
  const position = verdict === 'repeated' ? Number.POSITIVE_INFINITY : Number(verdict) || undefined
  return { isApplied: verdict !== 'refused', position }
}

/** What a commit locks. */
function scopeOf(operations: readonly Operation[], versions: Versions | undefined): { gates: number[]; ids: string[] } {
  const ids = new Set(versions?.keys.map(([id]) => id))
  const ranges: Bounds[] = versions?.ranges.map(([gte, lt]) => ({ gte, lt })) ?? []
  for (const operation of operations) {
    if ('clear' in operation) ranges.push(operation.clear)
    else ids.add(operation.id)
  }
  return { gates: gatesOf(ids, ranges), ids: [...ids] }
}

function isOwnEntry(operation: Operation): boolean {
  return 'id' in operation && !operation.id.startsWith(ROOT_NAMESPACE) && !operation.id.startsWith(EXPIRY_PREFIX)
}

function bytesIn(operations: readonly Operation[]): number {
  return operations.reduce((sum, operation) => sum + costOf(operation), 0)
}
