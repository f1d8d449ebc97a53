// Changes a live value in place to what a write has given its key, with or without the edits that it has not saved.

import { isGraph, mayChangeWhenRead, owned, payloadIn, type Serializer } from '../codec/index.js'
import { bestEffort } from '../errors.js'
import type { Content } from '../store/page.js'
import { EMPTY_PAYLOAD } from '../store/record.js'
import type { Cache } from './cache.js'
import type { Conflicts } from './conflicts.js'
import type { LiveRecord } from './live-record.js'
import { assign } from './merge/assign.js'
import { GONE, Merge, type Origins } from './merge/merge.js'
import type { ReplacedValues } from './replaced.js'

interface Dependencies {
  readonly cache: Cache
  readonly serializer: Serializer
  readonly conflicts: Conflicts
  readonly replacedValues: ReplacedValues
  /** Unless it does, a write changes nothing, and only has the edits reported that are lost. */
  readonly follows: boolean
}

export class Follower {
  readonly #with: Dependencies

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
  }

  /** The content that a record has now, unless that cannot be encoded. */
  contentOf(record: LiveRecord): Content | undefined {
    return bestEffort(() => owned(this.#with.cache.changes(record) ?? (record.baseline as Content)))
  }

  /** Drops its unsaved edits. Says whether it could be done. */
  overwrite(record: LiveRecord, content: Content): boolean {
    return this.#with.follows && bestEffort(() => this.#change(record, content, undefined)) === true
  }

  /** Keeps its unsaved edits, and reports those that it cannot. Says whether it could be done. Without `content`, the key is gone. */
  merge(record: LiveRecord, content: Content | undefined): boolean {
    const { cache, conflicts, follows } = this.#with
    let ours: Content | undefined
    let cause: unknown
    let isUnencodable = true
    try {
      ours = cache.changes(record)
      isUnencodable = false
      if (content && follows && this.#change(record, content, ours)) return true
    } catch (error) {
      cause = error
    }
    if (ours || isUnencodable) conflicts.add(record.key, { path: '', value: cache.show(record) }, cause)
    const lost = ours && bestEffort(() => this.#mergeOf(record, record.baseline, ours, GONE))
    if (lost) this.#takeBack(this.#settle(record, lost))
    return false
  }

  #change(record: LiveRecord, content: Content, ours: Content | undefined): boolean {
    const { cache, serializer, conflicts } = this.#with
    const { id, key, root } = record
    const theirs = serializer.valueIn(id, key, content)
    // An alias, a migration or a merged default makes a value differ from what is stored, and following alone must
    // rewrite nothing.
    const payload = payloadIn(content)
    const mayDiffer = mayChangeWhenRead(payload) || (serializer.defaults.appliesTo(id) && isGraph(payload))
    const asItWouldBeSaved = mayDiffer ? serializer.tryEncode(id, key, theirs) : undefined
    const merge = ours && this.#mergeOf(record, record.baseline, ours, theirs)
    const others = merge && this.#settle(record, merge)
    const merged = merge?.finish()
    if (!this.#assign(record, merged ? merged.value : theirs, merged?.origins)) return false
    serializer.defaults.passOn(id, theirs, root)
    record.baseline = asItWouldBeSaved ?? content
    if (asItWouldBeSaved) record.tracker?.unguarded(record)
    if (ours) cache.markUnsaved(record)
    for (const conflict of merged?.conflicts ?? []) conflicts.add(key, conflict)
    if (others) this.#takeBack(others)
    return true
  }

  #mergeOf(record: LiveRecord, from: Content | undefined, ours: Content, theirs: unknown): Merge {
    const { serializer } = this.#with
    const [base, copy] = [from ?? record.base, ours].map((content) =>
      serializer.valueIn(record.id, record.key, content),
    )
    return new Merge(base, copy, theirs, serializer.codec)
  }

  /** A move can end in another key. So if `merge` has a conflict, this gives the unsaved edits of the other records. */
  #settle(merged: LiveRecord, merge: Merge): Map<LiveRecord, Merge> {
    const { cache, serializer } = this.#with
    const others = new Map<LiveRecord, Merge>()
    const editsOf = (record: LiveRecord): Merge | undefined => {
      const ours = cache.changes(record)
      // What has been sent can no longer be taken back.
      const from = record.sent ?? record.baseline ?? record.base
      return ours && this.#mergeOf(record, from, ours, serializer.valueIn(record.id, record.key, from))
    }
    Merge.settle([merge], () => {
      // A record that a save has drafted is no longer a suspect, though its edits are not stored yet.
      for (const record of new Set([...cache.suspects(), ...cache.all().filter(({ offered }) => offered)])) {
        const edits = record === merged ? undefined : bestEffort(() => editsOf(record))
        if (edits) others.set(record, edits)
      }
      return [...others.values()]
    })
    return others
  }

  /** Undoes and reports the edits that are lost along with one in another key. */
  #takeBack(others: ReadonlyMap<LiveRecord, Merge>): void {
    const { cache, conflicts, replacedValues } = this.#with
    for (const [record, merge] of others) {
      if (!merge.hasConflicts) continue
      const merged = bestEffort(() => merge.finish())
      if (merged && this.#assign(record, merged.value, merged.origins)) {
        cache.markUnsaved(record)
        for (const conflict of merged.conflicts) conflicts.add(record.key, conflict)
        continue
      }
      conflicts.add(record.key, { path: '', value: cache.show(record), isCompanion: true })
      replacedValues.add(record, record.expiry, cache.isUnguarded(record))
      cache.detach(record)
    }
  }

  /** Says whether it could be done. An edit to a child that this takes out of the value is reported from then on. */
  #assign(record: LiveRecord, value: unknown, origins: Origins | undefined): boolean {
    const { cache, serializer, replacedValues } = this.#with
    // The write was not meant for another key's value.
    const isElsewhere = cache.elsewhere(record)
    const dropped = assign(record.root, value, serializer.codec, { mayEdit: (raw) => !isElsewhere(raw), origins })
    if (!dropped) return false
    const compare = cache.isUnguarded(record)
    for (const objects of dropped) {
      const child = cache.detached(record.id, record.key, objects[0], EMPTY_PAYLOAD)
      if (cache.handOver(objects, record, child) || compare) replacedValues.add(child, record.expiry, compare, objects)
    }
    cache.rewritten(record)
    return true
  }
}
