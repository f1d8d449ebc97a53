// Merges the edits that another opener has left at its exit with what their keys hold by now.

import { toExportForm } from '../codec/export/export-form.js'
import { type Codec, haveSamePages, type MergedDefaults, Serializer } from '../codec/index.js'
import { bestEffort } from '../errors.js'
import type { Cipher } from '../platform/index.js'
import { assertValid, type Validators } from '../shelf/commit/schema.js'
import { addressOf } from '../store/ids.js'
import type { Content } from '../store/page.js'
import type { LeftEdit } from '../store/sharing.js'
import { conflictError } from './conflicts.js'
import { type Conflict, GONE, Merge } from './merge/merge.js'

interface Merging {
  readonly codec: Codec
  readonly merged: MergedDefaults
  /** Those of the opener that merges. */
  readonly validators: Validators | undefined
  report(error: unknown): void
}

interface Result {
  readonly content: Content | undefined
  readonly conflicts: readonly Conflict[]
}

/** Gives what to store, if anything, for each of `edits`. */
export function mergeLeftEdits(
  merging: Merging,
  edits: readonly LeftEdit[],
  cipher: Cipher | undefined,
): (Content | undefined)[] {
  const changed = edits.filter(({ ours, base }) => !haveSamePages(ours, base))
  const results = new LeftEditsMerger(merging, cipher, changed).run()
  return edits.map((edit) => results.get(edit)?.content)
}

class LeftEditsMerger {
  readonly #with: Merging
  readonly #serializer: Serializer
  readonly #edits: readonly LeftEdit[]
  /** The edits that are lost whole, each with the error that caused the loss, if any. */
  readonly #lost = new Map<LeftEdit, unknown>()

  constructor(merging: Merging, cipher: Cipher | undefined, edits: readonly LeftEdit[]) {
    this.#with = merging
    this.#serializer = new Serializer(merging.codec, cipher, merging.merged)
    this.#edits = edits
    for (const edit of edits) if (!edit.stored && !edit.isNew) this.#lost.set(edit, undefined)
  }

  run(): Map<LeftEdit, Result> {
    const known = this.#lost.size
    const merges = this.#settledMerges()
    const results = new Map(this.#edits.map((edit) => [edit, this.#trying(edit, () => this.#finish(edit, merges))]))
    // The other end of a move may be in a key that has been merged already.
    if (this.#lost.size > known) return this.run()
    for (const [edit, result] of results) {
      for (const conflict of (result as Result).conflicts) {
        this.#with.report(conflictError(keyOf(edit), conflict, this.#lost.get(edit)))
      }
    }
    return results as Map<LeftEdit, Result>
  }

  /** A key that no other opener wrote is decoded only if there is a conflict, as its classes may be unknown here. */
  #settledMerges(): Map<LeftEdit, { merge: Merge; theirs: unknown }> {
    const merges = new Map<LeftEdit, { merge: Merge; theirs: unknown }>()
    const mergeOf = (edit: LeftEdit): Merge => {
      const theirs = this.#lost.has(edit) ? GONE : this.#decode(edit, edit.stored ?? edit.base)
      const merge = new Merge(this.#decode(edit, edit.base), this.#decode(edit, edit.ours), theirs, this.#with.codec)
      merges.set(edit, { merge, theirs })
      return merge
    }
    const isContested = (edit: LeftEdit): boolean => this.#lost.has(edit) || isOverwritten(edit)
    Merge.settle(
      this.#edits.filter(isContested).flatMap((edit) => this.#trying(edit, () => mergeOf(edit)) ?? []),
      () => this.#edits.filter((edit) => !isContested(edit)).flatMap((edit) => bestEffort(() => mergeOf(edit)) ?? []),
    )
    return merges
  }

  #finish(edit: LeftEdit, merges: ReadonlyMap<LeftEdit, { merge: Merge; theirs: unknown }>): Result {
    const { id, ours } = edit
    if (this.#lost.has(edit)) {
      // This opener may lack the value's classes.
      const value =
        bestEffort(() => this.#decode(edit, ours)) ?? bestEffort(() => JSON.parse(toExportForm(ours, keyOf(edit))))
      return { content: undefined, conflicts: [{ path: '', value }] }
    }
    const found = merges.get(edit)
    if (!found || !(isOverwritten(edit) || found.merge.hasConflicts)) return { content: ours, conflicts: [] }
    const { value, conflicts } = found.merge.finish()
    this.#with.merged.passOn(id, found.theirs, value)
    const content = this.#serializer.encode(id, keyOf(edit), value)
    assertValid(this.#with.validators, id, value)
    return { content, conflicts }
  }

  #trying<T>(edit: LeftEdit, work: () => T): T | undefined {
    try {
      return work()
    } catch (error) {
      if (!this.#lost.has(edit)) this.#lost.set(edit, error)
      return undefined
    }
  }

  #decode(edit: LeftEdit, content: Content): unknown {
    return this.#serializer.valueIn(edit.id, keyOf(edit), content)
  }
}

function isOverwritten({ stored, base }: LeftEdit): boolean {
  return stored !== undefined && !haveSamePages(stored, base)
}

function keyOf({ id }: LeftEdit): string {
  return addressOf(id)?.key as string
}
