// Shows other openers that this one is alive while it has the lock for an import or a migration. It holds an advisory
// lock in its long transaction, as behind a pooler only a transaction stays on one server process.

import { ignore } from '../../errors.js'
import { crc32, startTicker, type Ticker } from '../../platform/index.js'
import { retryFor } from '../../platform/retry.js'
import type { ServerAccess } from './access.js'
import type { LongTransaction, Use } from './long-transaction.js'
import { advisoryLocks } from './sql/fragments.js'

const RENEW_MS = 100
/** How long an opener has to show itself, after it has taken a lock or the server has restarted. */
const RETURN_MS = 1000

export class Liveness {
  readonly #access: ServerAccess
  readonly #transaction: LongTransaction
  #users = 0
  #use: Use | undefined
  #renewing: Promise<void> | undefined
  #ticker: Ticker | undefined

  constructor(access: ServerAccess, transaction: LongTransaction) {
    this.#access = access
    this.#transaction = transaction
  }

  async during<T>(work: () => Promise<T>): Promise<T> {
    this.#users++
    this.#ticker ??= startTicker(() => this.#renew().catch(ignore), RENEW_MS)
    try {
      if (this.#users === 1) await this.#access.retrier.run(() => this.#renew())
      return await work()
    } finally {
      if (--this.#users === 0) this.#stop()
    }
  }

  async isAlive(session: string): Promise<boolean> {
    const { connections, objects } = this.#access
    const text = `SELECT FROM ${advisoryLocks(objects.locks.sessions)} AND objid = $1`
    const look = async () => (await connections.read('background', { text }, [keyOf(session)])).length > 0 || undefined
    return (await retryFor(RETURN_MS, () => this.#access.retrier.run(look))) ?? false
  }

  #renew(): Promise<void> {
    this.#renewing ??= this.#takeLock().finally(() => {
      this.#renewing = undefined
      if (this.#users === 0) this.#stop()
    })
    return this.#renewing
  }

  async #takeLock(): Promise<void> {
    const { objects, session } = this.#access
    if (this.#use?.transaction.isLost() === false) return
    this.#use?.leave()
    this.#use = undefined
    const text = `SELECT pg_advisory_xact_lock_shared(${objects.locks.sessions}, $1)`
    this.#use = await this.#transaction.join([{ text }, [keyOf(session)]], false)
  }

  #stop(): void {
    this.#ticker?.stop()
    this.#use?.leave()
    this.#ticker = this.#use = undefined
  }
}

function keyOf(session: string): number {
  return crc32(session) >>> 1
}
