// Notices an edit to an object that a later write of its key has replaced. Nothing will store such an edit.

import type { Codec } from '../codec/index.js'
import { LruMap } from '../lru-map.js'
import { now } from '../platform/index.js'
import { type Bounds, within } from '../store/ids.js'
import { sizeOf } from '../store/page.js'
import type { LiveRecord, Replacement } from './live-record.js'
import { hasChanged, objectsIn, type ShallowContents } from './shallow-contents.js'

/**
 * How much of the latest replaced values is kept, so that an edit is found even if the program then drops the object.
 */
const KEPT_BYTES = 8 * 2 ** 20
/** The estimated memory for keeping one object, in addition to the stored size of its value. */
const OBJECT_BYTES = 256
/**
 * For a key that is written again and again, each check compares this many of the oldest values, and this many of the
 * newest.
 */
const COMPARED_AT_EACH_END = 8
/** After comparing all values, it waits this many times as long as that took before it compares them all again. */
const REST_PER_WORK = 20
const MAX_EDITED_VALUES = 1000

/** The replaced values of one key. It stays in memory as long as any of them does. */
interface ReplacedKey {
  readonly name: string
  /** When edits stop being of concern: once the key expires, or is deleted or released. */
  endsAt: number
  /** The values that are being compared, oldest first. */
  watched: WeakRef<ReplacedValue>[]
  pruneAt: number
}

interface ReplacedValue extends Replacement {
  readonly key: ReplacedKey
  /** The objects of the value that are being compared. */
  objects: object[] | undefined
  /** Set once an edit has been reported, or edits no longer matter. */
  settled: boolean
}

export class ReplacedValues {
  readonly #codec: Codec
  readonly #report: (key: string) => void
  readonly #keys = new Map<string, WeakRef<ReplacedKey>>()
  #pruneAt = 0
  /**
   * What each object held when it was replaced. An entry also keeps its value watched while the program holds any part.
   */
  readonly #before = new WeakMap<object, { readonly value: ReplacedValue; readonly contents: ShallowContents }>()
  /** The keys that have had watched values since the last `check`. */
  readonly #watchedKeys = new Set<string>()
  /** The latest watched values, each with its size. They are held here so that they are not garbage collected. */
  readonly #kept = new LruMap<ReplacedValue, number>((bytes) => bytes)
  /** The objects that were found edited, by value, until `check` reports them. */
  readonly #editedObjects = new Map<ReplacedValue, object[]>()
  #compareAllAt = 0

  constructor(codec: Codec, report: (key: string) => void) {
    this.#codec = codec
    this.#report = report
  }

  /**
   * Says that a write has replaced the value of `record`, or `only` some of the objects in it. Pass `compare` if
   * proxies would not see every edit, so that the objects must be compared.
   */
  add(record: LiveRecord, expiry: number, compare: boolean, only?: readonly object[]): void {
    const key = this.#find(record.id) ?? this.#create(record)
    key.endsAt = expiry || Number.POSITIVE_INFINITY
    const value: ReplacedValue = {
      key,
      objects: undefined,
      settled: false,
      edited: () => this.#reportOnce(value),
      exposed: () => this.#watch(value, record, only),
      undone: () => this.#settle(value),
    }
    record.replacement = value
    if (compare) value.exposed()
  }

  /** Says that a key has been written, and when it now expires. */
  renew(id: string, expiry: number): void {
    const key = this.#find(id)
    if (key) key.endsAt = expiry || Number.POSITIVE_INFINITY
  }

  /** Says that the objects in `root` are tracked again, so that an edit to them is stored. */
  revive(root: object): void {
    if (this.#watchedKeys.size === 0) return
    for (const object of objectsIn([root], this.#codec).keys()) this.#before.delete(object)
  }

  /** Says that a key, or those in a range, have been deleted or released. */
  end(target: string | Bounds): void {
    const ids = typeof target === 'string' ? [target] : [...this.#keys.keys()].filter((id) => within(target, id))
    for (const id of ids) {
      const key = this.#keys.get(id)?.deref()
      this.#keys.delete(id)
      this.#watchedKeys.delete(id)
      if (!key) continue
      key.endsAt = 0
      for (const value of valuesOf(key.watched)) this.#settle(value)
    }
  }

  /**
   * Compares the watched values, and reports those that were edited. `live` gives the records that are still their
   * keys' values. With `isLast` it compares all of them, as there may be no later check.
   */
  check(live: () => LiveRecord[], isLast: boolean): void {
    const start = now()
    const all = isLast || start >= this.#compareAllAt
    for (const id of this.#watchedKeys) {
      const key = this.#find(id)
      if (key && all) prune(key)
      const watched = key?.watched ?? []
      if (watched.length === 0) this.#watchedKeys.delete(id)
      const due =
        all || watched.length <= 2 * COMPARED_AT_EACH_END
          ? watched
          : [...watched.slice(0, COMPARED_AT_EACH_END), ...watched.slice(-COMPARED_AT_EACH_END)]
      for (const value of valuesOf(due)) this.#compare(value, Number.POSITIVE_INFINITY)
    }
    if (all) this.#compareAllAt = now() + (now() - start) * REST_PER_WORK
    if (this.#editedObjects.size === 0) return
    // An object that has been put into a live value is stored with that.
    const stored = objectsIn(
      live().map(({ root }) => root),
      this.#codec,
    )
    for (const [value, changed] of [...this.#editedObjects]) {
      this.#editedObjects.delete(value)
      if (!changed.every((object) => stored.has(object))) this.#reportOnce(value)
      for (const object of changed) this.#before.delete(object)
    }
  }

  #find(id: string): ReplacedKey | undefined {
    const key = this.#keys.get(id)?.deref()
    if (!key || key.endsAt > Date.now()) return key
    this.end(id)
    return undefined
  }

  #create({ id, key: name }: LiveRecord): ReplacedKey {
    if (this.#keys.size >= this.#pruneAt) {
      for (const [other, key] of this.#keys) if (!key.deref()) this.end(other)
      this.#pruneAt = 1024 + 2 * this.#keys.size
    }
    const key: ReplacedKey = { name, endsAt: 0, watched: [], pruneAt: 0 }
    this.#keys.set(id, new WeakRef(key))
    return key
  }

  #watch(value: ReplacedValue, { id, root, baseline }: LiveRecord, only: readonly object[] | undefined): void {
    const { key } = value
    if (value.objects || value.settled || key.endsAt === 0) return
    const objects = objectsIn(only ?? [root], this.#codec, !only)
    value.objects = [...objects.keys()]
    for (const [object, contents] of objects) this.#before.set(object, { value, contents })

    if (key.watched.length >= key.pruneAt) prune(key)
    key.watched.push(new WeakRef(value))
    this.#watchedKeys.add(id)

    const stored = baseline ? sizeOf(baseline) : 0
    this.#keep(value, OBJECT_BYTES * (objects.size + 4) + 2 * stored)
  }

  #keep(value: ReplacedValue, bytes: number): void {
    if (this.#kept.weight + bytes > KEPT_BYTES) {
      // Several at a time, as a Map is slow to iterate from a start that keeps being deleted.
      for (const [older] of this.#kept) {
        if (this.#kept.weight + bytes <= KEPT_BYTES * 0.75) break
        this.#compare(older, MAX_EDITED_VALUES)
        this.#kept.delete(older)
      }
    }
    this.#kept.set(value, bytes)
  }

  #compare(value: ReplacedValue, maxEditedValues: number): void {
    if (this.#editedObjects.size >= maxEditedValues) return
    const changed = value.objects?.filter((object) => {
      const before = this.#before.get(object)
      return before?.value === value && hasChanged(object, before.contents, this.#codec)
    })
    if (changed?.length) this.#editedObjects.set(value, changed)
  }

  #reportOnce(value: ReplacedValue): void {
    if (value.settled) return
    this.#settle(value)
    if (value.key.endsAt > Date.now()) this.#report(value.key.name)
  }

  #settle(value: ReplacedValue): void {
    value.settled = true
    this.#editedObjects.delete(value)
    for (const object of value.objects ?? []) if (this.#before.get(object)?.value === value) this.#before.delete(object)
    value.objects = undefined
    this.#kept.delete(value)
  }
}

function valuesOf(watched: readonly WeakRef<ReplacedValue>[]): ReplacedValue[] {
  return watched.flatMap((reference) => reference.deref() ?? [])
}

function prune(key: ReplacedKey): void {
  key.watched = key.watched.filter((reference) => reference.deref()?.objects)
  key.pruneAt = 2 * (COMPARED_AT_EACH_END + key.watched.length)
}
