// A key is hot for a while after another opener's write has had a commit of it refused. A hot key is claimed as it is
// read. Its claimants queue for an advisory lock, which wakes the next one alone, where a row's lock would wake them all.

import { reasonOf } from '../../../errors.js'
import { crc32, now } from '../../../platform/index.js'
import { type Claim, type Condition, Disconnected } from '../../shared/protocol/service.js'
import type { ServerAccess } from '../access.js'
import type { Transaction } from '../connection/transaction.js'
import { byteaArray } from '../sql/bytes.js'
import { prepared, type Runner, type Step } from '../sql/statements.js'
import type { Claims } from './claims.js'
import type { Outcome } from './conditions.js'

const HOT_MS = 1000
/** The lease of a claim that is kept for the next commit of a streak. */
const KEPT_LEASE_MS = 20

const QUEUE = prepared(`SELECT FROM concat(set_config('lock_timeout', $3, true), pg_advisory_xact_lock($1, $2))`)
/** The session keeps the lock from one transaction to the next, within one round trip. */
const KEEP = prepared('SELECT FROM pg_advisory_lock($1, $2)')
const HAND_BACK = prepared('SELECT FROM concat(pg_advisory_xact_lock($1, $2), pg_advisory_unlock($1, $2))')

export class HotKeys {
  readonly #access: ServerAccess
  readonly #claims: Claims
  /** By id, oldest first, with the gates of the commit that was refused. */
  readonly #keys = new Map<string, { readonly gates: readonly number[]; readonly until: number }>()
  /** The last claim that was made here, and the keys of its advisory lock. */
  #last: { readonly transaction: Transaction; readonly queue: number[] } | undefined

  constructor(access: ServerAccess, claims: Claims) {
    this.#access = access
    this.#claims = claims
  }

  refused({ keys, ranges, isForAll }: Condition, gates: readonly number[]): void {
    if (keys.length !== 1 || ranges.length > 0 || isForAll) return
    const [[id]] = keys
    this.#keys.delete(id)
    for (const [older, { until }] of this.#keys) {
      if (now() < until) break
      this.#keys.delete(older)
    }
    this.#keys.set(id, { gates, until: now() + HOT_MS })
  }

  /** Whether a read of `id` would claim it. */
  needsClaim(id: string): boolean {
    return !this.#claims.isTaken && now() < (this.#keys.get(id)?.until ?? 0)
  }

  /** For one read, if that is of a key that `needsClaim`. It claims the key in the same round trip. */
  readerFor(claim: Claim, ids: readonly string[]): Runner | undefined {
    if (ids.length !== 1 || !this.needsClaim(ids[0])) return undefined
    const { objects, statements, lockWait } = this.#access
    const queue = [objects.locks.queues, crc32(ids[0]) >>> 1]
    const locking: Step[] = [
      [QUEUE, [...queue, lockWait]],
      [statements.lock, [lockWait, this.#keys.get(ids[0])?.gates, byteaArray(ids)]],
    ]
    return {
      run: async (...read) => {
        const { transaction, rows } = await this.#claims.claim(claim, [...locking, read])
        this.#last = { transaction, queue }
        return rows
      },
    }
  }

  /** Whether the claim was made here, so that its commit is unlikely to be refused. */
  owns(claim: Transaction): boolean {
    return claim === this.#last?.transaction
  }

  /**
   * Commits a claim that it `owns`, in one round trip with the statement that is `deciding`. During a streak the opener
   * stays at the head of the queue. Not so behind a proxy, where a failure could leave the lock with a server process.
   */
  async commit(claim: Transaction, condition: Condition, deciding: Promise<Outcome>): Promise<Outcome> {
    const queue = this.#last?.queue
    if (!condition.keepsClaim || !this.#access.isDirect) return (await Promise.all([deciding, claim.commit()]))[0]
    const steps = [claim.run(KEEP, queue), claim.commitAndChain(), claim.run(HAND_BACK, queue)]
    const [outcome] = await Promise.all([deciding, ...steps]).catch((error) => {
      // The session may still have the lock, and the commit may be stored. Sending it again finds out.
      claim.connection.isLost = true
      throw new Disconnected(reasonOf(error))
    })
    if (outcome.isApplied) this.#claims.hold({ turn: condition.turn, leaseMs: KEPT_LEASE_MS }, claim)
    else this.#last = undefined
    return outcome
  }
}
