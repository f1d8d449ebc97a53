// Changes a live value in place to what a write has given its key, with or without the edits that it has not saved.

import { isGraph, mayChangeWhenRead, owned, payloadIn, type Serializer } from '../../codec/index.js'
import { bestEffort } from '../../errors.js'
import type { Content } from '../../store/page.js'
import type { Cache } from '../cache.js'
import type { LiveRecord } from '../live-record.js'
import { assign } from '../merge/assign.js'
import { merge } from '../merge/merge.js'
import type { Conflicts } from './conflicts.js'

export class Follower {
  readonly #cache: Cache
  readonly #serializer: Serializer
  readonly #conflicts: Conflicts
  readonly #follows: boolean

  /** Unless it `follows`, it changes nothing, and only reports the edits that are lost. */
  constructor(cache: Cache, serializer: Serializer, conflicts: Conflicts, follows: boolean) {
    this.#cache = cache
    this.#serializer = serializer
    this.#conflicts = conflicts
    this.#follows = follows
  }

  /** The content that a record has now, unless that cannot be encoded. */
  contentOf(record: LiveRecord): Content | undefined {
    return bestEffort(() => owned(this.#cache.changes(record) ?? (record.baseline as Content)))
  }

  /** Drops its unsaved edits. Says whether it could be done. */
  overwrite(record: LiveRecord, content: Content): boolean {
    return this.#follows && bestEffort(() => this.#change(record, content, undefined)) === true
  }

  /** Keeps its unsaved edits, and reports those that it cannot. Says whether it could be done. Without `content`, the key is gone. */
  merge(record: LiveRecord, content: Content | undefined): boolean {
    let ours: Content | undefined
    let cause: unknown
    let isUnencodable = true
    try {
      ours = this.#cache.changes(record)
      isUnencodable = false
      if (content && this.#follows && this.#change(record, content, ours)) return true
    } catch (error) {
      cause = error
    }
    if (ours || isUnencodable) this.#conflicts.add(record.key, { path: '', value: this.#cache.show(record) }, cause)
    return false
  }

  #change(record: LiveRecord, content: Content, ours: Content | undefined): boolean {
    const serializer = this.#serializer
    const { codec } = serializer
    const { id, key, root, baseline, base } = record
    const theirs = serializer.valueIn(id, key, content)
    // An alias, a migration or a merged default makes a value differ from what is stored, and following alone must
    // rewrite nothing.
    const payload = payloadIn(content)
    const mayDiffer = mayChangeWhenRead(payload) || (serializer.defaults.appliesTo(id) && isGraph(payload))
    const asItWouldBeSaved = mayDiffer ? serializer.tryEncode(id, key, theirs) : undefined
    const { value, conflicts } = ours
      ? merge(serializer.valueIn(id, key, baseline ?? base), serializer.valueIn(id, key, ours), theirs, codec)
      : { value: theirs, conflicts: [] }
    // The write was not meant for another key's value.
    const isElsewhere = this.#cache.elsewhere(record)
    if (!assign(root, value, codec, (object) => !isElsewhere(object))) return false
    serializer.defaults.passOn(id, theirs, root)
    record.baseline = asItWouldBeSaved ?? content
    this.#cache.rewritten(record)
    if (asItWouldBeSaved) record.tracker?.unguarded(record)
    if (ours) this.#cache.markUnsaved(record)
    for (const conflict of conflicts) this.#conflicts.add(key, conflict)
    return true
  }
}
