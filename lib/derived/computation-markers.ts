// On a shared shelf, deleting a key must also keep out the result that another opener is computing for it. But a key
// that is missing shows no sign of a deletion. So each computation leaves a marker, which a deletion takes away.

import type { Operation } from '../store/backend.js'
import { OPENERS_PREFIX, ROOT_NAMESPACE } from '../store/ids.js'
import type { DerivedKind } from './kind.js'

export const COMPUTATION_MARKERS: DerivedKind = {
  prefix: `${OPENERS_PREFIX}c`,
  mirrorsKeys: true,

  derive(changes, before) {
    const othersMayCompute = before?.sharing.isAlone === false
    const removals: Operation[] = []
    for (const change of changes) {
      if ('clear' in change) {
        const { gte, lt } = change.clear
        if (othersMayCompute && gte.startsWith(ROOT_NAMESPACE))
          removals.push({ clear: { gte: markerId(gte), lt: markerId(lt) } })
        continue
      }
      const deletes = othersMayCompute && !change.record && !change.isUpkeep && change.id.startsWith(ROOT_NAMESPACE)
      if (deletes || change.isComputed) removals.push({ id: markerId(change.id), record: undefined })
    }
    return removals
  },

  inBackup: () => undefined,
}

export function markerId(id: string): string {
  return COMPUTATION_MARKERS.prefix + id
}
