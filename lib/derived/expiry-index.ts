// An index by time, which says where to look for expired records. Reads do not depend on it, as each record has its own
// expiry, and an entry may outlive the record that it was made for.

import { bestEffort } from '../errors.js'
import type { Operation } from '../store/backend.js'
import { expiryOf, indexWrite } from '../store/record.js'
import type { DerivedKind } from './kind.js'

export const EXPIRY_INDEX: DerivedKind = {
  prefix: 'x',
  isAnnounced: true,

  derive(changes, before) {
    const entries: Operation[] = []
    for (const change of changes) {
      if ('clear' in change || !change.expiry) continue
      // A ttl that is renewed at every request would otherwise leave an entry behind each time.
      const older = before?.backend.readsSync ? bestEffort(() => before.readSync(change.id)) : undefined
      const olderExpiry = older ? expiryOf(change.id, older) : 0
      if (olderExpiry) entries.push({ id: expiryId(olderExpiry, change.id), record: undefined })
      entries.push(indexWrite(expiryId(change.expiry, change.id)))
    }
    return entries
  },

  inBackup: (id, record) => (record ? { id, record } : indexWrite(id)),
}

/** The entry that says that `id` may be due at `time`. */
export function expiryId(time: number, id: string): string {
  return EXPIRY_INDEX.prefix + time.toString(16).padStart(12, '0') + id
}

export function parseExpiryId(entry: string): { time: number; id: string } {
  return { time: Number.parseInt(entry.slice(1, 13), 16), id: entry.slice(13) }
}
