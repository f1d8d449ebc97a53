// Has PostgreSQL decide an opener's commits. Most are one statement. One that concerns pages or clears a range is a
// transaction of several, as what it writes depends on what is stored.

import { ShelfError } from '../../../errors.js'
import { now } from '../../../platform/index.js'
import type { Write } from '../../../store/backend.js'
import { Batch } from '../../../store/batch.js'
import { ROOT_NAMESPACE } from '../../../store/ids.js'
import { type Commit, Disconnected, inDoubt, migratedSince, Unsent } from '../../shared/protocol/service.js'
import { type KeyVersion, versionOf } from '../../shared/protocol/versions.js'
import type { ShelfAccess } from '../access.js'
import { stateOf } from '../connection/failures.js'
import { SLOWEST_UPLOAD } from '../connection/probe.js'
import { Transaction } from '../connection/transaction.js'
import { readRecords } from '../reads.js'
import { asBuffer } from '../sql/bytes.js'
import { REPLACES_PAGES } from '../sql/commit-functions.js'
import { QUIET_MS } from '../sql/feed-functions.js'
import type { Runner } from '../sql/statements.js'
import { Claims } from './claims.js'
import {
  claimParameters,
  decisionParameters,
  locksOf,
  NO_WRITES,
  type Outcome,
  refusalParameters,
} from './conditions.js'
import { HotKeys } from './hot-keys.js'
import { gatesOf } from './range-locks.js'
import { catchUpSequence, SequenceBehind } from './sequence.js'
import { arePlain, MAX_STATEMENT_BYTES, plainParameters, TransactionWriter } from './writes.js'

/** The result of the SQL function `commit`. A number means applied, at that position in the feed. */
type Verdict = 'applied' | 'repeated' | 'refused' | 'isolation' | `${number}`

/** How long a process may stall during a commit: a fixed time, and more for each byte that it has to seal. */
const STALL_MS = 5000
const STALL_MS_PER_BYTE = 1e-4
/**
 * `put` must follow a commit this closely. That made the session's row in the table of openers, and has a position that
 * the feed still has. A sequence that is behind is then below that position, or else gives a duplicate key.
 */
const RECENT_MS = 1000
const DUPLICATE_KEY = '23505'

export class Commits {
  readonly claims: Claims
  readonly hotKeys: HotKeys
  readonly #access: ShelfAccess
  readonly #runner: Runner
  /** Set if the server's default isolation level is not READ COMMITTED, so that each commit needs a BEGIN. */
  #needsBegin = false
  /** The last turn that replaced a value in pages. A try as one statement would fail again, and lose the claim. */
  #turnWithPages: number | undefined
  /** The position of the last commit that had one, and when it was answered. */
  #last = { position: 0, at: Number.NEGATIVE_INFINITY }
  /** When the last successful `put` began, in seconds on the server's clock. */
  #putAt = 0

  constructor(access: ShelfAccess) {
    this.claims = new Claims(access)
    this.hotKeys = new HotKeys(access, this.claims)
    this.#access = access
    this.#runner = access.connections.runner
  }

  /** If the commit is refused, its turn has a claim by the time that this resolves. */
  async commit(commit: Commit): Promise<Outcome> {
    const claim = this.claims.take(commit.isGivenUp ? undefined : commit.condition?.turn)
    if (commit.isGivenUp) return this.settle(commit.number)
    try {
      const outcome = await this.#decide(commit, claim)
      if (Number.isFinite(outcome.position)) this.#last = { position: outcome.position as number, at: now() }
      if (!outcome.isApplied) await this.#refused(commit, claim?.isLost ? undefined : claim)
      return outcome
    } catch (error) {
      await claim?.end()
      if (error instanceof SequenceBehind || stateOf(error) === DUPLICATE_KEY) {
        await catchUpSequence(this.#access)
        throw new Unsent('its sequence was behind its feed')
      }
      if (!commit.isResent || error instanceof Disconnected) throw error
      const unknown = (later: unknown) => Promise.reject(later instanceof Disconnected ? later : inDoubt(error))
      const outcome = await this.settle(commit.number).catch(unknown)
      if (!outcome.isApplied) throw error
      return outcome
    }
  }

  /** Commits inside the writer's transaction, which must have closed all gates. */
  async commitIn(writer: TransactionWriter, commit: Commit): Promise<Outcome> {
    const outcome = await this.#apply(writer, commit)
    if (!outcome.isApplied) await this.#assertLocksKept(writer.transaction, commit)
    return outcome
  }

  /** Finds out whether commit `number` was applied. If it was not, this ensures that it never will be. */
  async settle(number: number): Promise<Outcome> {
    const ask = (runner: Runner) => this.#ask(runner, refusalParameters(this.#access, number), false)
    return outcomeOf(await Transaction.around(this.#access.connections, { purpose: 'call', stallMs: STALL_MS }, ask))
  }

  /** A `claim` stays open if the commit is refused. */
  async #decide(commit: Commit, claim: Transaction | undefined): Promise<Outcome> {
    const { connections, watchdog } = this.#access
    const turn = commit.condition?.turn
    if (arePlain(commit.operations) && (claim ? turn !== this.#turnWithPages : !this.#needsBegin)) {
      try {
        const outcome = await this.#decideAtOnce(commit, commit.operations, claim)
        if (outcome) return outcome
      } catch (error) {
        if (stateOf(error) !== REPLACES_PAGES) throw error
        this.#turnWithPages = turn
        await claim?.end()
      }
    }
    const options = { purpose: 'call', stallMs: stallMsFor(commit), onAnswer: () => watchdog.heard() } as const
    const transaction = claim && !claim.isLost ? claim : await Transaction.begin(connections, options)
    const writer = new TransactionWriter(transaction, this.#access)
    const outcome = await transaction.endingOnFailure(async () => {
      if (transaction === claim) claim.allowStall(options.stallMs)
      return this.#apply(writer, commit)
    })
    if (outcome.isApplied || transaction !== claim) await transaction.commit()
    for (const page of writer.checked) page.isChecked = true
    return outcome
  }

  /** Commits by one statement. Resolves to `undefined` if the isolation level rules that out. */
  async #decideAtOnce(
    commit: Commit,
    writes: readonly Write[],
    claim: Transaction | undefined,
  ): Promise<Outcome | undefined> {
    const isLonePut = !commit.condition && !commit.requires && !commit.fsync && writes.length === 1
    const position = isLonePut && (await this.#put(commit.number, writes[0]))
    if (position) return { isApplied: true, position }
    const values = [...decisionParameters(this.#access, commit, true), ...plainParameters(writes)]
    claim?.allowStall(stallMsFor(commit))
    const asking = this.#ask(claim ?? this.#runner, values, writes.length > 0)
    if (claim && commit.condition && this.hotKeys.owns(claim))
      return this.hotKeys.commit(claim, commit.condition, asking.then(outcomeOf))
    const verdict = await asking
    this.#needsBegin ||= verdict === 'isolation'
    if (verdict === 'isolation') return undefined
    if (claim && verdict !== 'refused') await claim.commit()
    return outcomeOf(verdict)
  }

  /** Tries the SQL function `put`, the fast path. Gives the position in the feed only if the write was stored. */
  #put(number: number, { id, record }: Write): Promise<number> | undefined {
    const [gate] = gatesOf([id], [])
    if (!record || !id.startsWith(ROOT_NAMESPACE) || gate < 0 || now() - this.#last.at > RECENT_MS) return undefined
    const { statements, session, lockWait, objects } = this.#access
    const awakeUntil = this.#putAt + QUIET_MS / 1000
    const values = [
      session,
      number,
      lockWait,
      gate,
      objects.position,
      awakeUntil,
      Buffer.from(id),
      asBuffer(record),
      this.#last.position,
    ]
    return this.#runner.run(statements.put, values).then(([row]) => {
      const [position, began] = row ?? []
      if (position) this.#putAt = Number(began)
      return Number(position)
    })
  }

  async #apply(writer: TransactionWriter, commit: Commit): Promise<Outcome> {
    const values = [...decisionParameters(this.#access, commit, false), ...NO_WRITES]
    const verdict = await this.#ask(writer.transaction, values, commit.operations.length > 0)
    if (verdict !== 'applied') return outcomeOf(verdict)
    await writer.apply(commit.operations, this.#access.identity.cipher)
    return { isApplied: true, position: writer.position }
  }

  async #ask(runner: Runner, values: unknown[], mayWrite: boolean): Promise<Verdict> {
    const [row] = await runner.run(this.#access.statements.commit, [...values, mayWrite])
    if (!row) throw new SequenceBehind()
    return row[0] as Verdict
  }

  async #refused(commit: Commit, claim: Transaction | undefined): Promise<void> {
    const { name } = this.#access.connections
    const reader = claim ?? this.#access.connections.reader
    await this.#assertLocksKept(reader, commit)
    if (commit.requires && !(await this.#hasVersions(reader, [commit.requires]))) throw migratedSince(name)
    if (!commit.condition) throw new ShelfError('SHELF_IO', `a write to the shelf at ${name} was not stored. Try again`)
    const locks = claimParameters(this.#access, commit)
    this.hotKeys.refused(commit.condition, locks[1])
    await this.claims.claim(commit.condition, [[this.#access.statements.lock, locks]], claim)
  }

  async #assertLocksKept(runner: Runner, commit: Commit): Promise<void> {
    if (await this.#hasVersions(runner, locksOf(this.#access, commit))) return
    const message = `another opener has taken over an import or a migration of the shelf at ${this.#access.connections.name}, as this one had lost its connection. Try again`
    throw new ShelfError('SHELF_IO', message)
  }

  async #hasVersions(runner: Runner, keys: readonly KeyVersion[]): Promise<boolean> {
    const ids = keys.map(([id]) => id)
    const records = await readRecords(runner, this.#access.statements, ids)
    return keys.every(([id, version], at) => versionOf(id, records[at]) === version)
  }
}

function outcomeOf(verdict: Verdict): Outcome {
  const position = verdict === 'repeated' ? Number.POSITIVE_INFINITY : Number(verdict) || undefined
  return { isApplied: verdict !== 'refused', position }
}

function stallMsFor({ operations }: Commit): number {
  const { bytes } = new Batch(operations)
  // To the server, a transaction is idle until all of a statement has arrived.
  return STALL_MS + STALL_MS_PER_BYTE * bytes + Math.min(bytes, MAX_STATEMENT_BYTES) / SLOWEST_UPLOAD
}
