// Decides what a write does to its key's live value: keep it, change it in place, or detach it. It is told of this
// opener's writes as they are committed, and of other openers' writes once they have been read.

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
import { isSave, noteFailure, unwritten } from './save-failures.js'

/** A write of the content that its key's live value has. `value` is the live one, and `given` the program's. */
interface Rewrite extends KeyChange {
  readonly given?: object
}

/** A record as it was before a change. */
interface Displaced extends Pick<LiveRecord, 'expiry' | 'base' | 'baseline'> {
  readonly record: LiveRecord
  /** The value's earlier content, if the change was made in place. */
  readonly content?: Content | undefined
}

export class WriteReconciler {
  /** The writes that gave a key another value. A save of the live value itself does not count. */
  readonly overwrites = new History()
  /** The ids whose live value came from a default, and is not stored. */
  readonly unstoredDefaults = new Set<string>()
  /** How many times a live value has been stored. */
  saveCount = 0
  readonly #context: LiveContext
  /** What to put back if a change's write fails. */
  readonly #displaced = new WeakMap<Change, Displaced[]>()
  /** For a write that was delayed: its key's live value as it was at the call. */
  readonly #atCall = new WeakMap<Change, { readonly base: Content; readonly content: Content | undefined }>()

  constructor(context: LiveContext) {
    this.#context = context
  }

  /** Changes or detaches the older objects of the keys that `changes` write, so that they can never overwrite them. */
  committed(changes: readonly Change[]): void {
    const { identityMap, replacedValues, fallbacks } = this.#context
    for (const change of changes) {
      if ('clear' in change) {
        this.#displace(change, identityMap.all(change.clear))
        replacedValues.end(change.clear)
        continue
      }
      if (change.isUpkeep) continue
      this.unstoredDefaults.delete(change.id)
      fallbacks.end(change.id)
      if (isSave(change)) {
        this.saveCount++
        Object.assign(change.source, { baseline: change.content, base: change.content, drafted: undefined })
        identityMap.stored(change.source)
        continue
      }
      if (change.record) replacedValues.renew(change.id, change.expiry ?? 0)
      else replacedValues.end(change.id)
      const older = identityMap.get(change.id)
      if (change.renews) this.#renew(change, older)
      else if (older && change.value && older.root === unwrap(change.value)) this.#rewrite(change, older)
      else if (!older || !this.#follow(change, older)) this.#replace(change, older)
    }
  }

  /**
   * For a commit that awaits a shared store's verdict. Gives the function to call with the changes that were applied.
   * Edits that are made meanwhile are newer than the commit, and are kept.
   */
  send(changes: readonly Change[]): (applied: readonly Change[]) => void {
    const { identityMap } = this.#context
    const records = changes.flatMap((change) => {
      const record = 'id' in change && !change.isUpkeep && !change.renews ? identityMap.get(change.id) : undefined
      if (record) record.sent = isSave(change) ? change.content : identityMap.contentOf(record)
      return record ?? []
    })
    return (applied) => {
      this.committed(applied)
      for (const record of records) record.sent = undefined
    }
  }

  /** For a write of the very content that the key's live value has: gives a change that keeps that value live. */
  keepingLive(change: KeyChange): Rewrite {
    const live = this.#context.identityMap.get(change.id)
    return live ? { ...change, value: live.root, given: change.value } : change
  }

  /** Says that the writes of a call could not be committed at once. Edits that are made meanwhile come after them. */
  delayed(changes: readonly Change[]): void {
    const { identityMap, follows, store } = this.#context
    if (!follows && !store.sharing.isShared) return
    for (const change of changes) {
      const record = 'id' in change && change.record && identityMap.get(change.id)
      if (record) this.#atCall.set(change, { base: record.base, content: identityMap.contentOf(record) })
    }
  }

  /** Says what a key has been found to hold, which another opener may have changed. */
  catchUp(id: string, stored: Stored | undefined): void {
    const { identityMap, replacedValues } = this.#context
    if (stored) this.unstoredDefaults.delete(id)
    const record = identityMap.get(id)
    if (!record || this.unstoredDefaults.has(id)) return
    const isSame = stored && !record.wasDeleted && haveSamePages(stored, record.base)
    if (!isSame) this.overwrites.record([{ id, record: undefined }])
    // Edits to a value that has expired are of no concern.
    const hasExpiredSince = !stored && hasExpired(record.expiry)
    if (isSame || (!hasExpiredSince && mergeInPlace(this.#context, record, record.wasDeleted ? undefined : stored))) {
      record.expiry = (stored as Stored).expiry
      if (!isSame) record.base = stored as Stored
      replacedValues.renew(id, record.expiry)
      return
    }
    if (stored) replacedValues.add(record, stored.expiry, identityMap.isUnguarded(record))
    identityMap.detach(record)
  }

  /** Puts back what `changes`, which could not be written, did to the values in memory. */
  undo(changes: readonly Change[], error: unknown): void {
    const { identityMap, report } = this.#context
    const unsaved = new Set<LiveRecord>()
    for (const change of changes.toReversed()) {
      if (!('clear' in change)) {
        if (change.isUpkeep) continue
        const present = identityMap.get(change.id)
        if (isSave(change)) unsaved.add(Object.assign(present ?? this.#restore(change.source), { base: change.base }))
        else if (present) identityMap.detach(present)
      }
      for (const { record, content, ...before } of this.#displaced.get(change) ?? []) {
        if (content) overwriteInPlace(this.#context, record, content)
        Object.assign(record, before)
        if (!('clear' in change) && change.value && unwrap(change.value) === record.root) record.baseline = undefined
        this.#restore(record)
      }
    }
    this.overwrites.record(changes.filter((change) => !isSave(change)))
    let isNewFailure = false
    for (const record of unsaved) {
      record.baseline = undefined
      identityMap.markUnsaved(record, RETRY_MS)
      isNewFailure = noteFailure(record, error) || isNewFailure
    }
    if (isNewFailure) report(unwritten([...unsaved], error))
  }

  #renew(change: KeyChange, record: LiveRecord | undefined): void {
    if (!record) return
    this.#displaced.set(change, [displaced(record)])
    record.expiry = change.expiry ?? 0
  }

  #rewrite(change: Rewrite, record: LiveRecord): void {
    const { identityMap } = this.#context
    this.#displaced.set(change, [displaced(record)])
    this.saveCount++
    record.baseline = record.base = this.#contentOf(change)
    record.expiry = change.expiry ?? 0
    record.wasDeleted = false
    identityMap.stored(record)
    // The value may have been edited since the write encoded it.
    identityMap.markUnsaved(record)
    this.#watchUnadopted(change.given, record)
  }

  /** Changes `record` in place to the written value. Returns false if it must be replaced instead. */
  #follow(change: KeyChange, record: LiveRecord): boolean {
    const { identityMap, follows, replacedValues } = this.#context
    const atCall = this.#atCall.get(change)
    /** What the write replaces. Edits that were made to that are newer than the write. */
    const over = atCall ? (atCall.base === record.base ? atCall.content : record.baseline) : record.sent
    if (!change.record || !(over || follows)) return false
    const content = this.#contentOf(change)
    const before = { ...displaced(record), content: record.sent ?? identityMap.contentOf(record) ?? record.base }
    if (over) record.baseline = over
    if (!(over ? mergeInPlace(this.#context, record, content) : overwriteInPlace(this.#context, record, content))) {
      record.baseline = before.baseline
      return false
    }
    this.#displaced.set(change, [before])
    this.overwrites.record([change])
    record.base = content
    record.wasDeleted = false
    record.expiry = change.expiry ?? 0
    replacedValues.renew(record.id, record.expiry)
    this.#watchUnadopted(change.value, record)
    return true
  }

  #replace(change: KeyChange, older: LiveRecord | undefined): void {
    const { identityMap, serializer, replacedValues, adopts } = this.#context
    const { id, value, expiry = 0 } = change
    if (older && change.record) replacedValues.add(older, expiry, identityMap.isUnguarded(older))
    this.#displace(change, older ? [older] : [])
    if (!adopts || !value) return
    const [key, content] = [addressOf(id)?.key as string, this.#contentOf(change)]
    if (serializer.defaults.isIncomplete(id, value)) {
      // A read would put this key's defaults in the program's object, which may be given to other keys too.
      replacedValues.add(identityMap.detached(id, key, value, content), expiry, true)
      return
    }
    identityMap.track(id, key, unwrap(value), content, expiry)
    replacedValues.revive(value)
  }

  /** `record` stays the key's value, so `given` is not adopted. An edit to `given` would be lost, and is reported. */
  #watchUnadopted(given: object | undefined, { id, key, base, expiry }: LiveRecord): void {
    const { identityMap, replacedValues, adopts } = this.#context
    if (adopts && given) replacedValues.add(identityMap.detached(id, key, given, base), expiry, true)
  }

  #displace(change: Change, records: LiveRecord[]): void {
    this.overwrites.record([change])
    if (records.length > 0) this.#displaced.set(change, records.map(displaced))
    for (const record of records) this.#context.identityMap.detach(record)
  }

  #restore(record: LiveRecord): LiveRecord {
    const { identityMap } = this.#context
    const present = identityMap.get(record.id)
    if (present) identityMap.detach(present)
    record.replacement?.undone()
    record.replacement = undefined
    identityMap.attach(record)
    identityMap.markUnsaved(record, RETRY_MS)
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
