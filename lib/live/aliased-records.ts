import type { Search } from '../codec/layout/large-value.js'
import { LruMap } from '../lru-map.js'
import { now } from '../platform/index.js'
import { sizeOf } from '../store/page.js'
import type { LiveRecord } from './live-record.js'
import { Poller } from './poller.js'

/** How many bytes of records are kept in memory. Each record counts as its stored size plus `CHARGE`. */
const BUDGET = 8 * 2 ** 20
const BUDGET_AFTER_SYNC = BUDGET / 32
const CHARGE = 1024
/**
 * Up to this many of the small records that were released stay in memory as evenly spread samples. They reveal a
 * program that edits only old records.
 */
const SAMPLES = 128
const SAMPLE_CHARGE = 16 * CHARGE
const FIRST_SAMPLE_INTERVAL = 16
/**
 * Releasing a large record takes a pass over its pages, so one that was used within this time stays, whatever its size.
 */
const IN_USE_MS = 1000

interface Dependencies {
  /** The record of an id, if it is in memory. */
  find(id: string): LiveRecord | undefined
  /** Compares a record with what is stored, and saves it if it has changed. */
  compare(id: string, search: Search): void
  /**
   * Called at most once, when the program is found to edit through its own references and some records have been
   * garbage collected already. Their edits may be lost.
   */
  mayHaveLost(key: string): void
}

/**
 * The aliased records: those that hold an object which the program put in, and may still edit directly. Such an edit is
 * lost if the record is garbage collected before it is compared. Keeping all these records would make `a.at = new
 * Date()` a memory leak, so only the latest are kept. Once such an edit has been seen, all are kept.
 */
export class AliasedRecords {
  readonly #with: Dependencies
  /** Compares the records in turn, using at most a hundredth of the time. */
  readonly #poller: Poller
  /** The small records that are kept, each with what it counts against the budget. */
  readonly #kept = new LruMap<LiveRecord, number>((charge) => charge)
  /** The large records, which have a budget of their own. Oldest first, each with the time when it was last added. */
  readonly #keptLarge = new Map<LiveRecord, number>()
  readonly #samples = new Set<LiveRecord>()
  /** One in this many released records becomes a sample. */
  #sampleInterval = FIRST_SAMPLE_INTERVAL
  #released = 0
  #keepsAll = false
  #anyCollected = false

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
    this.#poller = new Poller((id) => dependencies.compare(id, 'some own'), 100)
  }

  add(record: LiveRecord): void {
    if (record.large) {
      this.#addLarge(record)
      return
    }
    if (this.#kept.peek(record) !== undefined) return
    this.#poller.add(record.id)
    const charge = chargeFor(record)
    if (this.#kept.weight + charge > BUDGET) this.#release(BUDGET * 0.75 - charge)
    this.#kept.set(record, charge)
  }

  has({ id }: LiveRecord): boolean {
    return this.#poller.ids.has(id)
  }

  /** Says that a record has changed with no proxy having seen it. */
  foundChanged({ id, key }: LiveRecord): void {
    if (this.#keepsAll || !this.#poller.ids.has(id)) return
    this.#keepsAll = true
    for (const other of [...this.#poller.ids]) {
      const record = this.#with.find(other)
      if (record) this.add(record)
      else this.collected(other)
    }
    if (this.#anyCollected) this.#with.mayHaveLost(key)
  }

  /**
   * Says that all records have just been compared. A few stay in memory, to find out whether the program edits through
   * its own references.
   */
  synced(): void {
    this.#release(BUDGET_AFTER_SYNC, false)
    this.#releaseLarge(BUDGET_AFTER_SYNC, false)
  }

  delete(record: LiveRecord): void {
    this.#poller.delete(record.id)
    this.#kept.delete(record)
    this.#keptLarge.delete(record)
    this.#samples.delete(record)
    if (this.#poller.ids.size === 0) this.#sampleInterval = FIRST_SAMPLE_INTERVAL
  }

  collected(id: string): void {
    this.#anyCollected ||= this.#poller.ids.has(id)
    this.#poller.delete(id)
  }

  #addLarge(record: LiveRecord): void {
    this.#kept.delete(record)
    const isNew = !this.#keptLarge.delete(record)
    this.#keptLarge.set(record, now())
    if (!isNew) return
    this.#poller.add(record.id)
    this.#releaseLarge(BUDGET)
  }

  #releaseLarge(downTo: number, compare = true): void {
    if (this.#keepsAll) return
    let size = 0
    for (const record of this.#keptLarge.keys()) size += chargeFor(record)
    for (const [record, added] of this.#keptLarge) {
      if (size <= downTo || (compare && now() - added < IN_USE_MS)) return
      if (compare) this.#with.compare(record.id, 'own')
      if (this.#keepsAll) return
      this.#keptLarge.delete(record)
      size -= chargeFor(record)
    }
  }

  #release(downTo: number, compare = true): void {
    for (const [record, charge] of this.#kept) {
      if (compare && !this.#keepsAll) this.#with.compare(record.id, 'own')
      if (this.#kept.weight <= downTo || this.#keepsAll) return
      if (!this.#kept.delete(record)) continue
      if (charge <= SAMPLE_CHARGE && ++this.#released % this.#sampleInterval === 0) this.#sample(record)
    }
  }

  #sample(record: LiveRecord): void {
    this.#samples.add(record)
    if (this.#samples.size <= SAMPLES) return
    for (const [at, other] of [...this.#samples].entries()) if (at % 2 === 1) this.#samples.delete(other)
    this.#sampleInterval *= 2
  }
}

function chargeFor({ baseline }: LiveRecord): number {
  return CHARGE + (baseline ? sizeOf(baseline) : 0)
}
