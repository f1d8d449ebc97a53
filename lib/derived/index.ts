// Entries that follow from users' records. Every writer passes `withDerived`, and backup, repair and both kinds of
// server ask `derivedKindOf`. To add a kind, write a `DerivedKind` in this folder and list it here.

import type { Operation } from '../store/backend.js'
import type { Change } from '../store/change.js'
import { CACHE_ORDER } from './cache-order.js'
import { COMPUTATION_MARKERS } from './computation-markers.js'
import { EXPIRY_INDEX } from './expiry-index.js'
import type { DerivedKind, StoreBefore } from './kind.js'

export const DERIVED_KINDS: readonly DerivedKind[] = [EXPIRY_INDEX, CACHE_ORDER, COMPUTATION_MARKERS]

/** `changes`, after the changes to derived entries that they call for. */
export function withDerived(changes: readonly Change[], before: StoreBefore | undefined): readonly Operation[] {
  let operations: readonly Operation[] = changes
  for (const kind of DERIVED_KINDS) {
    const derived = kind.derive(changes, before)
    if (derived.length > 0) operations = derived.concat(operations)
  }
  return operations
}

export function derivedKindOf(id: string): DerivedKind | undefined {
  return DERIVED_KINDS.find(({ prefix }) => id.startsWith(prefix))
}
