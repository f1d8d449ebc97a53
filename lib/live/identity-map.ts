// The live records of a shelf, one for each key, so that every read of a key gives the same object. Write-back mode
// uses this class as it is, and finds edits by comparing every record. `AutosaveMap` fills in the empty methods.

import {
  type Codec,
  haveSamePages,
  isGraph,
  isLarge,
  isObjectLike,
  mayChangeWhenRead,
  owned,
  type Serializer,
  sameContent,
} from '../codec/index.js'
import { type Exposures, UNGUARDED } from '../codec/layout/exposure.js'
import { LargeValue, type Search } from '../codec/layout/large-value.js'
import { bestEffort } from '../errors.js'
import { type Bounds, within } from '../store/ids.js'
import { type Content, isPaged, type Paged } from '../store/page.js'
import { hasExpired } from '../store/record.js'
import type { Sharing } from '../store/sharing.js'
import { LiveRecord, type Tracker } from './live-record.js'
import { ObjectOwners } from './object-owners.js'

const ALL_UNGUARDED: Exposures = { of: () => UNGUARDED, within: (around) => around, floor: () => UNGUARDED }

export class IdentityMap {
  protected readonly codec: Codec
  protected readonly tracker: Tracker | undefined
  protected readonly records = new Map<string, { deref(): LiveRecord | undefined }>()
  readonly #serializer: Serializer
  readonly #byRoot = new WeakMap<object, LiveRecord>()
  /** Made when a live value is first changed in place. */
  #owners: ObjectOwners | undefined
  readonly #sharing: Sharing

  constructor(serializer: Serializer, sharing: Sharing) {
    this.#sharing = sharing
    this.codec = serializer.codec
    this.#serializer = serializer
  }

  /** The record of a key, unless it has expired. */
  get(id: string): LiveRecord | undefined {
    const record = this.records.get(id)?.deref()
    if (!record || !this.hasExpired(record)) return record
    this.detach(record)
    return undefined
  }

  /** While other openers can write, only the store can say, as one of them may have renewed the key. */
  hasExpired({ expiry }: LiveRecord): boolean {
    return hasExpired(expiry) && this.#sharing.isAlone
  }

  all(bounds?: Bounds): LiveRecord[] {
    const ids = [...this.records.keys()].filter((id) => !bounds || within(bounds, id))
    return ids.map((id) => this.get(id)).filter((record) => record !== undefined)
  }

  /** The key whose live value `raw` is, if any, unless its id `isLeaving`. */
  readonly keyOf = (raw: object, isLeaving?: (id: string) => boolean): string | undefined => {
    const record = this.recordOf(raw)
    return record?.attached && record.root === raw && !isLeaving?.(record.id) ? record.key : undefined
  }

  protected recordOf(raw: object): LiveRecord | undefined {
    return this.#byRoot.get(raw)
  }

  /** The records that may have changed since they were saved. */
  possiblyEdited(): LiveRecord[] {
    return this.all()
  }

  /** The records with edits that are to be saved soon, without the program asking. */
  due(): LiveRecord[] {
    return []
  }

  /** The records to commit together with `saved`, so that the store never has half of a move between two keys. */
  toSaveWith(_saved: ReadonlySet<LiveRecord>): LiveRecord[] {
    return []
  }

  /** Decodes a key's content, and gives what the program gets. An object gets a live record. */
  load(id: string, key: string, content: Content, expiry: number): unknown {
    if (isPaged(content)) return this.#loadPaged(id, key, content, expiry)
    const root = this.codec.decode(content, key)
    if (!isObjectLike(root)) return root
    // An alias or a migration makes a value differ from what is stored, and reading alone must rewrite nothing.
    const asItWouldBeSaved = mayChangeWhenRead(content) ? this.codec.tryEncode(root, key) : undefined
    const record = this.track(id, key, root, asItWouldBeSaved ?? content, expiry)
    record.base = content
    record.hasMoved = isGraph(content)
    // A class's `migrate` may have put an object of the program's in it.
    if (asItWouldBeSaved) this.tracker?.unguarded(record)
    return this.#handOutLoaded(record)
  }

  #loadPaged(id: string, key: string, content: Paged, expiry: number): unknown {
    const { value, shared } = this.codec.decodePages(content, key, true)
    if (!isObjectLike(value)) return value
    const record = this.track(id, key, value, content, expiry)
    const large = this.#makeLarge(record)
    record.hasMoved = shared?.size !== 0
    if (shared) large.trace(content, shared)
    else {
      record.baseline = owned(bestEffort(() => large.changes(content, 'all')) ?? content)
      this.tracker?.unguarded(record)
    }
    return this.#handOutLoaded(record)
  }

  #handOutLoaded(record: LiveRecord): object {
    const live = this.handOut(record)
    // Merging a default may have made two objects of one, which is no edit.
    const merged = record.hasMoved && this.#serializer.defaults.appliesTo(record.id)
    const asItWouldBeSaved = merged && bestEffort(() => this.changes(record))
    if (asItWouldBeSaved) record.baseline = owned(asItWouldBeSaved)
    return live
  }

  track(id: string, key: string, root: object, baseline: Content, expiry: number): LiveRecord {
    const record = new LiveRecord(id, key, root, baseline, expiry, this.tracker)
    this.attach(record)
    return record
  }

  /** A record that is not its key's value, and never was tracked. */
  detached(id: string, key: string, root: object, baseline: Content): LiveRecord {
    return Object.assign(new LiveRecord(id, key, root, baseline, 0, undefined), { attached: false })
  }

  /** What the program gets for a record. The properties of a merged default are filled in first. */
  handOut(record: LiveRecord): object {
    const { id, key, root, attached } = record
    if (attached && this.#serializer.defaults.fill(id, key, root)) this.rewritten(record)
    return this.liveFormOf(record)
  }

  protected liveFormOf(record: LiveRecord): object {
    return record.root
  }

  /** The record's content if it needs saving. Throws if it cannot be stored. */
  changes(record: LiveRecord, search: Search = 'all'): Content | undefined {
    const { id, key, root, baseline } = record
    const copy = this.#serializer.defaults.toStore(id, key, root)
    if (copy !== root) {
      // A layout of pages would include the default's properties, which are not stored.
      record.large = undefined
      const content = this.codec.encodeToStore(copy, key, this.#serializer.pageMaker(id))
      return baseline && sameContent(content, baseline) ? undefined : content
    }
    if (!record.large && !(baseline && isLarge(baseline))) {
      const content = this.codec.encodeIfSmall(root, key)
      if (content && !isLarge(content)) return baseline && haveSamePages(content, baseline) ? undefined : content
    }
    const content = (record.large ?? this.#makeLarge(record)).changes(baseline, search)
    if (content && !isLarge(content)) record.large = undefined
    return content
  }

  /** A copy of the content that a record has now, unless that cannot be encoded. */
  contentOf(record: LiveRecord): Content | undefined {
    return bestEffort(() => owned(this.changes(record) ?? (record.baseline as Content)))
  }

  #makeLarge(record: LiveRecord): LargeValue {
    const { id, key, root } = record
    record.large = new LargeValue(this.codec, root, key, this.#serializer.pageMaker(id), this.exposuresIn(record))
    return record.large
  }

  /** How the objects in a record could change unseen. */
  protected exposuresIn(_record: LiveRecord): Exposures {
    return ALL_UNGUARDED
  }

  /** Says how long the save of a large record has taken, and whether there was anything to store. */
  noteSaveTime(_record: LiveRecord, _ms: number, _search: Search, _hadEdits: boolean): void {}

  /** In autosave mode: keeps a record in memory, and has it saved in `delay` ms, unless that is `Infinity`. */
  markUnsaved(_record: LiveRecord, _delay?: number): void {}

  /** Undoes `markUnsaved`, as a save is comparing the record. Returns whether it was marked. */
  markSaved(_record: LiveRecord): boolean {
    return false
  }

  /** Says that a record which was not marked unsaved has been found changed. */
  foundChanged(_record: LiveRecord): void {}

  /** Whether only a comparison would show every edit to a record. */
  isUnguarded(_record: LiveRecord): boolean {
    return true
  }

  /** Says that `sync` has just compared every record that was `possiblyEdited`. */
  synced(): void {}

  /** Gives the test of whether an object in `record` is in another key's value too. */
  elsewhere(record: LiveRecord): (object: object) => boolean {
    this.#owners ??= new ObjectOwners(this.codec, this.all())
    return this.#owners.elsewhere(record)
  }

  /** Has the proxies of `objects`, which have left `from`, report edits to `to`. Returns whether there are any. */
  handOver(_objects: readonly object[], _from: LiveRecord, _to: LiveRecord): boolean {
    return false
  }

  /** Says that a record's present content is being stored. */
  stored(record: LiveRecord): void {
    if (record.attached) this.#owners?.changed(record)
  }

  /** Says that the shelf itself has changed the objects of a record, unseen by its proxies. */
  rewritten(record: LiveRecord): void {
    record.large = undefined
    record.drafted = undefined
    this.stored(record)
  }

  attach(record: LiveRecord): void {
    record.attached = true
    this.#owners?.changed(record)
    this.#byRoot.set(record.root, record)
    this.records.set(record.id, { deref: () => record })
  }

  detach(record: LiveRecord): void {
    record.attached = false
    this.records.delete(record.id)
    this.#owners?.remove(record)
  }
}
