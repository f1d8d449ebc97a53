import { EXPIRY_INDEX, expiryId, parseExpiryId } from '../../derived/expiry-index.js'
import { andThen } from '../../ordering/awaitable.js'
import type { CallQueue } from '../../ordering/call-queue.js'
import type { Tasks } from '../../ordering/tasks.js'
import { startTimer } from '../../platform/index.js'
import type { Entry } from '../../store/backend.js'
import type { Change } from '../../store/change.js'
import { startingWith } from '../../store/ids.js'
import { isPresent } from '../../store/record.js'
import type { Notice } from '../../store/sharing.js'
import type { ReadableStore } from '../../store/store.js'
import type { CommitPlan, Plan } from '../commit/attempt.js'

const NEVER = Number.POSITIVE_INFINITY
const INDEX = startingWith(EXPIRY_INDEX.prefix)
/** How many due records a sweep removes at least, and how many one commit removes at most. */
const [SWEEP_SIZE, MAX_BATCH] = [500, 20_000]
/** Timers stop while a laptop sleeps and ignore changes of the clock, so they are not trusted for long. */
const MAX_WAIT_MS = 60_000
const PAUSE_AFTER_FAILURE_MS = 5000
/** The longest that a writer waits for a sweep, which may itself be waiting for the writer's callback. */
const MAX_HOLD_UP_MS = 3000

interface Dependencies {
  readonly store: ReadableStore
  readonly queue: CallQueue
  readonly tasks: Tasks
  readonly commit: CommitPlan
  report(error: unknown): void
}

interface Sweep {
  ended?: Promise<void>
  /** The earliest expiry written during the sweep, which its snapshot lacks. */
  unseen: number
  /** How many expiries may be written before a writer waits for it. */
  allowance: number
}

/** Removes expired records from the disk, by way of the expiry index. */
export class ExpirySweeper {
  readonly #with: Dependencies
  /** No record expires before this. */
  #earliest = NEVER
  /** How many expiries this opener has written since the last sweep began. */
  #written = 0
  #running: Sweep | undefined
  #sweeps = false
  #cancel: (() => void) | undefined

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
  }

  /** Whether a scan of ids alone can list keys: no record expires, or the scan gives those that do. */
  get listsByIds(): boolean {
    const { sharing, backend } = this.#with.store
    return backend.scansGiveExpiring ?? (this.#earliest === NEVER && sharing.isAlone)
  }

  /** Whether a record may have expired that has not been removed. */
  get isDue(): boolean {
    return this.#earliest <= Date.now()
  }

  /**
   * Removes all expired records. With `since` 0, that includes other openers' records that it has not heard of. It does
   * not wait for a running sweep, which may be waiting for the caller.
   */
  async sweepNow(since = this.#earliest): Promise<void> {
    const now = Date.now()
    // The clock may be set back meanwhile.
    for (let from = since; from <= Math.min(now, Date.now()); ) from = await this.#sweepFrom(from, now, MAX_BATCH)
    if (!this.#running) this.#schedule(0)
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

  /** Learns of the expiries that another opener has written, as that opener may close before they are due. */
  hear(notices: readonly Notice[]): void {
    for (const { id } of notices) if (id.startsWith(EXPIRY_INDEX.prefix)) this.#expect(parseExpiryId(id).time)
  }

  /** Says that there may be expiries that it has not learnt of. */
  missed(): void {
    this.#expect(0)
  }

  /** Learns of the expiries in a commit of this opener. */
  wrote(changes: readonly Change[]): void {
    for (const change of changes) {
      if ('clear' in change || !change.expiry) continue
      this.#written++
      this.#expect(change.expiry)
    }
  }

  /** Makes a writer that is far ahead wait. A loop of large writes leaves a sweep too few turns of the event loop. */
  pace(): Promise<void> | undefined {
    const running = this.#running
    if (!running || this.#written < running.allowance) return undefined
    running.allowance = this.#written + MAX_BATCH
    return new Promise((resolve) => {
      const cancel = startTimer(resolve, MAX_HOLD_UP_MS, true)
      running.ended?.then(cancel).then(resolve)
    })
  }

  #expect(time: number): void {
    if (this.#running) this.#running.unseen = Math.min(this.#running.unseen, time)
    if (time >= this.#earliest) return
    this.#earliest = time
    if (!this.#running) this.#schedule(0)
  }

  #schedule(minimum: number): void {
    this.#cancel?.()
    if (this.#earliest === NEVER || !this.#sweeps) return
    const wait = Math.max(minimum, Math.min(this.#earliest - Date.now(), MAX_WAIT_MS))
    const sweep = (): Promise<void> => {
      const running: Sweep = { unseen: NEVER, allowance: MAX_BATCH }
      this.#running = running
      running.ended = this.#sweep(running)
      return running.ended
    }
    this.#cancel = startTimer(() => this.#with.tasks.run(sweep), wait, false)
  }

  /** Removes twice as many as were written. The rest wait for a timer, so a backlog does not keep the process alive. */
  async #sweep(running: Sweep): Promise<void> {
    let pause = 0
    try {
      let [next, left] = [this.#earliest, Math.max(SWEEP_SIZE, 2 * this.#written)]
      this.#written = 0
      do {
        next = await this.#sweepFrom(next, Date.now(), Math.min(left, MAX_BATCH))
        left -= MAX_BATCH
      } while (left > 0 && next <= Date.now() && this.#sweeps)
      this.#earliest = Math.min(next, running.unseen)
    } catch (error) {
      this.#with.report(error)
      pause = PAUSE_AFTER_FAILURE_MS
    }
    this.#running = undefined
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
    const plan: Plan = (reads) =>
      andThen(store.readMany(ids), (records) => {
        // The clock may have been set back.
        const now = Date.now()
        const due = entries.filter((entry) => parseExpiryId(entry).time <= now)
        const expired = ids.filter((id, at) => records[at] && !isPresent(id, records[at], now))
        for (const id of expired) reads.saw(id, undefined)
        return [...expired, ...due].map((id) => ({ id, record: undefined, isUpkeep: true }))
      })
    await queue.run(() => this.#with.commit(plan))
  }

  /** Reads up to `size` entries of the index, and stops soon after the first that is not due by `now`. */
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
