import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import type { CallQueue } from '../../ordering/call-queue.js'
import type { Tasks } from '../../ordering/tasks.js'
import { startTimer } from '../../platform/index.js'
import type { Entry, Operation } from '../../store/backend.js'
import type { Change } from '../../store/change.js'
import { EXPIRY_PREFIX, expiryId, parseExpiryId, startingWith } from '../../store/ids.js'
import { expiryOf, indexWrite, isPresent } from '../../store/record.js'
import type { Notice } from '../../store/sharing/contract.js'
import type { Expected } from '../../store/sharing/expected.js'
import type { ReadableStore } from '../../store/store.js'

const NEVER = Number.POSITIVE_INFINITY
const INDEX = startingWith(EXPIRY_PREFIX)
/** How many a sweep removes at least, and how many in one commit at most. */
const [SWEEP_SIZE, MAX_BATCH] = [500, 20_000]
/** Timers stop while a laptop sleeps and ignore changes of the clock, so they are not trusted for long. */
const MAX_WAIT_MS = 60_000
const PAUSE_AFTER_FAILURE_MS = 5000
/** The longest that a writer waits for a sweep. The sweep may itself be waiting for the callback that the writer is in. */
const MAX_HOLD_UP_MS = 3000

interface Dependencies {
  readonly store: ReadableStore
  readonly queue: CallQueue
  readonly tasks: Tasks
  /** Commits the changes that `plan` gives, unless what it has noted in `expected` has changed. */
  commit(plan: (expected: Expected | undefined) => Awaitable<readonly Change[]>): Awaitable<void>
  report(error: unknown): void
}

/**
 * Removes expired records from the disk. Reads do not depend on it: each record has its own expiry.
 * An index by time says where to look, and an entry in it may outlive the record that it was made for.
 */
export class ExpiryIndex {
  readonly #with: Dependencies
  /** No record expires before this. */
  #earliest = NEVER
  /** The earliest expiry that was written while a sweep was running, which that sweep cannot see. */
  #unseen: number | undefined
  /** How many expiries this opener has written since the last sweep began. */
  #written = 0
  /** The sweep that is running, and how many expiries may be written before a writer waits for it. */
  #running: { readonly ended: Promise<void>; allowance: number } | undefined
  #sweeps = false
  #cancel: (() => void) | undefined

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
  }

  /** Whether keys can be listed by a scan for ids only, which is so if no record that it leaves out may have expired. */
  get listsByIds(): boolean {
    const { sharing, backend } = this.#with.store
    return backend.scansGiveExpiring ?? (this.#earliest === NEVER && (!sharing || sharing.alone !== undefined))
  }

  /** Whether a record may have expired that has not been removed. */
  get isDue(): boolean {
    return this.#earliest <= Date.now()
  }

  /**
   * Removes all that have expired, or with `since` 0 also those of other openers that it has not heard of. It does not
   * wait for a sweep that is running, which may be waiting for its caller.
   */
  async sweepNow(since = this.#earliest): Promise<void> {
    const now = Date.now()
    // The clock may be set back meanwhile.
    for (let from = since; from <= Math.min(now, Date.now()); ) from = await this.#sweepFrom(from, now, MAX_BATCH)
    if (this.#unseen === undefined) this.#schedule(0)
  }

  /** Without `sweeps`, it only learns whether any record expires. */
  async start(sweeps: boolean): Promise<void> {
    this.#sweeps = sweeps
    const [first] = await this.#entriesFrom(INDEX.gte, 1, 0)
    if (first) this.#expect(parseExpiryId(first[0]).time)
  }

  stop(): void {
    this.#sweeps = false
    this.#cancel?.()
  }

  /** Learns of the expiries that another opener has written, which may leave before they are due. */
  hear(notices: readonly Notice[]): void {
    for (const { id } of notices) if (id.startsWith(EXPIRY_PREFIX)) this.#expect(parseExpiryId(id).time)
  }

  /** Says that there may be some that it has not learnt of. */
  missed(): void {
    this.#expect(0)
  }

  /** `changes`, with those to the index that they call for. */
  withIndex(changes: readonly Change[]): readonly Operation[] {
    const { store } = this.#with
    const index: Operation[] = []
    for (const change of changes) {
      if ('clear' in change || !change.expiry) continue
      // A ttl that is renewed at every request would otherwise leave an entry behind each time.
      const older = !this.listsByIds && store.backend.readsSync ? store.readSync(change.id) : undefined
      const olderExpiry = older ? expiryOf(change.id, older) : 0
      if (olderExpiry) index.push({ id: expiryId(olderExpiry, change.id), record: undefined })
      index.push(indexWrite(expiryId(change.expiry, change.id)))
      this.#written++
      this.#expect(change.expiry)
    }
    return index.length > 0 ? index.concat(changes) : changes
  }

  /** Gives what a writer waits for if it has got far ahead. A loop of large writes leaves a sweep too few turns of the event loop. */
  pace(): Promise<void> | undefined {
    const running = this.#running
    if (!running || this.#written < running.allowance) return undefined
    running.allowance = this.#written + MAX_BATCH
    return new Promise((resolve) => {
      const cancel = startTimer(resolve, MAX_HOLD_UP_MS, true)
      running.ended.then(cancel).then(resolve)
    })
  }

  #expect(time: number): void {
    if (this.#unseen !== undefined) this.#unseen = Math.min(this.#unseen, time)
    if (time >= this.#earliest) return
    this.#earliest = time
    if (this.#unseen === undefined) this.#schedule(0)
  }

  #schedule(minimum: number): void {
    this.#cancel?.()
    if (this.#earliest === NEVER || !this.#sweeps) return
    const wait = Math.max(minimum, Math.min(this.#earliest - Date.now(), MAX_WAIT_MS))
    const sweep = (): Promise<void> => {
      this.#running = { ended: this.#sweep(), allowance: MAX_BATCH }
      return this.#running.ended
    }
    this.#cancel = startTimer(() => this.#with.tasks.run(sweep), wait, false)
  }

  /** It gains on the program's writes, but leaves the rest for the next timer, so that a backlog does not keep the process alive. */
  async #sweep(): Promise<void> {
    this.#unseen = NEVER
    let pause = 0
    try {
      let [next, left] = [this.#earliest, Math.max(SWEEP_SIZE, 2 * this.#written)]
      this.#written = 0
      do {
        next = await this.#sweepFrom(next, Date.now(), Math.min(left, MAX_BATCH))
        left -= MAX_BATCH
      } while (left > 0 && next <= Date.now() && this.#sweeps)
      this.#earliest = Math.min(next, this.#unseen)
    } catch (error) {
      this.#with.report(error)
      pause = PAUSE_AFTER_FAILURE_MS
    }
    this.#unseen = this.#running = undefined
    this.#schedule(pause)
  }

  /** Removes one batch of what is due by `now`, and gives the time to go on from. */
  async #sweepFrom(time: number, now: number, size: number): Promise<number> {
    const entries = await this.#entriesFrom(expiryId(time, ''), size, now)
    const due = entries.map(([entry]) => entry).filter((entry) => parseExpiryId(entry).time <= now)
    await this.#remove(due)
    // If all were due, there may be more from the same moment.
    const following = entries[due.length] ?? entries.at(-1)
    return following ? parseExpiryId(following[0]).time : NEVER
  }

  async #remove(entries: string[]): Promise<void> {
    const { queue, store } = this.#with
    const ids = entries.map((entry) => parseExpiryId(entry).id)
    const plan = (expected: Expected | undefined): Awaitable<Change[]> =>
      andThen(store.readMany(ids), (records) => {
        // The clock may have been set back.
        const now = Date.now()
        const due = entries.filter((entry) => parseExpiryId(entry).time <= now)
        const expired = ids.filter((id, at) => records[at] && !isPresent(id, records[at], now))
        for (const id of expired) expected?.saw(id, undefined)
        return [...expired, ...due].map((id) => ({ id, record: undefined, sweeps: true }))
      })
    await queue.run(() => this.#with.commit(plan))
  }

  /** Up to `size`, but few that are not due by `now`. */
  #entriesFrom(gte: string, size: number, now: number): Promise<Entry[]> {
    const bounds = { gte, lt: INDEX.lt }
    return this.#with.store.view(bounds).during(async (view) => {
      const cursor = view.scan(bounds, { idsOnly: true })
      let entries: Entry[] = []
      for (;;) {
        const chunk = await cursor.next(Math.min(size - entries.length, SWEEP_SIZE + 4 * entries.length))
        entries = entries.concat(chunk)
        const last = chunk.at(-1)
        if (!last || entries.length >= size || parseExpiryId(last[0]).time > now) return entries
      }
    })
  }
}
