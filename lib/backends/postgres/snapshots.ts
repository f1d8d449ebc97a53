// A snapshot is a transaction, and so takes a connection. Those that are asked for together share one.

import { ignore } from '../../errors.js'
import { sleep } from '../../platform/clock.js'
import { now, startTimer } from '../../platform/index.js'
import type { AsyncSnapshot } from '../shared/protocol/service.js'
import { MAX_STALL_MS } from '../shared/protocol/transport.js'
import type { ServerAccess } from './access.js'
import { Transaction } from './connection/transaction.js'
import { readRecords, scan } from './reads.js'
import type { Runner, Statements } from './sql/statements.js'

const MAX_TRANSACTIONS = 8
/** At the limit, the transaction that has been idle the longest is ended, once it has been idle this long. */
const MIN_IDLE_MS = 100
const RECHECK_MS = 2

interface SharedTransaction {
  readonly transaction: Transaction
  users: number
  reads: number
  usedAt: number
  cancelExpiry?: () => void
}

export class Snapshots {
  readonly #access: ServerAccess
  /** The transactions that may be ended early. Their users then continue from a later snapshot. */
  readonly #transactions = new Set<SharedTransaction>()
  #beginning = 0
  /** The transaction that is about to begin, which new snapshots can still share. */
  #next: Promise<SharedTransaction> | undefined

  constructor(access: ServerAccess) {
    this.#access = access
  }

  async open(): Promise<AsyncSnapshot> {
    this.#next ??= this.#whenThereIsRoom()
    return this.#use(await this.#next)
  }

  async openLasting(): Promise<AsyncSnapshot> {
    return this.#use(await this.#begin())
  }

  async #whenThereIsRoom(): Promise<SharedTransaction> {
    await undefined
    while (this.#transactions.size + this.#beginning >= MAX_TRANSACTIONS) {
      const [idlest] = [...this.#transactions].filter(({ reads }) => reads === 0).sort((a, b) => a.usedAt - b.usedAt)
      if (idlest && now() - idlest.usedAt >= MIN_IDLE_MS) await this.#end(idlest)
      else await sleep(RECHECK_MS, false)
    }
    this.#next = undefined
    this.#beginning++
    const shared = await this.#begin().finally(() => this.#beginning--)
    this.#transactions.add(shared)
    this.#endWhenIdle(shared)
    return shared
  }

  async #begin(): Promise<SharedTransaction> {
    const { connections, watchdog } = this.#access
    const options = { pool: 'own', isSnapshot: true, stallMs: MAX_STALL_MS, onAnswer: () => watchdog.heard() } as const
    return { transaction: await Transaction.begin(connections, options), users: 0, reads: 0, usedAt: now() }
  }

  /** An open snapshot keeps the server from clearing away old rows, in the whole database. */
  #endWhenIdle(shared: SharedTransaction): void {
    const left = shared.reads > 0 ? MAX_STALL_MS : shared.usedAt + MAX_STALL_MS - now()
    if (left > 0) shared.cancelExpiry = startTimer(() => this.#endWhenIdle(shared), left, false)
    else this.#end(shared)
  }

  #use(shared: SharedTransaction): AsyncSnapshot {
    shared.users++
    const run: Runner['run'] = (statement, values) => {
      shared.reads++
      return shared.transaction.run(statement, values).finally(() => {
        shared.reads--
        shared.usedAt = now()
      })
    }
    return snapshotOver({ run }, this.#access.statements, async () => {
      if (--shared.users > 0) return
      const ending = this.#end(shared)
      // The watchdog keeps the process alive until the rollback has finished.
      await this.#access.watchdog.watch(() => ending).catch(ignore)
    })
  }

  #end(shared: SharedTransaction): Promise<void> {
    this.#transactions.delete(shared)
    shared.cancelExpiry?.()
    return shared.transaction.end()
  }
}

export function snapshotOver(runner: Runner, statements: Statements, close: () => Promise<void>): AsyncSnapshot {
  return {
    read: (ids) => readRecords(runner, statements, ids),
    entries: (bounds, reverse, idsOnly) => scan(runner, statements, bounds, reverse, idsOnly),
    close,
  }
}
