// A claim is an open transaction that has locked the rows of a refused commit. The next attempt commits in it. An
// opener ends its claim before any other commit, so that it never waits for one lock while holding another.

import { startTimer } from '../../../platform/index.js'
import type { Claim } from '../../shared/protocol/service.js'
import { GRACE_MS, type ServerAccess } from '../access.js'
import { Transaction } from '../connection/transaction.js'
import type { Row, Step } from '../sql/statements.js'

interface Held {
  readonly turn: number
  readonly transaction: Transaction
  cancelLease(): void
}

export class Claims {
  readonly #access: ServerAccess
  #held: Held | undefined
  #isClaiming = false

  constructor(access: ServerAccess) {
    this.#access = access
  }

  /** Whether the opener has a claim, or is waiting for one. */
  get isTaken(): boolean {
    return this.#held !== undefined || this.#isClaiming
  }

  /** Runs `steps`, which take the locks, and gives the rows of the last. `kept` is the turn's earlier claim, to reuse. */
  async claim(
    claim: Claim,
    steps: readonly Step[],
    kept?: Transaction,
  ): Promise<{ transaction: Transaction; rows: Row[] }> {
    const { connections, watchdog } = this.#access
    const options = { purpose: 'claim', stallMs: claim.leaseMs + GRACE_MS, onAnswer: () => watchdog.heard() } as const
    this.#isClaiming = true
    try {
      const transaction = kept ?? (await Transaction.begin(connections, options))
      kept?.allowStall(options.stallMs)
      const results = await transaction.endingOnFailure(() => transaction.runAll(steps))
      this.hold(claim, transaction)
      return { transaction, rows: results[steps.length - 1] }
    } finally {
      this.#isClaiming = false
    }
  }

  /** Keeps a transaction that has its locks, until the lease ends. */
  hold({ turn, leaseMs }: Claim, transaction: Transaction): void {
    transaction.share(() => true)
    this.#held = { turn, transaction, cancelLease: startTimer(() => this.release(turn), leaseMs, false) }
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
}
