// The identity map of autosave mode. It holds clean records weakly, and asks for a save soon after an edit. `Tracker`,
// in live-record.ts, says what makes a record unguarded, exposed, aliased or leaky.

import { haveSamePages, LARGE_BYTES, type Serializer } from '../codec/index.js'
import { ALIASED, type Exposure, type Exposures, UNGUARDED } from '../codec/layout/exposure.js'
import type { Search } from '../codec/layout/large-value.js'
import { reasonOf } from '../errors.js'
import { startTimer } from '../platform/index.js'
import { sizeOf } from '../store/page.js'
import type { Sharing } from '../store/sharing.js'
import { AliasedRecords } from './aliased-records.js'
import { IdentityMap } from './identity-map.js'
import type { LiveRecord, Tracker } from './live-record.js'
import { Poller } from './poller.js'
import { objectsUnder } from './proxies/children.js'
import { createPrivateFieldMap } from './proxies/private-field-map.js'
import { proxyOf } from './proxies/proxy.js'
import { exposureOf, isLive, type ProxyFactory, TrackedObject, trackedOf } from './proxies/tracked-object.js'
import { SavePauses } from './save-pauses.js'

/** Long enough to gather a burst of edits into one batch, and short enough to store it within 50 ms. */
const SAVE_DELAY_MS = 10
/** Each save also compares up to this many records and bytes of those that can change unseen, the latest first. */
const [COMPARED_RECORDS, COMPARED_BYTES] = [32, 2 ** 16]

/** The leaky record that each object is in. While the program holds the object, this keeps the record in memory. */
const recordByObject = createPrivateFieldMap<LiveRecord>()

export class AutosaveMap extends IdentityMap implements Tracker {
  protected override readonly tracker: Tracker = this
  readonly #factory: ProxyFactory
  readonly #save: (records: () => LiveRecord[]) => void
  /** Calls back after each full collection. One registration costs far less than one for each record. */
  readonly #collections = new FinalizationRegistry<void>(() => this.#prune())
  #awaitsCollection = false
  /** The ids of the records that could have changed with no proxy seeing it. */
  readonly #unguarded = new Set<string>()
  /** Records with edits that are not stored, and whether each is due in the next save. */
  readonly #unsaved = new Map<LiveRecord, boolean>()
  /** The exposed records. They stay in memory, or their last edit could be missed. */
  readonly #pinned = new Set<LiveRecord>()
  readonly #aliased: AliasedRecords
  /** The leaky records. They are handled like aliased ones, but apart, as few programs take objects out unseen. */
  readonly #leaky: AliasedRecords
  readonly #wereLeaky = new WeakSet<LiveRecord>()
  /** The ids of the latest records to be pinned, aliased or leaky, oldest first. */
  readonly #recentlyUnguarded = new Set<string>()
  /** Takes at most a twentieth of the time. */
  readonly #pinnedPoller = new Poller((id) => this.#compare(id, 'some own'), 20)
  readonly #pauses = new SavePauses()
  #timer: { delay: number; cancel(): void } | undefined

  /** `save` is given a function, so that it takes the records that are due when its step runs. */
  constructor(
    serializer: Serializer,
    sharing: Sharing,
    save: (records: () => LiveRecord[]) => void,
    mayHaveLost: (key: string) => void,
  ) {
    super(serializer, sharing)
    const find = (id: string): LiveRecord | undefined => this.get(id)
    this.#aliased = new AliasedRecords({ find, compare: (id, search) => this.#compare(id, search), mayHaveLost })
    this.#leaky = new AliasedRecords({
      find,
      compare: (id, search) => this.#compare(id, search === 'own' ? 'all' : search),
      mayHaveLost,
    })
    this.#factory = { codec: this.codec, proxyOf }
    this.#save = save
  }

  protected override liveFormOf(record: LiveRecord): object {
    return TrackedObject.rootOf(record, this.#factory)
  }

  protected override recordOf(raw: object): LiveRecord | undefined {
    return trackedOf(raw)?.firstOwner
  }

  protected override exposuresIn(record: LiveRecord): Exposures {
    return {
      of: (object) => exposureOf(object) || (this.codec.isMadeByProgram(object) ? UNGUARDED : 0),
      within: (around, given) => (isLive(given) ? (Math.min(around, record.leakage) as Exposure) : around),
      floor: () => Math.max(record.exposure, record.hasMoved ? record.leakage : 0) as Exposure,
    }
  }

  override noteSaveTime(record: LiveRecord, ms: number, search: Search, hadEdits: boolean): void {
    if (hadEdits) this.#pauses.after(record, ms, search !== 'all')
    // This save did not compare the program's own objects in the record, so the record must stay in memory.
    if (search === 'reported' && record.attached && record.large?.hasOwnObjects) this.#aliased.add(record)
  }

  override possiblyEdited(): LiveRecord[] {
    const unguarded = [...this.#unguarded].flatMap((id) => this.get(id) ?? [])
    return [...new Set([...this.#unsaved.keys(), ...unguarded])]
  }

  override toSaveWith(saved: ReadonlySet<LiveRecord>): LiveRecord[] {
    let budget = COMPARED_BYTES
    for (const id of [...this.#recentlyUnguarded].reverse()) {
      const record = this.get(id)
      if (!record || saved.has(record) || this.#unsaved.has(record)) continue
      // For a value in pages, only a few pages with the program's own objects are compared, and all its binary data.
      const bytes = record.large?.tracking && !this.#pinned.has(record) ? LARGE_BYTES : sizeOf(record.base)
      if (bytes > budget) continue
      budget -= bytes
      this.#compare(id, 'reported')
    }
    return this.due().filter((record) => !saved.has(record))
  }

  override due(): LiveRecord[] {
    return this.#unsaved.size > 0 ? [...this.#unsaved.keys()].filter((record) => this.#unsaved.get(record)) : []
  }

  unguarded(record: LiveRecord): void {
    this.#unguarded.add(record.id)
  }

  exposed(record: LiveRecord): void {
    this.unguarded(record)
    this.#pinned.add(record)
    this.#pinnedPoller.add(record.id)
    this.#noteUnguarded(record)
  }

  aliased(record: LiveRecord): void {
    this.unguarded(record)
    this.#aliased.add(record)
    this.#noteUnguarded(record)
  }

  leaky(record: LiveRecord): void {
    record.leak(UNGUARDED)
    this.#leaky.add(record)
    this.#noteUnguarded(record)
    if (this.#wereLeaky.has(record)) return
    this.#wereLeaky.add(record)
    this.#tieToObjects(record)
  }

  override isUnguarded(record: LiveRecord): boolean {
    return this.#unguarded.has(record.id)
  }

  override foundChanged(record: LiveRecord): void {
    // In a pinned record the change may be to binary data.
    if (!this.#pinned.has(record)) (this.#aliased.has(record) ? this.#aliased : this.#leaky).foundChanged(record)
    this.#noteUnguarded(record)
  }

  override synced(): void {
    this.#aliased.synced()
    this.#leaky.synced()
  }

  override markUnsaved(record: LiveRecord, delay = SAVE_DELAY_MS): void {
    const due = delay !== Number.POSITIVE_INFINITY
    if (due || !this.#unsaved.has(record)) this.#unsaved.set(record, due)
    if (!due || (this.#timer && this.#timer.delay <= delay)) return
    this.#timer?.cancel()
    this.#timer = { delay, cancel: startTimer(this.#saveDue, delay, false) }
  }

  override markSaved(record: LiveRecord): boolean {
    return this.#unsaved.delete(record)
  }

  override elsewhere(record: LiveRecord): (object: object) => boolean {
    return (object) => trackedOf(object)?.isBeyond(record) === true
  }

  override handOver(objects: readonly object[], from: LiveRecord, to: LiveRecord): boolean {
    const tracked = objects.flatMap((object) => trackedOf(object) ?? [])
    for (const object of tracked) object.handOver(from, to)
    return tracked.length > 0
  }

  override stored(): void {}

  override rewritten(record: LiveRecord): void {
    super.rewritten(record)
    // Its objects may now be in other places, such as a Map that the program has been given.
    record.hasMoved = true
    if (!this.isUnguarded(record)) return
    record.leak(UNGUARDED)
    this.#tieToObjects(record)
  }

  override attach(record: LiveRecord): void {
    const returning = !record.attached
    if (this.records.has(record.id)) this.#collected(record.id)
    record.attached = true
    this.records.set(record.id, record.reference)
    // A record that is attached again, after a failed write, has missed the edits made while it was detached.
    if (returning) {
      record.large = undefined
      record.exposure = ALIASED
      this.exposed(record)
    }
    this.#pruneAfterCollection()
  }

  override detach(record: LiveRecord): void {
    record.attached = false
    this.#unsaved.delete(record)
    this.#pinned.delete(record)
    this.#aliased.delete(record)
    this.#leaky.delete(record)
    this.#forget(record.id)
  }

  #tieToObjects(record: LiveRecord): void {
    for (const object of objectsUnder(record.root, this.codec)) {
      if (!recordByObject.get(object) && !trackedOf(object) && this.codec.handling(object) !== 'constant')
        recordByObject.add(object, record)
    }
  }

  #noteUnguarded({ id }: LiveRecord): void {
    this.#recentlyUnguarded.delete(id)
    if (this.#recentlyUnguarded.add(id).size > COMPARED_RECORDS)
      this.#recentlyUnguarded.delete(this.#recentlyUnguarded.values().next().value as string)
  }

  #pruneAfterCollection(): void {
    if (!this.#awaitsCollection) this.#collections.register({}, undefined)
    this.#awaitsCollection = true
  }

  #prune(): void {
    this.#awaitsCollection = false
    for (const [id, reference] of this.records) if (!reference.deref()) this.#collected(id)
    if (this.records.size > 0) this.#pruneAfterCollection()
  }

  #collected(id: string): void {
    this.#aliased.collected(id)
    this.#leaky.collected(id)
    this.#forget(id)
  }

  #forget(id: string): void {
    this.#unguarded.delete(id)
    this.records.delete(id)
    this.#pinnedPoller.delete(id)
  }

  readonly #saveDue = (): void => {
    this.#timer = undefined
    if (this.#unsaved.size > 0) this.#save(this.#dueUnlessPaused)
  }

  /** If one record must pause, all wait, or a kill could leave half of a move between two keys. */
  readonly #dueUnlessPaused = (): LiveRecord[] => {
    const due = this.due()
    const pause = due.reduce((longest, record) => Math.max(longest, this.#pauses.leftFor(record)), 0)
    if (pause === 0) return due
    this.markUnsaved(due[0], pause)
    return []
  }

  #compare(id: string, search: Search): void {
    const record = this.get(id)
    if (!record) this.#collected(id)
    // The save that is due compares all of a record, unless that is in pages.
    if (!record || (this.#unsaved.get(record) && !record.large?.tracking)) return
    try {
      const changes = this.changes(record, search)
      if (!changes || (record.drafted && haveSamePages(changes, record.drafted))) return
      if (!this.#unsaved.has(record)) this.foundChanged(record)
      this.markUnsaved(record)
    } catch (error) {
      // The save meets the same fault, and reports it.
      if (record.failure !== reasonOf(error)) this.markUnsaved(record)
    }
  }
}
