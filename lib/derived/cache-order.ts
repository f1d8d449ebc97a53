// The order in which the keys of a cache were used. The cache's own writes keep it up (`UseList`). Any other write to
// its keys, such as an import, drops the list, and the cache's next write with limits makes a new one.

import type { Operation } from '../store/backend.js'
import { cachePrefixOf } from '../store/ids.js'
import { clearList, USE_PREFIX } from './cache-order-list.js'
import type { DerivedKind } from './kind.js'

export const CACHE_ORDER: DerivedKind = {
  prefix: USE_PREFIX,
  mirrorsKeys: true,

  derive(changes) {
    const entries: Operation[] = []
    let dropped: string | undefined
    for (const change of changes) {
      const prefix = 'clear' in change ? cachePrefixOf(change.clear.gte) : !change.isListed && cachePrefixOf(change.id)
      if (!prefix || prefix === dropped) continue
      entries.push('clear' in change ? clearList(prefix) : { id: USE_PREFIX + prefix, record: undefined })
      dropped = prefix
    }
    return entries
  },

  // A cache whose list lacks an entry makes a new one.
  inBackup: (id, record) => record && { id, record },
}
