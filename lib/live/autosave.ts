import { type Codec, samePayload } from '../codec/index.js'
import { reasonOf } from '../errors.js'
import { startTimer } from '../platform/index.js'
import type { Payload } from '../store/record.js'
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

/** A cache that holds clean records weakly, and asks for a save soon after an edit. */
export class AutosaveCache extends Cache implements Tracker {
  protected override readonly tracker: Tracker = this
  readonly #family: Family
  readonly #save: (records: () => LiveRecord[]) => void
  /** Calls back after each full collection. One registration costs far less than one for each record. */
  readonly #collections = new FinalizationRegistry<void>(() => this.#prune())
  #awaitsCollection = false
  /** The ids of records that could have changed without our knowing. A proxy misses nothing. */
  readonly #unguarded = new Set<string>()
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

  override load(id: string, key: string, root: object, payload: Payload, expiry: number): LiveRecord {
    const record = super.load(id, key, root, payload, expiry)
    // A class's `migrate` may have put an object of the program's in it.
    if (record.baseline !== payload) this.unguarded(record)
    return record
  }

  override suspects(): LiveRecord[] {
    const unguarded = [...this.#unguarded].flatMap((id) => this.get(id) ?? [])
    return [...new Set([...this.#unsaved.keys(), ...unguarded])]
  }

  unguarded(record: LiveRecord): void {
    this.#unguarded.add(record.id)
  }

  exposed(record: LiveRecord): void {
    this.unguarded(record)
    this.#pinned.add(record)
    this.#pinnedPoller.add(record.id)
  }

  aliased(record: LiveRecord): void {
    if (this.#aliased.has(record)) return
    this.unguarded(record)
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
    this.#pruneAfterCollection()
  }

  override detach(record: LiveRecord): void {
    record.attached = false
    this.#unsaved.delete(record)
    this.#pinned.delete(record)
    this.#aliasedSize -= this.#aliased.get(record) ?? 0
    this.#aliased.delete(record)
    this.#forget(record.id)
  }

  #pruneAfterCollection(): void {
    if (!this.#awaitsCollection) this.#collections.register({}, undefined)
    this.#awaitsCollection = true
  }

  #prune(): void {
    this.#awaitsCollection = false
    for (const [id, reference] of this.records) if (!reference.deref()) this.#forget(id)
    if (this.records.size > 0) this.#pruneAfterCollection()
  }

  #forget(id: string): void {
    this.#unguarded.delete(id)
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
