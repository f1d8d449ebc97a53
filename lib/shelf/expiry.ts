import { describe } from '../errors.js'
import { startTimer } from '../platform/index.js'
import type { Entry, Operation } from '../store/backend.js'
import { EXPIRY_PREFIX, expiryId, parseExpiryId, startingWith } from '../store/ids.js'
import { expiryOf, indexWrite, MAX_EXPIRY } from '../store/record.js'
import { optionsOf } from './arguments.js'
import type { Change } from './change.js'
import type { Core } from './core.js'

/** The options of a write. */
export interface SetOptions {
  /** In how many ms the key expires. Without it, the key does not, even if it was going to. */
  ttl?: number
}

const NEVER = Number.POSITIVE_INFINITY
const INDEX = startingWith(EXPIRY_PREFIX)
const SWEEP_SIZE = 500
/** Timers stop while a laptop sleeps and ignore changes of the clock, so they are not trusted for long. */
const MAX_WAIT_MS = 60_000
const PAUSE_AFTER_FAILURE_MS = 5000

/** Checks the options of a write, and gives its `ttl`, or 0. */
export function ttlOf(options: unknown): number {
  if (options === undefined) return 0
  const { ttl } = optionsOf(options, 'the options of a write', ['ttl'])
  if (ttl === undefined) return 0
  if (typeof ttl === 'number' && ttl > 0 && Number.isFinite(ttl)) return ttl
  throw new TypeError(`ttl must be a number of milliseconds above 0, not ${describe(ttl)}`)
}

/** When a record that is written now expires, or 0 for never. */
export function expiryIn(ttl: number): number {
  return ttl ? Math.min(Math.ceil(Date.now() + ttl), MAX_EXPIRY) : 0
}

/** Whether there is a record, and it has not expired. */
export function isPresent(id: string, record: Uint8Array | undefined, now?: number): record is Uint8Array {
  if (!record) return false
  const expiry = expiryOf(id, record)
  return expiry === 0 || expiry > (now ?? Date.now())
}

/**
 * Removes expired records from the disk. Reads do not depend on it: each record has its own expiry.
 * An index by time says where to look, and an entry in it may outlive the record that it was made for.
 */
export class Expiry {
  readonly #core: Core
  /** No record expires before this. */
  #earliest = NEVER
  /** The earliest expiry that was written while a sweep was running, which that sweep cannot see. */
  #unseen: number | undefined
  #cancel: (() => void) | undefined

  constructor(core: Core) {
    this.#core = core
  }

  /** Whether there are records that expire. If there are none, keys can be listed without reading their values. */
  get inUse(): boolean {
    return this.#earliest !== NEVER
  }

  async start(): Promise<void> {
    const [first] = await this.#entriesFrom(INDEX.gte, 1)
    if (first) this.#expect(parseExpiryId(first[0]).time)
  }

  stop(): void {
    this.#cancel?.()
  }

  /** `changes`, with those to the index that they call for. */
  withIndex(changes: readonly Change[]): readonly Operation[] {
    const { store } = this.#core
    const index: Operation[] = []
    for (const change of changes) {
      if ('clear' in change || !change.expiry) continue
      // A ttl that is renewed at every request would otherwise leave an entry behind each time.
      const older = this.inUse && store.backend.readsSync ? store.readSync(change.id) : undefined
      const olderExpiry = older ? expiryOf(change.id, older) : 0
      if (olderExpiry) index.push({ id: expiryId(olderExpiry, change.id), record: undefined })
      index.push(indexWrite(expiryId(change.expiry, change.id)))
      this.#expect(change.expiry)
    }
    return index.length > 0 ? index.concat(changes) : changes
  }

  #expect(time: number): void {
    if (this.#unseen !== undefined) this.#unseen = Math.min(this.#unseen, time)
    if (time >= this.#earliest) return
    this.#earliest = time
    if (this.#unseen === undefined) this.#schedule(0)
  }

  #schedule(minimum: number): void {
    this.#cancel?.()
    if (!this.inUse || this.#core.state !== 'open' || this.#core.settings.flag === 'r') return
    const wait = Math.max(minimum, Math.min(this.#earliest - Date.now(), MAX_WAIT_MS))
    this.#cancel = startTimer(() => this.#core.jobs.run(() => this.#sweep()), wait, false)
  }

  /** One batch for each timer, so that a large backlog does not keep the process alive. */
  async #sweep(): Promise<void> {
    this.#unseen = NEVER
    let pause = 0
    try {
      const now = Date.now()
      const entries = await this.#entriesFrom(expiryId(this.#earliest, ''), SWEEP_SIZE)
      const due = entries.map(([entry]) => entry).filter((entry) => parseExpiryId(entry).time <= now)
      await this.#remove(due, now)
      // If all were due, there may be more from the same moment.
      const following = entries[due.length] ?? entries.at(-1)
      this.#earliest = Math.min(following ? parseExpiryId(following[0]).time : NEVER, this.#unseen)
    } catch (error) {
      this.#core.report(error)
      pause = PAUSE_AFTER_FAILURE_MS
    }
    this.#unseen = undefined
    this.#schedule(pause)
  }

  async #remove(entries: string[], now: number): Promise<void> {
    const { gate, store } = this.#core
    const ids = entries.map((entry) => parseExpiryId(entry).id)
    await gate.run(() =>
      gate.wait(store.readMany(ids), (records) => {
        const expired = ids.filter((id, at) => records[at] && !isPresent(id, records[at], now))
        return this.#core.commit(
          [...expired, ...entries].map((id) => ({ id, record: undefined, sweeps: true })),
          'derived',
        )
      }),
    )
  }

  #entriesFrom(gte: string, size: number): Promise<Entry[]> {
    const bounds = { gte, lt: INDEX.lt }
    return this.#core.store.withView((view) => view.scan(bounds, { idsOnly: true }).next(size), bounds)
  }
}
