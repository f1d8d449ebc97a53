// The claims that one opener asks for, so that its conditional commits are seldom refused and never starve.

import { ShelfError } from '../../errors.js'
import { now, startTimer } from '../../platform/index.js'
import type { Operation, Sealed } from '../../store/backend.js'
import type { Turn } from '../../store/read-set.js'
import type { Link, Streaks } from './link.js'
import type { OnVerdict, Outbox } from './outbox.js'
import { type Claim, EXCLUSIVE_TURN } from './protocol/service.js'
import type { Versions } from './protocol/versions.js'

/** How long other openers wait for a first attempt. */
const BRIEF_LEASE_MS = 20
/** The lease of the second attempt. It doubles with each refusal, so that a slow callback succeeds in the end. */
const FIRST_LEASE_MS = 500
/** With others held back, only a callback that outlasts its lease can be refused so often. */
const MAX_REFUSALS = 12
/** A transaction may read other keys each time. After this many refusals, all writes of others wait for it. */
const REFUSALS_BEFORE_ALL = 3
const WITH_A_HOLDER: Streaks = { gapMs: 0.25, longestMs: 5 }

interface Granted {
  readonly turn: number
  readonly at: number
}

/** The last commit by a turn that called `guess`. The next turn may continue it as a streak. */
interface LastCommit {
  readonly id: string
  readonly record: Sealed
  readonly at: number
  /** The outbox's commit number at that time. */
  readonly number: number
  readonly kept: Granted | undefined
}

export class Turns {
  readonly link: Link
  readonly outbox: Outbox
  /** Others are kept waiting no longer than this opener would wait itself. */
  readonly maxLeaseMs: number
  readonly streaks: Streaks
  #number = EXCLUSIVE_TURN
  #last: LastCommit | undefined
  #hasTimer = false

  constructor(link: Link, outbox: Outbox) {
    this.maxLeaseMs = Math.min(Math.ceil(link.watchdog.timeoutMs), 2 ** 30)
    this.streaks = link.streaks ?? WITH_A_HOLDER
    this.link = link
    this.outbox = outbox
  }

  begin(): ClaimingTurn {
    return new ClaimingTurn(this, ++this.#number)
  }

  /** Takes the last commit and its claim if a commit of `id` would continue its streak. Otherwise ends the streak. */
  takeStreak(id: string | undefined): LastCommit | undefined {
    const last = this.#last
    this.#last = undefined
    if (last && last.id === id && now() - last.at < this.streaks.gapMs) return last
    if (last?.kept) this.link.release(last.kept.turn)
    return undefined
  }

  committed(last: LastCommit): void {
    this.takeStreak(undefined)
    this.#last = last
    if (this.#hasTimer) return
    this.#hasTimer = true
    startTimer(this.#endStreak, 1, false)
  }

  readonly #endStreak = (): void => {
    this.#hasTimer = false
    const last = this.takeStreak(this.#last?.id)
    if (last) this.committed(last)
  }
}

/** The attempts at one commit. A refusal claims what was read, so that the other openers wait for the next attempt. */
export class ClaimingTurn implements Omit<Turn, 'attempt'> {
  /** Whether the last read was answered from memory. */
  hasGuessed = false
  refusals = 0
  readonly #turns: Turns
  #turn: number
  #hasRead = false
  /** Set while the holder may have a claim of this turn's. */
  #claimedAt: number | undefined
  #guess: { readonly id: string; readonly isStreak: boolean } | undefined

  constructor(turns: Turns, turn: number) {
    this.#turns = turns
    this.#turn = turn
  }

  /** Reads `ids`, and has the other openers wait a moment for a commit of them. */
  readonly claim = async (ids: readonly string[]): Promise<Sealed[]> => {
    this.hasGuessed = false
    this.#hasRead = true
    this.#claimedAt = 0
    const records = await this.#turns.outbox.read((service) => service.read(ids, this.#claimAfter(this.refusals)))
    this.#claimedAt = now()
    return records
  }

  /** As `claim` for one id, but during a streak it skips the read and returns the record that was last committed. */
  readonly guess = async ([id]: readonly string[]): Promise<Sealed[]> => {
    const last = this.#guess ? undefined : this.#turns.takeStreak(id)
    this.#guess = { id, isStreak: last !== undefined }
    if (!last?.kept || this.#turns.link.needsClaim?.(id)) return this.claim([id])
    this.#turn = last.kept.turn
    this.#claimedAt = last.kept.at
    // The claim does not hold back this opener's own writes, so read again if it has made any.
    if (this.#turns.outbox.number !== last.number) return this.claim([id])
    this.hasGuessed = true
    return [last.record]
  }

  async commitIf(versions: Versions, operations: readonly Operation[], onVerdict?: OnVerdict): Promise<boolean> {
    const [guess, at] = [this.#guess, this.#claimedAt ?? 0]
    const write = operations.at(-1)
    const last = write && 'id' in write && write.id === guess?.id ? write : undefined
    const keepsClaim = (last && guess?.isStreak && now() - at < this.#turns.streaks.longestMs) || undefined
    const condition = { ...versions, ...this.#claimAfter(this.refusals + 1), keepsClaim }
    const { outbox } = this.#turns
    const committing = outbox.commitIf(condition, operations, onVerdict)
    const { number } = outbox
    const isApplied = await committing
    this.#claimedAt = isApplied ? undefined : now()
    if (!isApplied && ++this.refusals === MAX_REFUSALS) throw tooManyRefusals(this.#turns.maxLeaseMs)
    const kept = keepsClaim && { turn: this.#turn, at }
    if (isApplied && last) this.#turns.committed({ id: last.id, record: last.record, at: now(), number, kept })
    return isApplied
  }

  readonly end = (): void => {
    if (this.#claimedAt !== undefined) this.#turns.link.release(this.#turn)
    this.#claimedAt = undefined
  }

  #claimAfter(refusals: number): Claim {
    return {
      turn: this.#turn,
      leaseMs: refusals === 0 ? BRIEF_LEASE_MS : Math.min(FIRST_LEASE_MS * 2 ** (refusals - 1), this.#turns.maxLeaseMs),
      isForAll: (refusals > REFUSALS_BEFORE_ALL && !this.#hasRead) || undefined,
    }
  }
}

function tooManyRefusals(leaseMs: number): ShelfError {
  const message =
    `nothing was stored after ${MAX_REFUSALS} tries, as each time another opener changed what had been read. The others wait ` +
    `for a callback for up to ${leaseMs} ms. Make it quicker or raise lockTimeout, and do not have it wait for their writes`
  return new ShelfError('SHELF_LOCKED', message)
}
