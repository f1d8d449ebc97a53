// Keeps conditional commits from starving. An opener claims the keys that its commit depends on, and other openers'
// writes to them wait until it commits or its lease ends. Correctness never depends on claims, and they are not stored.

import { startTimer } from '../../../platform/index.js'
import type { Operation } from '../../../store/backend.js'
import { EVERYTHING, overlap, within } from '../../../store/ids.js'
import { type Claim, EXCLUSIVE_TURN } from '../protocol/service.js'
import { type Scope, scopeOf } from '../protocol/versions.js'

/** A claim, read or write in the queue. The lower rank goes first. */
interface QueueEntry {
  readonly session: string
  readonly rank: number
  readonly scope: Scope
}

interface HeldClaim extends QueueEntry {
  readonly turn: number
  cancelLease?: () => void
}

const ALL: Scope = { ids: new Set(), ranges: [EVERYTHING] }
const EXCLUSIVE_RANK = -1
/** Each commit of the exclusive opener renews its lease. */
const EXCLUSIVE_LEASE_MS = 5000

export class Claims {
  readonly #claims = new Set<HeldClaim>()
  readonly #waiting = new Map<QueueEntry, () => void>()
  #rank = 0

  nextRank(): number {
    return ++this.#rank
  }

  /** What a commit must wait for, if anything. */
  beforeWriting(session: string, rank: number, operations: readonly Operation[]): Promise<void> | undefined {
    return this.#claims.size === 0 ? undefined : this.#wait({ session, rank, scope: scopeOf(operations) })
  }

  /** What a read must wait for, if anything. Only an exclusive claim holds it back. */
  beforeReading(session: string): Promise<void> | undefined {
    return this.#claims.size === 0 ? undefined : this.#wait({ session, rank: EXCLUSIVE_RANK + 1, scope: ALL })
  }

  /** Gives what to wait for until the claim is granted. A turn that has one already keeps its rank. */
  claim(session: string, rank: number, { turn, leaseMs, isForAll }: Claim, scope: Scope): Promise<void> | undefined {
    return this.#add({ session, turn, rank, scope: isForAll ? ALL : scope }, leaseMs)
  }

  claimExclusively(session: string): void {
    this.#add({ session, turn: EXCLUSIVE_TURN, rank: EXCLUSIVE_RANK, scope: ALL }, EXCLUSIVE_LEASE_MS)
  }

  /** Without `turn`, releases all of the session's claims. */
  release(session: string, turn?: number): void {
    if (this.#claims.size === 0) return
    this.#remove(session, turn)
    this.#wake()
  }

  #add(wanted: HeldClaim, leaseMs: number): Promise<void> | undefined {
    const { session, turn } = wanted
    const claim: HeldClaim = { ...wanted, rank: this.#remove(session, turn)?.rank ?? wanted.rank }
    this.#claims.add(claim)
    this.#wake()
    const lease = (): void => {
      if (this.#claims.has(claim)) claim.cancelLease = startTimer(() => this.release(session, turn), leaseMs, false)
    }
    const waiting = this.#wait(claim)
    if (!waiting) lease()
    return waiting?.then(lease)
  }

  #remove(session: string, turn: number | undefined): HeldClaim | undefined {
    let removed: HeldClaim | undefined
    for (const claim of this.#claims) {
      if (claim.session !== session || (turn !== undefined && claim.turn !== turn)) continue
      claim.cancelLease?.()
      this.#claims.delete(claim)
      removed = claim
    }
    return removed
  }

  #wait(entry: QueueEntry): Promise<void> | undefined {
    return this.#isBlocked(entry) ? new Promise((resolve) => this.#waiting.set(entry, resolve)) : undefined
  }

  #wake(): void {
    for (const [entry, go] of this.#waiting) {
      if (this.#isBlocked(entry)) continue
      this.#waiting.delete(entry)
      go()
    }
  }

  /** All of a session's calls have the rank of its oldest claim, so that no two sessions can wait for each other. */
  #isBlocked({ session, rank, scope }: QueueEntry): boolean {
    let lowest = rank
    for (const claim of this.#claims) if (claim.session === session) lowest = Math.min(lowest, claim.rank)
    for (const claim of this.#claims) if (claim.rank < lowest && intersect(claim.scope, scope)) return true
    return false
  }
}

function intersect(a: Scope, b: Scope): boolean {
  for (const id of a.ids) if (b.ids.has(id) || b.ranges.some((range) => within(range, id))) return true
  for (const id of b.ids) if (a.ranges.some((range) => within(range, id))) return true
  return a.ranges.some((range) => b.ranges.some((other) => overlap(range, other)))
}
