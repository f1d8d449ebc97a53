// Changes a live value in place to what a write has given its key, so that the program's references to it stay valid.

import { isGraph, mayChangeWhenRead, payloadIn } from '../codec/index.js'
import { bestEffort } from '../errors.js'
import type { Content } from '../store/page.js'
import { EMPTY_PAYLOAD } from '../store/record.js'
import type { LiveContext } from './live-context.js'
import type { LiveRecord } from './live-record.js'
import { assign } from './merge/assign.js'
import { GONE, Merge, type Origins } from './merge/merge.js'

/** Gives a record `content`, and drops its unsaved edits. Returns false if it cannot, or if `follow` is off. */
export function overwriteInPlace(context: LiveContext, record: LiveRecord, content: Content): boolean {
  return context.follows && bestEffort(() => change(context, record, content, undefined)) === true
}

/**
 * Gives a record `content` with its unsaved edits merged in, and reports those that conflict. Returns false, and
 * reports all its edits as lost, if it cannot, if `follow` is off, or if there is no `content` as the key is gone.
 */
export function mergeInPlace(context: LiveContext, record: LiveRecord, content: Content | undefined): boolean {
  const { identityMap, conflicts, follows } = context
  let ours: Content | undefined
  let cause: unknown
  let isUnencodable = true
  try {
    ours = identityMap.changes(record)
    isUnencodable = false
    if (content && follows && change(context, record, content, ours)) return true
  } catch (error) {
    cause = error
  }
  if (ours || isUnencodable) conflicts.add(record.key, { path: '', value: identityMap.handOut(record) }, cause)
  const lost = ours && bestEffort(() => mergeOf(context, record, record.baseline, ours, GONE))
  if (lost) undoLostMoves(context, settleMoves(context, record, lost))
  return false
}

function change(context: LiveContext, record: LiveRecord, content: Content, ours: Content | undefined): boolean {
  const { identityMap, serializer, conflicts } = context
  const { id, key, root } = record
  const theirs = serializer.valueIn(id, key, content)
  // A class's alias or migration, or a merged default, makes a value differ from what is stored. That is no edit, and
  // must not be saved.
  const payload = payloadIn(content)
  const mayDiffer = mayChangeWhenRead(payload) || (serializer.defaults.appliesTo(id) && isGraph(payload))
  const asItWouldBeSaved = mayDiffer ? serializer.tryEncode(id, key, theirs) : undefined
  const merge = ours && mergeOf(context, record, record.baseline, ours, theirs)
  const others = merge && settleMoves(context, record, merge)
  const merged = merge?.finish()
  if (!assignTo(context, record, merged ? merged.value : theirs, merged?.origins)) return false
  serializer.defaults.passOn(id, theirs, root)
  record.baseline = asItWouldBeSaved ?? content
  if (asItWouldBeSaved) record.tracker?.unguarded(record)
  if (ours) identityMap.markUnsaved(record)
  for (const conflict of merged?.conflicts ?? []) conflicts.add(key, conflict)
  if (others) undoLostMoves(context, others)
  return true
}

function mergeOf(
  { serializer }: LiveContext,
  { id, key, base }: LiveRecord,
  from: Content | undefined,
  ours: Content,
  theirs: unknown,
): Merge {
  const decode = (content: Content): unknown => serializer.valueIn(id, key, content)
  return new Merge(decode(from ?? base), decode(ours), theirs, serializer.codec)
}

/** A move can end in another key. So if `merge` has a conflict, this gives the unsaved edits of the other records. */
function settleMoves(context: LiveContext, merged: LiveRecord, merge: Merge): Map<LiveRecord, Merge> {
  const { identityMap, serializer } = context
  const others = new Map<LiveRecord, Merge>()
  const editsOf = (record: LiveRecord): Merge | undefined => {
    const ours = identityMap.changes(record)
    // Edits that have been sent to the store can no longer be undone.
    const from = record.sent ?? record.baseline ?? record.base
    return ours && mergeOf(context, record, from, ours, serializer.valueIn(record.id, record.key, from))
  }
  Merge.settle([merge], () => {
    // A record that a save has drafted no longer counts as edited, though its edits are not stored yet.
    for (const record of new Set([
      ...identityMap.possiblyEdited(),
      ...identityMap.all().filter(({ drafted }) => drafted),
    ])) {
      const edits = record === merged ? undefined : bestEffort(() => editsOf(record))
      if (edits) others.set(record, edits)
    }
    return [...others.values()]
  })
  return others
}

/** Undoes and reports the edits that may be one end of a move whose other end, in another key, was in conflict. */
function undoLostMoves(context: LiveContext, others: ReadonlyMap<LiveRecord, Merge>): void {
  const { identityMap, conflicts, replacedValues } = context
  for (const [record, merge] of others) {
    if (!merge.hasConflicts) continue
    const merged = bestEffort(() => merge.finish())
    if (merged && assignTo(context, record, merged.value, merged.origins)) {
      identityMap.markUnsaved(record)
      for (const conflict of merged.conflicts) conflicts.add(record.key, conflict)
      continue
    }
    conflicts.add(record.key, { path: '', value: identityMap.handOut(record), isCompanion: true })
    replacedValues.add(record, record.expiry, identityMap.isUnguarded(record))
    identityMap.detach(record)
  }
}

/** Returns whether it could be done. An edit to a child that this takes out of the value is reported from then on. */
function assignTo(context: LiveContext, record: LiveRecord, value: unknown, origins: Origins | undefined): boolean {
  const { identityMap, serializer, replacedValues } = context
  // An object that is in another key's value too must not change, as the write was not meant for that key.
  const isElsewhere = identityMap.elsewhere(record)
  const dropped = assign(record.root, value, serializer.codec, { mayEdit: (raw) => !isElsewhere(raw), origins })
  if (!dropped) return false
  const compare = identityMap.isUnguarded(record)
  for (const objects of dropped) {
    const child = identityMap.detached(record.id, record.key, objects[0], EMPTY_PAYLOAD)
    if (identityMap.handOver(objects, record, child) || compare)
      replacedValues.add(child, record.expiry, compare, objects)
  }
  identityMap.rewritten(record)
  return true
}
