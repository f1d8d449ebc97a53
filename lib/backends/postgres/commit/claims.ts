// A claim is an open transaction that has locked the rows of a refused commit. The next attempt commits in it. An
// opener ends its claim before any other commit, so that it never waits for one lock while holding another.

import { startTimer } from '../../../platform/index.js'
import type { Claim } from '../../shared/protocol/service.js'
import { GRACE_MS, type ServerAccess } from '../access.js'
import { Transaction } from '../connection/transaction.js'

interface Held {
  readonly turn: number
  readonly transaction: Transaction
  cancelLease(): void
}

export class Claims {
  readonly #access: ServerAccess
  #held: Held | undefined

  constructor(access: ServerAccess) {
    this.#access = access
  }

  /** `locks` are the parameters of the SQL function `lock`. `kept` is the turn's earlier claim, which is reused. */
  async claim({ turn, leaseMs }: Claim, locks: unknown[], kept: Transaction | undefined): Promise<void> {
    const { connections, statements } = this.#access
    const stallMs = leaseMs + GRACE_MS
    const transaction = kept ?? (await Transaction.begin(connections, { pool: 'own', stallMs }))
    await transaction.endingOnFailure(async () => {
      await kept?.allowStall(stallMs)
      await transaction.run(statements.lock, locks)
    })
    this.#held = { turn, transaction, cancelLease: startTimer(() => this.release(turn), leaseMs, false) }
  }

  /** Hands the claim's transaction to the caller if it belongs to `turn`, and otherwise ends it. */
  take(turn: number | undefined): Transaction | undefined {
    const held = this.#held
    this.#held = undefined
    held?.cancelLease()
    if (held && held.turn === turn && !held.transaction.isLost) return held.transaction
    held?.transaction.end()
    return undefined
  }

  release(turn: number): void {
    if (this.#held?.turn === turn) this.take(undefined)
  }
}
