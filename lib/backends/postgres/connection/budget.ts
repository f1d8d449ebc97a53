// An opener uses two connections at a time, whatever its load, so that it cannot use up a server's or a pooler's. Reads
// need none of their own while a transaction that they can share is open. If even two are not to be had, such a
// transaction ends for whoever waits, so that openers cannot each hold one connection and wait for another.

import { nextTurn, now } from '../../../platform/index.js'
import type { Runner } from '../sql/statements.js'
import type { Connection } from './connection.js'

/** After a wait for a connection, the opener makes do with one for this long. */
const SCARCE_MS = 3000

/** The two connections. With a program's pool, one is borrowed from that, and one is our own. */
export type Lane = 'calls' | 'own'

/** An open transaction at READ COMMITTED, in which any statement sees what it would see by itself. */
export interface Shared extends Runner {
  readonly connection: Connection
  isLost(): boolean
  end(): Promise<void>
}

export class Budget {
  /** Each with whether it may be ended early. */
  readonly #shared = new Map<Shared, () => boolean>()
  readonly #waiters: (() => void)[] = []
  readonly #inUse = new Set<Lane>()
  #scarceUntil = Number.NEGATIVE_INFINITY

  get isScarce(): boolean {
    return now() < this.#scarceUntil
  }

  firstFree(lanes: readonly Lane[]): Lane | undefined {
    return lanes.find((lane) => !this.#inUse.has(lane))
  }

  spend(lane: Lane): void {
    this.#inUse.add(lane)
  }

  refund(lane: Lane): void {
    this.#inUse.delete(lane)
    this.#wake()
  }

  /** Resolves when a connection has been given back, or a transaction shared. */
  changed(): Promise<void> {
    this.sharedBut()
    return new Promise((resolve) => this.#waiters.push(resolve))
  }

  share(transaction: Shared, mayEnd: () => boolean): void {
    this.#shared.set(transaction, mayEnd)
    this.#wake()
  }

  unshare(transaction: Shared): void {
    this.#shared.delete(transaction)
  }

  /** A shared transaction on none of the connections `avoided`. It ends any that have lost theirs. */
  sharedBut(avoided: readonly Connection[] = []): Shared | undefined {
    for (const transaction of this.#shared.keys()) {
      if (transaction.isLost()) transaction.end()
      else if (!avoided.includes(transaction.connection)) return transaction
    }
    return undefined
  }

  /** Says that the server has refused a connection, or that a pooler keeps a statement waiting for one. */
  starved(): void {
    this.#scarceUntil = now() + SCARCE_MS
    this.makeRoom()
  }

  /** While connections are scarce, ends the shared transactions. Their users first get a turn, so that they advance. */
  makeRoom(): Promise<unknown> | undefined {
    if (this.#shared.size === 0 || !this.isScarce) return undefined
    return new Promise<void>(nextTurn).then(() =>
      Promise.all(Array.from(this.#shared, ([transaction, mayEnd]) => mayEnd() && transaction.end())),
    )
  }

  #wake(): void {
    if (this.#waiters.length > 0) for (const wake of this.#waiters.splice(0)) wake()
  }
}
