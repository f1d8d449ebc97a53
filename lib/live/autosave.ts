import { type Codec, samePayload } from '../codec/index.js'
import { reasonOf } from '../errors.js'
import { startTimer } from '../platform/index.js'
import { instrument } from './built-ins.js'
import { Cache } from './cache.js'
import { type Family, Part } from './part.js'
import { Poller } from './poller.js'
import { proxyFor } from './proxy.js'
import type { LiveRecord, Tracker } from './record.js'

/** Long enough to gather a burst of edits into one batch, and short enough to store it within 50 ms. */
const SAVE_DELAY_MS = 10
/** How much of the recently aliased records is kept in memory, by the size of their text and a flat charge for each. */
const ALIASED_BUDGET = 8 * 2 ** 20
const ALIASED_CHARGE = 1024
const MIN_PRUNE_SIZE = 4096

/** A cache that holds clean records weakly, and asks for a save soon after an edit. */
export class AutosaveCache extends Cache implements Tracker {
  protected override readonly tracker: Tracker = this
  readonly #family: Family
  readonly #save: (records: () => LiveRecord[]) => void
  /** At what size to drop the entries of records that have been collected. */
  #pruneAt = MIN_PRUNE_SIZE
  /** Records with edits that are not stored, and whether each is due in the next save. */
  readonly #unsaved = new Map<LiveRecord, boolean>()
  /** Records with a part that can change unseen. They cannot be let go, as the last change might be missed. */
  readonly #pinned = new Set<LiveRecord>()
  /**
   * The records that were last given an object of the program's own, oldest first, each with its charge. That object
   * may yet be edited and dropped between two comparisons. To keep them all would make `a.at = new Date()` a leak.
   */
  readonly #aliased = new Map<LiveRecord, number>()
  #aliasedSize = 0
  // These take at most a twentieth and a hundredth of the time.
  readonly #pinnedPoller = new Poller((id) => this.#compare(id), 20)
  readonly #aliasPoller = new Poller((id) => this.#compare(id), 100)
  #timer: { delay: number; cancel(): void } | undefined

  /** `save` is given a function, so that it takes the records that are due when its turn comes. */
  constructor(codec: Codec, save: (records: () => LiveRecord[]) => void) {
    super(codec)
    this.#family = { codec, disguise }
    this.#save = save
  }

  override show(record: LiveRecord): object {
    return Part.rootOf(record, this.#family)
  }

  exposed(record: LiveRecord): void {
    this.#pinned.add(record)
    this.#pinnedPoller.add(record.id)
  }

  aliased(record: LiveRecord): void {
    if (this.#aliased.has(record)) return
    this.#aliasPoller.add(record.id)
    const charge = ALIASED_CHARGE + (record.baseline?.text.length ?? 0)
    if (this.#aliasedSize + charge > ALIASED_BUDGET) this.#letGoOfAliased(ALIASED_BUDGET * 0.75 - charge)
    this.#aliased.set(record, charge)
    this.#aliasedSize += charge
  }

  override synced(): void {
    this.#aliased.clear()
    this.#aliasedSize = 0
  }

  override markUnsaved(record: LiveRecord, delay = SAVE_DELAY_MS): void {
    const due = delay !== Number.POSITIVE_INFINITY
    if (due || !this.#unsaved.has(record)) this.#unsaved.set(record, due)
    if (!due || (this.#timer && this.#timer.delay <= delay)) return
    this.#timer?.cancel()
    this.#timer = { delay, cancel: startTimer(this.#saveDue, delay, false) }
  }

  override markSaved(record: LiveRecord): void {
    this.#unsaved.delete(record)
  }

  override attach(record: LiveRecord): void {
    const returning = !record.attached
    record.attached = true
    this.records.set(record.id, record.reference)
    // A record that comes back has missed what happened to it meanwhile.
    if (returning) this.exposed(record)
    if (this.records.size < this.#pruneAt) return
    for (const [id, reference] of this.records) if (!reference.deref()) this.#forget(id)
    this.#pruneAt = MIN_PRUNE_SIZE + 2 * this.records.size
  }

  override detach(record: LiveRecord): void {
    record.attached = false
    this.#unsaved.delete(record)
    this.#pinned.delete(record)
    this.#aliasedSize -= this.#aliased.get(record) ?? 0
    this.#aliased.delete(record)
    this.#forget(record.id)
  }

  #forget(id: string): void {
    this.records.delete(id)
    this.#pinnedPoller.delete(id)
    this.#aliasPoller.delete(id)
  }

  readonly #saveDue = (): void => {
    this.#timer = undefined
    if (this.#unsaved.size > 0)
      this.#save(() => [...this.#unsaved.keys()].filter((record) => this.#unsaved.get(record)))
  }

  #compare(id: string): void {
    const record = this.get(id)
    if (!record) this.#forget(id)
    if (!record || this.#unsaved.get(record)) return
    try {
      const changes = this.changes(record)
      if (changes && !(record.offered && samePayload(changes, record.offered))) this.markUnsaved(record)
    } catch (error) {
      // The save meets the same fault, and reports it.
      if (record.failure !== reasonOf(error)) this.markUnsaved(record)
    }
  }

  #letGoOfAliased(downTo: number): void {
    for (const [record, charge] of this.#aliased) {
      if (this.#aliasedSize <= downTo) return
      this.#aliased.delete(record)
      this.#aliasedSize -= charge
      this.#compare(record.id)
    }
  }
}

function disguise(part: Part): object | undefined {
  const { handling, raw } = part
  if (handling === 'fields') return proxyFor(part)
  return handling === 'Map' || handling === 'Set' || handling === 'Date' ? instrument(raw, handling) : undefined
}
