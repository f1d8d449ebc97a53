import { quote, ShelfError } from '../errors.js'
import { AutosaveCache } from '../live/autosave.js'
import { Cache } from '../live/cache.js'
import { unwrap } from '../live/part.js'
import type { LiveRecord } from '../live/record.js'
import { ReplacedValues } from '../live/replaced.js'
import { History } from '../store/history.js'
import { addressOf, type Bounds } from '../store/ids.js'
import { expiryOf, type Payload, unseal } from '../store/record.js'
import { RETRY_MS } from '../store/store.js'
import type { Change, KeyChange } from './change.js'
import type { Core } from './core.js'
import type { Later } from './later.js'
import { noteFailure, save, saveInBackground, unwritten } from './saving.js'

/** Keeps the values in memory in step with the commits, in write-back and autosave mode. */
export class Tracking {
  readonly cache: Cache
  /** How many times a live value has been stored. */
  saves = 0
  /** The commits after which a key has another object. */
  readonly replaced = new History()
  readonly #core: Core
  readonly #adopts: boolean
  readonly #replacedValues: ReplacedValues
  /** The ids whose live value came from a default, and is not stored. */
  readonly #defaults = new Set<string>()

  constructor(core: Core, mode: 'writeback' | 'autosave') {
    this.#core = core
    this.#adopts = mode === 'writeback'
    this.cache = this.#adopts
      ? new Cache(core.codec)
      : new AutosaveCache(
          core.codec,
          (due) => saveInBackground(core, due),
          (key) => core.report(editedByAlias(key)),
        )
    this.#replacedValues = new ReplacedValues(core.codec, (key) => core.report(editedAfterReplacement(key)))
  }

  /** The live value of a key, if it has one in memory. */
  find(id: string): object | undefined {
    const record = this.cache.get(id)
    return record && this.cache.show(record)
  }

  /** Whether `value` is the live value of a key. */
  isLive(id: string, value: object): boolean {
    return this.cache.get(id)?.root === unwrap(value)
  }

  /** Makes the live value of a key, unless it has one. */
  load(id: string, key: string, payload: Payload, expiry: number): unknown {
    const known = this.find(id)
    if (known) return known
    const value = this.#core.codec.decode(payload, key)
    if (typeof value !== 'object' || value === null) return value
    return this.cache.show(this.cache.load(id, key, value, payload, expiry))
  }

  /** Gives an older value of a key, whose `newer` record, if any, an edit to it must not overwrite. */
  loadOutdated(id: string, key: string, payload: Payload, newer: Uint8Array | undefined): unknown {
    const value = this.#core.codec.decode(payload, key)
    if (!newer || typeof value !== 'object' || value === null) return value
    const record = this.cache.detached(id, key, value, payload)
    this.#replacedValues.add(record, expiryOf(id, newer), this.#adopts)
    return this.cache.show(record)
  }

  /** For a write of the very content that the key's live value has: keeps that value live. */
  keepingLive(change: KeyChange): KeyChange {
    const live = this.cache.get(change.id)
    return live ? { ...change, value: live.root, passedOver: change.value } : change
  }

  /** Reports the edits to replaced values that no proxy has seen. `isLast` says that they are about to be forgotten. */
  reportLostEdits(isLast: boolean): void {
    this.#replacedValues.check(() => this.cache.all(), isLast)
  }

  loadDefault(id: string, key: string, payload: Payload): unknown {
    this.#defaults.add(id)
    return this.load(id, key, payload, 0)
  }

  /** Within a step: stores the defaults that have been edited, so that `next` finds their keys. */
  afterSavingDefaults<T>(next: () => Later<T>): Later<T> {
    if (this.#defaults.size === 0) return next()
    const records = [...this.#defaults].flatMap((id) => this.cache.get(id) ?? [])
    return save(this.#core, records, next)
  }

  /** The content of a key's live value, if that differs from what is stored. It shares memory with the value. */
  unsaved(id: string): { payload: Payload; expiry: number } | undefined {
    const record = this.cache.get(id)
    const payload = record && this.cache.changes(record)
    return record && payload && { payload, expiry: record.expiry }
  }

  /** Detaches the older objects of the keys that `changes` write, so that they can never overwrite them. */
  observe(changes: readonly Change[]): void {
    for (const change of changes) {
      if ('clear' in change) {
        this.#displace(change, this.cache.all(change.clear))
        this.#replacedValues.end(change.clear)
        continue
      }
      if (change.sweeps) continue
      this.#defaults.delete(change.id)
      if (change.saves) {
        this.saves++
        continue
      }
      const expiry = change.expiry ?? 0
      if (change.record) this.#replacedValues.renew(change.id, expiry)
      else this.#replacedValues.end(change.id)
      const older = this.cache.get(change.id)
      if (older && change.value && this.isLive(change.id, change.value)) {
        change.displaced = [{ record: older, expiry: older.expiry }]
        this.saves++
        older.baseline = this.#payloadOf(change)
        older.expiry = expiry
        // It may have been edited since the snapshot was taken.
        this.cache.markUnsaved(older)
        if (this.#adopts && change.passedOver) {
          this.#replacedValues.add(
            this.cache.detached(older.id, older.key, change.passedOver, older.baseline),
            expiry,
            true,
          )
        }
      } else {
        if (older && change.record) this.#replacedValues.add(older, expiry, this.cache.isUnguarded(older))
        this.#displace(change, older ? [older] : [])
        if (this.#adopts && change.value) this.#adopt(change, change.value)
      }
    }
  }

  /** Puts back what `changes`, which could not be written, did to the values in memory. */
  undo(changes: readonly Change[], error: unknown): void {
    const unsaved = new Set<LiveRecord>()
    for (const change of changes.toReversed()) {
      if (!('clear' in change)) {
        if (change.sweeps) continue
        const present = this.cache.get(change.id)
        if (change.saves) unsaved.add(present ?? this.#restore(change.saves, change.saves.expiry))
        else if (present) this.cache.detach(present)
      }
      for (const { record, expiry } of change.displaced ?? []) {
        if (!('clear' in change) && change.value && unwrap(change.value) === record.root) record.baseline = undefined
        this.#restore(record, expiry)
      }
    }
    this.replaced.record(changes.filter((change) => !('saves' in change)))
    let news = false
    for (const record of unsaved) {
      record.baseline = undefined
      this.cache.markUnsaved(record, RETRY_MS)
      news = noteFailure(record, error) || news
    }
    if (news) this.#core.report(unwritten([...unsaved], error))
  }

  /** Forgets the values within `bounds`, but for those in `keep`. */
  forget(bounds: Bounds, keep?: ReadonlyMap<LiveRecord, unknown>): void {
    for (const record of this.cache.all(bounds)) if (!keep?.has(record)) this.cache.detach(record)
    this.#replacedValues.end(bounds)
  }

  #displace(change: Change, records: LiveRecord[]): void {
    this.replaced.record([change])
    if (records.length > 0) change.displaced = records.map((record) => ({ record, expiry: record.expiry }))
    for (const record of records) this.cache.detach(record)
  }

  #restore(record: LiveRecord, expiry: number): LiveRecord {
    const present = this.cache.get(record.id)
    if (present) this.cache.detach(present)
    record.expiry = expiry
    record.replacement?.undone()
    record.replacement = undefined
    this.cache.attach(record)
    this.cache.markUnsaved(record, RETRY_MS)
    return record
  }

  #adopt(change: KeyChange, value: object): void {
    const key = addressOf(change.id)?.key as string
    this.cache.track(change.id, key, unwrap(value), this.#payloadOf(change), change.expiry ?? 0)
    this.#replacedValues.revive(value)
  }

  #payloadOf({ id, record }: KeyChange): Payload {
    return unseal(id, record as Uint8Array, this.#core.cipher)
  }
}

function editedAfterReplacement(key: string): ShelfError {
  const message =
    `an edit to ${quote(key)} was not stored, as it was made to an object that a later set, update, transaction or ` +
    'import had replaced. Get the key again after such a write, and edit what that gives'
  return new ShelfError('SHELF_DETACHED', message, { key })
}

function editedByAlias(key: string): ShelfError {
  const message =
    `${quote(key)} was edited through the program's own reference to an object in it. That edit is stored, but such ` +
    'edits to other keys may have been lost, as their records had left memory. From now on they stay until release(). ' +
    'Edit through what the shelf gives, as in user.tags.push(x), and not through the object that was put in'
  return new ShelfError('SHELF_DETACHED', message, { key })
}
