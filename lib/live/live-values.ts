// The values that a shelf has handed out in write-back or autosave mode. An `IdentityMap` holds them, the `Saver`
// stores their edits, and the `WriteReconciler` applies writes to them. On a shared shelf, the `StaleValueRefresher`
// reads what other openers have written.

import { isObjectLike, type KeyOf } from '../codec/index.js'
import { ignore, quote, ShelfError } from '../errors.js'
import type { Awaitable } from '../ordering/awaitable.js'
import { isEnding } from '../platform/index.js'
import type { Bounds } from '../store/ids.js'
import type { Content, Stored } from '../store/page.js'
import type { ReadHint, ReadSet } from '../store/read-set.js'
import { EMPTY_PAYLOAD, expiryOf } from '../store/record.js'
import type { Written } from '../store/store.js'
import { AutosaveMap } from './autosave.js'
import { Conflicts } from './conflicts.js'
import { IdentityMap } from './identity-map.js'
import type { LiveContext, ShelfParts } from './live-context.js'
import type { LiveRecord } from './live-record.js'
import { MigrationCopies } from './migration-copies.js'
import { unwrap } from './proxies/unwrap.js'
import { ReplacedValues } from './replaced-values.js'
import { summary } from './save-failures.js'
import { Saver } from './saver.js'
import { StaleValueRefresher } from './stale-value-refresher.js'
import { WriteReconciler } from './write-reconciler.js'

/** The content of a live value that differs from what is stored. */
export interface Unsaved {
  readonly id: string
  readonly content: Content
  readonly expiry: number
  /** The `base` of its live record. */
  readonly base: Content
}

export class LiveValues {
  readonly follows: boolean
  readonly reconciler: WriteReconciler
  readonly refresher: StaleValueRefresher
  /** Gives the key whose live value an object is. */
  readonly keyOf: KeyOf
  readonly #context: LiveContext
  readonly #identityMap: IdentityMap
  readonly #saver: Saver

  constructor(shelf: ShelfParts) {
    const { adopts, follows, serializer, store, report } = shelf
    const save = (due: () => LiveRecord[]): void => this.#saver.saveInBackground(due, 'reported')
    this.#identityMap = adopts
      ? new IdentityMap(serializer, store.sharing)
      : new AutosaveMap(serializer, store.sharing, save, (key) => report(editedByAlias(key)))
    this.#context = {
      ...shelf,
      identityMap: this.#identityMap,
      conflicts: new Conflicts(report),
      replacedValues: new ReplacedValues(serializer.codec, (key) => report(editedAfterReplacement(key))),
      fallbacks: new ReplacedValues(serializer.codec, (key) => report(editedFallback(key))),
    }
    this.follows = follows
    this.keyOf = this.#identityMap.keyOf
    this.reconciler = new WriteReconciler(this.#context)
    this.refresher = new StaleValueRefresher(this.#context, this.reconciler)
    this.#saver = new Saver(this.#context, this.refresher)
  }

  /** Whether another opener may have written a key unnoticed, so that a live value needs a `read` before use. */
  get mayBeStale(): boolean {
    return !this.#context.store.sharing.isAlone
  }

  /** Loads `ids`, and brings their live values up to date. With `reads`, the load is part of that attempt. */
  read(ids: readonly string[], reads?: ReadSet, hint?: ReadHint): Awaitable<(Stored | undefined)[]> {
    const { store } = this.#context
    const load = (): Awaitable<(Stored | undefined)[]> => reads?.load(ids, hint) ?? store.checked.loadMany(ids)
    return (reads ? reads.trustMemory() : !this.mayBeStale) ? load() : this.refresher.read(ids, load)
  }

  baseOf(id: string): Content | undefined {
    return this.#identityMap.get(id)?.base
  }

  /** The ids within `bounds` that have a live value in memory. */
  idsWithin(bounds: Bounds): string[] {
    return this.#identityMap.all(bounds).map(({ id }) => id)
  }

  /** The live value of a key, if it has one in memory. */
  find(id: string): object | undefined {
    const record = this.#identityMap.get(id)
    return record && this.#identityMap.handOut(record)
  }

  /** As `find`, if the value is known to be up to date without a read. */
  findFresh(id: string): object | undefined {
    return this.mayBeStale ? undefined : this.find(id)
  }

  isLive(id: string, value: object): boolean {
    return this.#identityMap.get(id)?.root === unwrap(value)
  }

  /** Makes the live value of a key, unless it has one. */
  load(id: string, key: string, content: Content, expiry: number): unknown {
    return this.find(id) ?? this.#identityMap.load(id, key, content, expiry)
  }

  /** Gives a detached value for overwritten content. If the key has a `newer` record, edits to it are reported. */
  loadOutdated(id: string, key: string, content: Content, newer: Uint8Array | undefined): unknown {
    const value = this.#context.serializer.valueIn(id, key, content)
    if (!newer || !isObjectLike(value)) return value
    const record = this.#identityMap.detached(id, key, value, content)
    this.#context.replacedValues.add(record, expiryOf(id, newer), this.#context.adopts)
    return this.#identityMap.handOut(record)
  }

  loadDefault(id: string, key: string, content: Content): unknown {
    this.reconciler.unstoredDefaults.add(id)
    return this.load(id, key, content, 0)
  }

  /** Has an edit to `fallback` reported, unless its key is then written. */
  gaveFallback(id: string, key: string, fallback: object): void {
    this.#context.fallbacks.add(this.#identityMap.detached(id, key, fallback, EMPTY_PAYLOAD), 0, true)
  }

  /** For one run of a migration. It is a method so that copy mode does not load this code. */
  watchCopies(): MigrationCopies {
    return new MigrationCopies(this.#context.serializer)
  }

  /** Within a step: stores the defaults that have been edited, so that `next` finds their keys. */
  afterSavingDefaults<T>(next: () => Awaitable<T>): Awaitable<T> {
    if (this.reconciler.unstoredDefaults.size === 0) return next()
    return this.#saver.save(this.#defaultRecords(), next)
  }

  /** Within a step: goes on once every edit within `bounds` is committed. Throws if one cannot be. */
  afterSaving<T>(bounds: Bounds, next: () => Awaitable<T>): Awaitable<T> {
    return this.#saver.save(this.#identityMap.all(bounds), (failures) => {
      for (const error of failures.values()) throw error
      return next()
    })
  }

  /**
   * Within a step: commits every edit, and calls `next` with one error for the edits that failed, if any did. With
   * `release`, it commits only the edits in that range, and forgets those values.
   */
  sync<T>(release: Bounds | undefined, next: (failure: unknown, written: Written) => Awaitable<T>): Awaitable<T> {
    this.#reportLostEdits(release !== undefined)
    const records = release ? this.#identityMap.all(release) : this.#identityMap.possiblyEdited()
    return this.#saver.save(records, (failures, written) => {
      if (release) this.forget(release, failures)
      else this.#identityMap.synced()
      return next(summary(failures) ?? this.#context.conflicts.take(), written)
    })
  }

  /** As `afterSavingDefaults`, from outside a step. It is done on return, unless it has to wait for something. */
  saveDefaultsInBackground(): void {
    if (this.reconciler.unstoredDefaults.size > 0) this.#saver.saveInBackground(() => this.#defaultRecords())
  }

  /**
   * Called before a write: stores autosave's earlier edits first, or a kill could leave the write without them. That is
   * needless if the write `overwrites` all the edited keys.
   */
  saveBeforeWrite(overwrites?: (id: string) => boolean): void {
    const due = this.#identityMap.due()
    // An exit stores the edits together with the write.
    if (due.length === 0 || isEnding() || (overwrites && due.every(({ id }) => overwrites(id)))) return
    const keyOf: KeyOf = (raw) => this.#identityMap.keyOf(raw, overwrites)
    this.#saver.saveInBackground(() => this.#identityMap.due(), 'reported', keyOf)
  }

  /** The ids of the values whose edits autosave is about to store. */
  get due(): string[] {
    return this.#identityMap.due().map(({ id }) => id)
  }

  /** Within a step: stores the edits that are `due`. */
  saveDue(): Awaitable<void> {
    return this.#saver.save(this.#identityMap.due(), () => {}, 'reported')
  }

  saveInBackground(): void {
    this.#saver.saveInBackground(() => this.#identityMap.all())
  }

  /** At exit, or after a failed close: commits every edit that needs no waiting, ahead of the call queue. */
  saveLast(): void {
    this.#reportLostEdits(true)
    const records = this.#identityMap.all()
    const saving = this.mayBeStale
      ? this.#saver.leave(records, this.reconciler.unstoredDefaults)
      : this.#saver.save(records, () => {})
    if (saving instanceof Promise) saving.catch(ignore)
  }

  /** The content of a key's live value, if that differs from what is stored. It shares memory with the value. */
  unsaved(id: string): Unsaved | undefined {
    const record = this.#identityMap.get(id)
    const content = record && this.#identityMap.changes(record)
    return record && content && { id, content, expiry: record.expiry, base: record.base }
  }

  /** Forgets the values within `bounds`, but for those in `keep`. */
  forget(bounds: Bounds, keep?: ReadonlyMap<LiveRecord, unknown>): void {
    for (const record of this.#identityMap.all(bounds)) if (!keep?.has(record)) this.#identityMap.detach(record)
    this.#context.replacedValues.end(bounds)
    this.#context.fallbacks.end(bounds)
  }

  /** Reports edits to replaced values that no proxy has seen. With `isLast`, they are about to be forgotten. */
  #reportLostEdits(isLast: boolean): void {
    this.#context.replacedValues.check(() => this.#identityMap.all(), isLast)
    // Before the last check, the program may still store the fallback.
    if (isLast) this.#context.fallbacks.check(() => this.#identityMap.all(), isLast)
  }

  #defaultRecords(): LiveRecord[] {
    return [...this.reconciler.unstoredDefaults].flatMap((id) => this.#identityMap.get(id) ?? [])
  }
}

function editedAfterReplacement(key: string): ShelfError {
  const message =
    `an edit to ${quote(key)} was not stored, as it was made to an object that a later set, update, transaction, ` +
    "import or other opener's save had replaced or removed. Get the key again after such a write, and edit what that gives"
  return new ShelfError('SHELF_DETACHED', message, { key })
}

function editedFallback(key: string): ShelfError {
  const message =
    `an edit to ${quote(key)} was not stored, as it was made to the fallback that get gave for the missing key. ` +
    'Use getOrInsert(key, value), or set the key afterwards'
  return new ShelfError('SHELF_DETACHED', message, { key })
}

function editedByAlias(key: string): ShelfError {
  const message =
    `${quote(key)} was edited through the program's own reference to an object in it. That edit is stored, but such ` +
    'edits to other keys may have been lost, as their records had left memory. From now on they stay until release(). ' +
    'Edit through what the shelf gives, as in user.tags.push(x), and not through the object that was put in'
  return new ShelfError('SHELF_DETACHED', message, { key })
}
