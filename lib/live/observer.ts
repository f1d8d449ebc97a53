// Keeps live values in step with the writes of their keys: this opener's as they are committed, and others' once read.

import { haveSamePages } from '../codec/index.js'
import type { Change, KeyChange } from '../store/change.js'
import { History } from '../store/history.js'
import { addressOf } from '../store/ids.js'
import type { Content, Stored } from '../store/page.js'
import { hasExpired } from '../store/record.js'
import { RETRY_MS } from '../store/store.js'
import { mergeInPlace, overwriteInPlace } from './in-place.js'
import type { LiveContext } from './live-context.js'
import type { LiveRecord } from './live-record.js'
import { unwrap } from './proxies/unwrap.js'
import { isSave, noteFailure, unwritten } from './saves.js'

/** A write of the content that its key's live value has. `value` is the live one, and `given` the program's. */
interface Rewrite extends KeyChange {
  readonly given?: object
}

/** A record as it was before a change. */
interface Displaced extends Pick<LiveRecord, 'expiry' | 'base' | 'baseline'> {
  readonly record: LiveRecord
  /** Set if it has been changed in place. */
  readonly content?: Content | undefined
}

export class Observer {
  /** The commits after which a key has another object, or another value in the same one. */
  readonly replaced = new History()
  /** The ids whose live value came from a default, and is not stored. */
  readonly defaults = new Set<string>()
  /** How many times a live value has been stored. */
  saves = 0
  readonly #context: LiveContext
  /** What to put back if a change's write fails. */
  readonly #displaced = new WeakMap<Change, Displaced[]>()
  /** For a write that was delayed: its key's live value as it was at the call. */
  readonly #atCall = new WeakMap<Change, { readonly base: Content; readonly content: Content | undefined }>()

  constructor(context: LiveContext) {
    this.#context = context
  }

  /** Changes or detaches the older objects of the keys that `changes` write, so that they can never overwrite them. */
  observe(changes: readonly Change[]): void {
    const { cache, replacedValues, fallbacks } = this.#context
    for (const change of changes) {
      if ('clear' in change) {
        this.#displace(change, cache.all(change.clear))
        replacedValues.end(change.clear)
        continue
      }
      if (change.isUpkeep) continue
      this.defaults.delete(change.id)
      fallbacks.end(change.id)
      if (isSave(change)) {
        this.saves++
        Object.assign(change.saves, { baseline: change.content, base: change.content, offered: undefined })
        cache.stored(change.saves)
        continue
      }
      if (change.record) replacedValues.renew(change.id, change.expiry ?? 0)
      else replacedValues.end(change.id)
      const older = cache.get(change.id)
      if (change.renews) this.#renew(change, older)
      else if (older && change.value && older.root === unwrap(change.value)) this.#rewrite(change, older)
      else if (!older || !this.#follow(change, older)) this.#replace(change, older)
    }
  }

  /**
   * For a commit that a shared store has yet to accept. Gives what is to be told which of its changes then count.
   * Edits that are made meanwhile are newer than those, and are kept.
   */
  send(changes: readonly Change[]): (applied: readonly Change[]) => void {
    const { cache } = this.#context
    const records = changes.flatMap((change) => {
      const record = 'id' in change && !change.isUpkeep && !change.renews ? cache.get(change.id) : undefined
      if (record) record.sent = isSave(change) ? change.content : cache.contentOf(record)
      return record ?? []
    })
    return (applied) => {
      this.observe(applied)
      for (const record of records) record.sent = undefined
    }
  }

  /** For a write of the very content that the key's live value has: gives a change that keeps that value live. */
  keepingLive(change: KeyChange): Rewrite {
    const live = this.#context.cache.get(change.id)
    return live ? { ...change, value: live.root, given: change.value } : change
  }

  /** Says that the writes of a call could not be committed at once. Edits that are made meanwhile come after them. */
  delayed(changes: readonly Change[]): void {
    const { cache, follows, store } = this.#context
    if (!follows && !store.sharing.isShared) return
    for (const change of changes) {
      const record = 'id' in change && change.record && cache.get(change.id)
      if (record) this.#atCall.set(change, { base: record.base, content: cache.contentOf(record) })
    }
  }

  /** Says what a key has been found to hold, which another opener may have changed. */
  catchUp(id: string, stored: Stored | undefined): void {
    const { cache, replacedValues } = this.#context
    if (stored) this.defaults.delete(id)
    const record = cache.get(id)
    if (!record || this.defaults.has(id)) return
    const isSame = stored && !record.wasDeleted && haveSamePages(stored, record.base)
    if (!isSame) this.replaced.record([{ id, record: undefined }])
    // Edits to a value that has expired are of no concern.
    const hasExpiredSince = !stored && hasExpired(record.expiry)
    if (isSame || (!hasExpiredSince && mergeInPlace(this.#context, record, record.wasDeleted ? undefined : stored))) {
      record.expiry = (stored as Stored).expiry
      if (!isSame) record.base = stored as Stored
      replacedValues.renew(id, record.expiry)
      return
    }
    if (stored) replacedValues.add(record, stored.expiry, cache.isUnguarded(record))
    cache.detach(record)
  }

  /** Puts back what `changes`, which could not be written, did to the values in memory. */
  undo(changes: readonly Change[], error: unknown): void {
    const { cache, report } = this.#context
    const unsaved = new Set<LiveRecord>()
    for (const change of changes.toReversed()) {
      if (!('clear' in change)) {
        if (change.isUpkeep) continue
        const present = cache.get(change.id)
        if (isSave(change)) unsaved.add(Object.assign(present ?? this.#restore(change.saves), { base: change.base }))
        else if (present) cache.detach(present)
      }
      for (const { record, content, ...before } of this.#displaced.get(change) ?? []) {
        if (content) overwriteInPlace(this.#context, record, content)
        Object.assign(record, before)
        if (!('clear' in change) && change.value && unwrap(change.value) === record.root) record.baseline = undefined
        this.#restore(record)
      }
    }
    this.replaced.record(changes.filter((change) => !isSave(change)))
    let news = false
    for (const record of unsaved) {
      record.baseline = undefined
      cache.markUnsaved(record, RETRY_MS)
      news = noteFailure(record, error) || news
    }
    if (news) report(unwritten([...unsaved], error))
  }

  #renew(change: KeyChange, record: LiveRecord | undefined): void {
    if (!record) return
    this.#displaced.set(change, [displaced(record)])
    record.expiry = change.expiry ?? 0
  }

  #rewrite(change: Rewrite, record: LiveRecord): void {
    const { cache } = this.#context
    this.#displaced.set(change, [displaced(record)])
    this.saves++
    record.baseline = record.base = this.#contentOf(change)
    record.expiry = change.expiry ?? 0
    record.wasDeleted = false
    cache.stored(record)
    // It may have been edited since it was encoded.
    cache.markUnsaved(record)
    this.#passOver(change.given, record)
  }

  /** Says whether `record` has taken the new value in place. */
  #follow(change: KeyChange, record: LiveRecord): boolean {
    const { cache, follows, replacedValues } = this.#context
    const atCall = this.#atCall.get(change)
    /** What the write replaces. Edits that were made to that are newer than the write. */
    const over = atCall ? (atCall.base === record.base ? atCall.content : record.baseline) : record.sent
    if (!change.record || !(over || follows)) return false
    const content = this.#contentOf(change)
    const before = { ...displaced(record), content: record.sent ?? cache.contentOf(record) ?? record.base }
    if (over) record.baseline = over
    if (!(over ? mergeInPlace(this.#context, record, content) : overwriteInPlace(this.#context, record, content))) {
      record.baseline = before.baseline
      return false
    }
    this.#displaced.set(change, [before])
    this.replaced.record([change])
    record.base = content
    record.wasDeleted = false
    record.expiry = change.expiry ?? 0
    replacedValues.renew(record.id, record.expiry)
    this.#passOver(change.value, record)
    return true
  }

  #replace(change: KeyChange, older: LiveRecord | undefined): void {
    const { cache, serializer, replacedValues, adopts } = this.#context
    const { id, value, expiry = 0 } = change
    if (older && change.record) replacedValues.add(older, expiry, cache.isUnguarded(older))
    this.#displace(change, older ? [older] : [])
    if (!adopts || !value) return
    const [key, content] = [addressOf(id)?.key as string, this.#contentOf(change)]
    if (serializer.defaults.isIncomplete(id, value)) {
      // A read would put this key's defaults in the program's object, which may be given to other keys too.
      replacedValues.add(cache.detached(id, key, value, content), expiry, true)
      return
    }
    cache.track(id, key, unwrap(value), content, expiry)
    replacedValues.revive(value)
  }

  /** Has edits reported to an object that would have been adopted, had `record` not stayed the key's value. */
  #passOver(given: object | undefined, { id, key, base, expiry }: LiveRecord): void {
    const { cache, replacedValues, adopts } = this.#context
    if (adopts && given) replacedValues.add(cache.detached(id, key, given, base), expiry, true)
  }

  #displace(change: Change, records: LiveRecord[]): void {
    this.replaced.record([change])
    if (records.length > 0) this.#displaced.set(change, records.map(displaced))
    for (const record of records) this.#context.cache.detach(record)
  }

  #restore(record: LiveRecord): LiveRecord {
    const { cache } = this.#context
    const present = cache.get(record.id)
    if (present) cache.detach(present)
    record.replacement?.undone()
    record.replacement = undefined
    cache.attach(record)
    cache.markUnsaved(record, RETRY_MS)
    return record
  }

  #contentOf({ id, record }: KeyChange): Content {
    return this.#context.serializer.unseal(id, record as Uint8Array)
  }
}

function displaced(record: LiveRecord): Displaced {
  const { expiry, base, baseline } = record
  return { record, expiry, base, baseline }
}
