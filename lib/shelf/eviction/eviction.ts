// Keeps caches within their limits. Every write to a cache passes here, and also updates the cache's `UseList`.

import { BrokenList, type Head, UseList } from '../../derived/cache-order-list.js'
import { type Awaitable, after, andThen } from '../../ordering/awaitable.js'
import type { CallQueue } from '../../ordering/call-queue.js'
import type { Change, KeyChange } from '../../store/change.js'
import { cachePrefixOf, startingWith } from '../../store/ids.js'
import { type Reads, runReads } from '../../store/pages/reads.js'
import type { ReadSet } from '../../store/read-set.js'
import type { ReadableStore } from '../../store/store.js'
import type { Applied, Plan } from '../commit/attempt.js'
import type { ExpirySweeper } from '../expiry/sweeper.js'
import { Hits } from './hits.js'

export interface Limits {
  readonly maxEntries: number
  readonly maxBytes: number
}

interface Dependencies {
  readonly store: ReadableStore
  readonly queue: CallQueue
  readonly expiry: ExpirySweeper
  commit(plan: Plan, atExit?: readonly Change[]): Awaitable<Applied>
  report(error: unknown): void
}

/** What one commit does to a cache's list, besides recording the writes. */
interface Upkeep {
  readonly prefix: string
  readonly hits: readonly string[]
  /** With these, the list is made if there is none, and keys are evicted. */
  readonly limits?: Limits | undefined
  /** Whether expired keys have just been removed. No other key is evicted while some may have expired. */
  readonly isSwept?: boolean
  /** Keys that a scan has found, from the `unlisted` of `head` on. */
  readonly found?: { readonly head: Head; readonly keys: readonly string[] }
  /** Set by the commit to the list's head, if another commit is needed to bring the cache within its limits. */
  unfinished?: Head | undefined
}

const KEYS_PER_COMMIT = 1000
const NOTHING: Plan = () => []

export class Eviction {
  readonly #with: Dependencies
  readonly #hits = new Hits(() => this.saveHitsInBackground())
  /** The asynchronous commit in progress. A callback's own calls skip the queue, so they must wait for this. */
  #busy: Promise<unknown> | undefined
  /** By prefix, what a running `#trim` has yet to do. */
  readonly #trims = new Map<string, Upkeep | undefined>()

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
  }

  /** Notes a read of a cache's key. Without `limits` the cache may have no list, so fewer hits are kept. */
  hit(prefix: string, id: string, limits: Limits | undefined): void {
    if (limits || !this.#hits.fillsCommit(prefix)) this.#hits.add(prefix, id.slice(prefix.length))
  }

  /** Within a step: as `Committer.overwriteAsPlanned`, for one cache. It ends once that is within `limits`. */
  write(prefix: string, limits: Limits | undefined, plan: Plan, atExit?: readonly Change[]): Awaitable<void> {
    const upkeep: Upkeep = { prefix, limits, hits: this.#hits.take(prefix) }
    return andThen(this.#commit(plan, upkeep, atExit), ({ written }) =>
      upkeep.unfinished ? andThen(written, () => this.#trim(upkeep)) : written,
    )
  }

  /** Within a step: commits the removal of expired records, of any caches or none. */
  sweep(plan: Plan): Awaitable<void> {
    return andThen(this.#commit(plan, undefined, []), ({ written }) => written)
  }

  /** Within a step: goes on once all hits are committed, or have failed and been reported. */
  afterSavingHits<T>(next: () => Awaitable<T>): Awaitable<T> {
    const { queue, report } = this.#with
    for (let prefix = this.#hits.firstPrefix; prefix; prefix = this.#hits.firstPrefix) {
      try {
        const upkeep = { prefix, hits: this.#hits.take(prefix) }
        const saving = andThen(this.#commit(NOTHING, upkeep, []), ({ written }) => void written?.catch(report))
        if (saving) return queue.waitUnlessExiting(saving.catch(report), () => this.afterSavingHits(next))
      } catch (error) {
        report(error)
      }
    }
    return next()
  }

  saveHitsInBackground(): void {
    if (!this.#hits.firstPrefix) return
    const saving = this.#with.queue.run(() => this.afterSavingHits(() => {}))
    if (saving instanceof Promise) saving.catch(this.#with.report)
  }

  stop(): void {
    this.#hits.stop()
  }

  #commit(plan: Plan, upkeep: Upkeep | undefined, atExit?: readonly Change[]): Awaitable<Applied> {
    const { queue, store, commit } = this.#with
    if (this.#busy) return queue.wait(this.#busy, () => this.#commit(plan, upkeep, atExit))
    const applied = commit(
      (reads) => andThen(plan(reads), (changes) => runReads(this.#withLists(changes, upkeep, reads), store)),
      atExit,
    )
    if (applied instanceof Promise) this.#busy = applied.then(this.#free, this.#free)
    return applied
  }

  readonly #free = (): void => {
    this.#busy = undefined
  };

  *#withLists(changes: readonly Change[], upkeep: Upkeep | undefined, reads: ReadSet): Reads<Change[]> {
    // A clear removes the list too.
    if (changes.some((change) => 'clear' in change)) return [...changes]
    const byPrefix = new Map<string, KeyChange[]>(upkeep && [[upkeep.prefix, []]])
    for (const change of changes as KeyChange[]) {
      const prefix = upkeep?.prefix ?? cachePrefixOf(change.id)
      if (prefix && !byPrefix.get(prefix)?.push(change)) byPrefix.set(prefix, [change])
    }
    // With the spread first, V8 takes a slow path that adds a tenth to a cache's write.
    let all = changes.map((change): Change => ({ isListed: true, ...change }))
    for (const [prefix, writes] of byPrefix) all = all.concat(yield* this.#listChanges(prefix, writes, upkeep, reads))
    return all
  }

  *#listChanges(prefix: string, writes: KeyChange[], upkeep: Upkeep | undefined, reads: ReadSet): Reads<Change[]> {
    try {
      const keys = writes.map(({ id }) => id.slice(prefix.length)).concat(upkeep?.hits ?? [])
      const list = yield* UseList.read(prefix, keys, reads)
      if (list) return yield* this.#update(list, writes, upkeep)
      if (!upkeep?.limits) return []
    } catch (error) {
      if (!(error instanceof BrokenList)) throw error
    }
    return yield* this.#update(new UseList(prefix), writes, upkeep)
  }

  *#update(list: UseList, writes: readonly KeyChange[], upkeep: Upkeep | undefined): Reads<Change[]> {
    const { prefix, head } = list
    const { hits = [], found, limits, isSwept } = upkeep ?? {}
    for (const key of hits) yield* list.use(key)
    for (const { id, record } of writes) yield* list.write(id.slice(prefix.length), record)
    if (found?.head.list === head.list && found.head.unlisted === head.unlisted) {
      yield* list.adopt(found.keys, found.keys.length > 0 ? `${found.keys.at(-1)}\0` : undefined)
    }
    if (!upkeep || !limits) return list.changes()

    const isOver = (): boolean => head.count > limits.maxEntries || head.bytes > limits.maxBytes
    const mayEvict = head.unlisted === undefined && (isSwept || head.expiring === 0 || !this.#with.expiry.isDue)
    const evictions: Change[] = []
    for (let turns = writes.length + KEYS_PER_COMMIT; mayEvict && turns > 0 && isOver(); turns--) {
      const key = head.oldest
      if (key === null) throw new BrokenList()
      if (this.#hits.takeOne(prefix, key)) yield* list.use(key)
      else {
        yield* list.write(key, undefined)
        evictions.push({ id: prefix + key, record: undefined, isUpkeep: true, isListed: true })
      }
    }
    upkeep.unfinished = head.unlisted !== undefined || isOver() ? head : undefined
    return evictions.concat(list.changes())
  }

  /** Makes further commits until the cache is within its limits. It scans, so it runs outside the call queue. */
  async #trim(first: Upkeep): Promise<void> {
    const { prefix } = first
    const isRunning = this.#trims.has(prefix)
    this.#trims.set(prefix, first)
    if (isRunning) return
    try {
      for (let last = this.#trims.get(prefix); last; last = this.#trims.get(prefix)) {
        this.#trims.set(prefix, undefined)
        const next = await this.#prepare(last)
        await (await this.#with.queue.run(() => this.#commit(NOTHING, next, []))).written
        if (next.unfinished) this.#trims.set(prefix, next)
      }
    } finally {
      this.#trims.delete(prefix)
    }
  }

  async #prepare({ prefix, limits, unfinished }: Upkeep): Promise<Upkeep> {
    const { store, expiry } = this.#with
    const head = unfinished as Head
    if (head.unlisted === undefined) return after(expiry.sweepNow(), { prefix, limits, hits: [], isSwept: true })
    const bounds = { ...startingWith(prefix), gte: prefix + head.unlisted }
    const entries = await store
      .view(bounds)
      .during((view) => view.scan(bounds, { idsOnly: true }).next(KEYS_PER_COMMIT))
    return { prefix, limits, hits: [], found: { head, keys: entries.map(([id]) => id.slice(prefix.length)) } }
  }
}
