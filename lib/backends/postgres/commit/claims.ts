// A claim is an open transaction that has locked the rows of a refused commit. The next attempt commits in it. An
// opener ends its claim before any other commit, so that it never waits for one lock while holding another.

import { now, startTimer } from '../../../platform/index.js'
import type { Claim, Commit, Condition } from '../../shared/protocol/service.js'
import { scopeOf } from '../../shared/protocol/versions.js'
import { GRACE_MS, type ServerAccess } from '../access.js'
import { Transaction } from '../connection/transaction.js'
import { byteaArray } from '../sql/bytes.js'
import type { Row, Runner, Step } from '../sql/statements.js'
import { ALL_GATES, gatesOf } from './range-locks.js'

/** For this long after a refusal for one key, that key is claimed as it is read. Others are likely to write it again. */
const CONTENDED_MS = 1000

interface Held {
  readonly turn: number
  readonly transaction: Transaction
  cancelLease(): void
}

interface Locks {
  readonly gates: readonly number[]
  readonly ids: readonly string[]
}

export class Claims {
  readonly #access: ServerAccess
  /** By id, oldest first. */
  readonly #contended = new Map<string, Locks & { readonly until: number }>()
  #held: Held | undefined
  /** The transaction of the last claim, if that came with a read. */
  #readIn: Transaction | undefined
  #isClaiming = false

  constructor(access: ServerAccess) {
    this.#access = access
  }

  /** Claims what the next attempt at `commit` needs. `kept` is the turn's earlier claim, which is reused. */
  async afterRefusal({ operations }: Commit, condition: Condition, kept: Transaction | undefined): Promise<void> {
    const { ids, ranges } = scopeOf(operations, condition)
    const gates = gatesOf(ids, ranges)
    if (condition.keys.length === 1 && condition.ranges.length === 0) this.#noteContended(condition.keys[0][0], gates)
    await this.#claim(condition, { gates: condition.isForAll ? ALL_GATES : gates, ids: [...ids] }, kept)
  }

  isContended(id: string): boolean {
    return now() < (this.#contended.get(id)?.until ?? 0)
  }

  /** For one read of a contended key, which it claims in the same round trip. Any other key is read without a lock. */
  claimingReader(claim: Claim, ids: readonly string[]): Runner | undefined {
    if (this.#held || this.#isClaiming || ids.length !== 1 || !this.isContended(ids[0])) return undefined
    const locks = this.#contended.get(ids[0]) as Locks
    return { run: (...read) => this.#claim(claim, locks, undefined, read) as Promise<Row[]> }
  }

  /** Whether the key was read under this claim, so that no other opener's write can have its commit refused. */
  cameWithRead(claim: Transaction): boolean {
    return claim === this.#readIn
  }

  /** Hands the claim's transaction to the caller if it belongs to `turn`, and otherwise ends it. */
  take(turn: number | undefined): Transaction | undefined {
    const held = this.#held
    this.#held = undefined
    held?.cancelLease()
    held?.transaction.unshare()
    if (held && held.turn === turn && !held.transaction.isLost) return held.transaction
    held?.transaction.end()
    return undefined
  }

  release(turn: number): void {
    if (this.#held?.turn === turn) this.take(undefined)
  }

  #noteContended(id: string, gates: readonly number[]): void {
    this.#contended.delete(id)
    for (const older of this.#contended.keys()) {
      if (this.isContended(older)) break
      this.#contended.delete(older)
    }
    this.#contended.set(id, { gates, ids: [id], until: now() + CONTENDED_MS })
  }

  async #claim(
    { turn, leaseMs }: Claim,
    { gates, ids }: Locks,
    kept?: Transaction,
    read?: Step,
  ): Promise<Row[] | undefined> {
    const { connections, statements, lockWait, watchdog } = this.#access
    const options = { pool: 'own', stallMs: leaseMs + GRACE_MS, onAnswer: () => watchdog.heard() } as const
    this.#isClaiming = true
    try {
      const transaction = kept ?? (await Transaction.begin(connections, options))
      kept?.allowStall(options.stallMs)
      const [, rows] = await transaction.endingOnFailure(() =>
        Promise.all([
          transaction.run(statements.lock, [lockWait, gates, byteaArray(ids)]),
          read && transaction.run(...read),
        ]),
      )
      transaction.share(() => true)
      this.#readIn = read && transaction
      this.#held = { turn, transaction, cancelLease: startTimer(() => this.release(turn), leaseMs, false) }
      return rows
    } finally {
      this.#isClaiming = false
    }
  }
}
