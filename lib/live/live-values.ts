// The front of this folder: the values that a shelf has handed out in write-back or autosave mode. It keeps them in a
// Cache, stores their edits through a Saver, and keeps them in step with commits.

import type { Serializer } from '../codec/index.js'
import { quote, ShelfError } from '../errors.js'
import type { Awaitable } from '../ordering/awaitable.js'
import type { Change, KeyChange } from '../store/change.js'
import { History } from '../store/history.js'
import { addressOf, type Bounds } from '../store/ids.js'
import type { Content } from '../store/page.js'
import { expiryOf } from '../store/record.js'
import { RETRY_MS } from '../store/store.js'
import { AutosaveCache } from './autosave.js'
import { Cache } from './cache.js'
import type { LiveRecord } from './live-record.js'
import { unwrap } from './proxies/tracked-object.js'
import { ReplacedValues } from './replaced.js'
import { isSave, type LiveDependencies, noteFailure, Saver, summary, unwritten } from './saver.js'

/** The content of a live value that differs from what is stored. */
export interface Unsaved {
  readonly id: string
  readonly content: Content
  readonly expiry: number
}

/** A write of the content that its key's live value has. `value` is the live one, and `given` the program's. */
interface Rewrite extends KeyChange {
  readonly given?: object
}

export class LiveValues {
  readonly #cache: Cache
  readonly #saver: Saver
  readonly #serializer: Serializer
  readonly #report: (error: unknown) => void
  /** Whether an object that is given to `set` becomes its key's live value. */
  readonly #adopts: boolean
  readonly #replacedValues: ReplacedValues
  readonly #replaced = new History()
  /** The ids whose live value came from a default, and is not stored. */
  readonly #defaults = new Set<string>()
  /** The records that each change has detached or renewed, as they were, to put back if its write fails. */
  readonly #displaced = new WeakMap<Change, { record: LiveRecord; expiry: number }[]>()
  #saves = 0

  constructor(mode: 'writeback' | 'autosave', dependencies: LiveDependencies) {
    const { serializer, report } = dependencies
    this.#serializer = serializer
    this.#report = report
    this.#adopts = mode === 'writeback'
    this.#cache = this.#adopts
      ? new Cache(serializer)
      : new AutosaveCache(
          serializer,
          (due) => this.#saver.saveInBackground(due, 'reported'),
          (key) => report(editedByAlias(key)),
        )
    this.#saver = new Saver(this.#cache, dependencies)
    this.#replacedValues = new ReplacedValues(serializer.codec, (key) => report(editedAfterReplacement(key)))
  }

  /** How many times a live value has been stored. */
  get saves(): number {
    return this.#saves
  }

  /** The commits after which a key has another object. */
  get replaced(): Omit<History, 'record'> {
    return this.#replaced
  }

  /** The ids within `bounds` that have a live value in memory. */
  idsWithin(bounds: Bounds): string[] {
    return this.#cache.all(bounds).map(({ id }) => id)
  }

  /** The live value of a key, if it has one in memory. */
  find(id: string): object | undefined {
    const record = this.#cache.get(id)
    return record && this.#cache.show(record)
  }

  /** Whether `value` is the live value of a key. */
  isLive(id: string, value: object): boolean {
    return this.#cache.get(id)?.root === unwrap(value)
  }

  /** Makes the live value of a key, unless it has one. */
  load(id: string, key: string, content: Content, expiry: number): unknown {
    return this.find(id) ?? this.#cache.load(id, key, content, expiry)
  }

  /** Gives an older value of a key, whose `newer` record, if any, an edit to it must not overwrite. */
  loadOutdated(id: string, key: string, content: Content, newer: Uint8Array | undefined): unknown {
    const value = this.#serializer.codec.decode(content, key)
    if (!newer || typeof value !== 'object' || value === null) return value
    const record = this.#cache.detached(id, key, value, content)
    this.#replacedValues.add(record, expiryOf(id, newer), this.#adopts)
    return this.#cache.show(record)
  }

  /** For a write of the very content that the key's live value has: keeps that value live. */
  keepingLive(change: KeyChange): Rewrite {
    const live = this.#cache.get(change.id)
    return live ? { ...change, value: live.root, given: change.value } : change
  }

  loadDefault(id: string, key: string, content: Content): unknown {
    this.#defaults.add(id)
    return this.load(id, key, content, 0)
  }

  /** Within a step: stores the defaults that have been edited, so that `next` finds their keys. */
  afterSavingDefaults<T>(next: () => Awaitable<T>): Awaitable<T> {
    if (this.#defaults.size === 0) return next()
    return this.#saver.save(this.#defaultRecords(), next)
  }

  /** Within a step: goes on once every edit within `bounds` is committed. Throws if one cannot be. */
  afterSaving<T>(bounds: Bounds, next: () => Awaitable<T>): Awaitable<T> {
    return this.#saver.save(this.#cache.all(bounds), (failures) => {
      for (const error of failures.values()) throw error
      return next()
    })
  }

  /**
   * Within a step: commits every edit, and goes on with the error for those that it could not, if any.
   * With `release`, it commits only those within it, and forgets their values.
   */
  sync<T>(
    release: Bounds | undefined,
    next: (failure: unknown, written: Promise<void> | undefined) => Awaitable<T>,
  ): Awaitable<T> {
    this.#reportLostEdits(release !== undefined)
    return this.#saver.save(release ? this.#cache.all(release) : this.#cache.suspects(), (failures, written) => {
      if (release) this.forget(release, failures)
      else this.#cache.synced()
      return next(summary(failures), written)
    })
  }

  /** As `afterSavingDefaults`, from outside a step. It is done on return, unless it has to wait for something. */
  saveDefaultsInBackground(): void {
    if (this.#defaults.size > 0) this.#saver.saveInBackground(() => this.#defaultRecords())
  }

  saveInBackground(): void {
    this.#saver.saveInBackground(() => this.#cache.all())
  }

  /** For when there will be no later chance: commits every edit that can be at once, ahead of the call queue. */
  saveLast(): void {
    this.#reportLostEdits(true)
    const saving = this.#saver.save(this.#cache.all(), () => {})
    if (saving instanceof Promise) saving.catch(() => {})
  }

  /** The content of a key's live value, if that differs from what is stored. It shares memory with the value. */
  unsaved(id: string): Unsaved | undefined {
    const record = this.#cache.get(id)
    const content = record && this.#cache.changes(record)
    return record && content && { id, content, expiry: record.expiry }
  }

  /** Detaches the older objects of the keys that `changes` write, so that they can never overwrite them. */
  observe(changes: readonly Change[]): void {
    for (const change of changes) {
      if ('clear' in change) {
        this.#displace(change, this.#cache.all(change.clear))
        this.#replacedValues.end(change.clear)
        continue
      }
      if (change.sweeps) continue
      this.#defaults.delete(change.id)
      if (isSave(change)) {
        this.#saves++
        continue
      }
      const expiry = change.expiry ?? 0
      if (change.record) this.#replacedValues.renew(change.id, expiry)
      else this.#replacedValues.end(change.id)
      const older = this.#cache.get(change.id)
      if (older && change.value && this.isLive(change.id, change.value)) {
        this.#displaced.set(change, [{ record: older, expiry: older.expiry }])
        this.#saves++
        older.baseline = this.#contentOf(change)
        older.expiry = expiry
        // It may have been edited since it was encoded.
        this.#cache.markUnsaved(older)
        const { given } = change as Rewrite
        if (this.#adopts && given) {
          this.#replacedValues.add(this.#cache.detached(older.id, older.key, given, older.baseline), expiry, true)
        }
      } else {
        if (older && change.record) this.#replacedValues.add(older, expiry, this.#cache.isUnguarded(older))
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
        const present = this.#cache.get(change.id)
        if (isSave(change)) unsaved.add(present ?? this.#restore(change.saves, change.saves.expiry))
        else if (present) this.#cache.detach(present)
      }
      for (const { record, expiry } of this.#displaced.get(change) ?? []) {
        if (!('clear' in change) && change.value && unwrap(change.value) === record.root) record.baseline = undefined
        this.#restore(record, expiry)
      }
    }
    this.#replaced.record(changes.filter((change) => !isSave(change)))
    let news = false
    for (const record of unsaved) {
      record.baseline = undefined
      this.#cache.markUnsaved(record, RETRY_MS)
      news = noteFailure(record, error) || news
    }
    if (news) this.#report(unwritten([...unsaved], error))
  }

  /** Forgets the values within `bounds`, but for those in `keep`. */
  forget(bounds: Bounds, keep?: ReadonlyMap<LiveRecord, unknown>): void {
    for (const record of this.#cache.all(bounds)) if (!keep?.has(record)) this.#cache.detach(record)
    this.#replacedValues.end(bounds)
  }

  /** Reports the edits to replaced values that no proxy has seen. `isLast` says that they are about to be forgotten. */
  #reportLostEdits(isLast: boolean): void {
    this.#replacedValues.check(() => this.#cache.all(), isLast)
  }

  #defaultRecords(): LiveRecord[] {
    return [...this.#defaults].flatMap((id) => this.#cache.get(id) ?? [])
  }

  #displace(change: Change, records: LiveRecord[]): void {
    this.#replaced.record([change])
    if (records.length > 0)
      this.#displaced.set(
        change,
        records.map((record) => ({ record, expiry: record.expiry })),
      )
    for (const record of records) this.#cache.detach(record)
  }

  #restore(record: LiveRecord, expiry: number): LiveRecord {
    const present = this.#cache.get(record.id)
    if (present) this.#cache.detach(present)
    record.expiry = expiry
    record.replacement?.undone()
    record.replacement = undefined
    this.#cache.attach(record)
    this.#cache.markUnsaved(record, RETRY_MS)
    return record
  }

  #adopt(change: KeyChange, value: object): void {
    const key = addressOf(change.id)?.key as string
    this.#cache.track(change.id, key, unwrap(value), this.#contentOf(change), change.expiry ?? 0)
    this.#replacedValues.revive(value)
  }

  #contentOf({ id, record }: KeyChange): Content {
    return this.#serializer.unseal(id, record as Uint8Array)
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
