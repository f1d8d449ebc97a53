// Row locks cannot cover a range, so each namespace is hashed to a gate, which is an advisory lock. Every commit takes
// the gates of its ids in shared mode. A commit that clears a range or depends on one closes them: it takes them
// exclusively.

import { derivedKindOf } from '../../../derived/index.js'
import { crc32 } from '../../../platform/index.js'
import { type Bounds, compareIds, hasOwnPages, ROOT_NAMESPACE, startingWith } from '../../../store/ids.js'
import { GATES } from '../sql/objects.js'

/** The key prefix of the namespace that a user's id is in. */
const KEY_PREFIX = /^d(?:[^:][^\0]*\0)*:/
const LIBRARY_GATE = 0
const ROOT_GATE = 1

/** The gates to take, in order. A closed gate is given as the bitwise complement of its number. */
export function gatesOf(ids: Iterable<string>, ranges: readonly Bounds[]): number[] {
  const gates = new Map<number, boolean>()
  for (const id of ids) {
    const gate = gateOf(ownerOf(id))
    // The checkpoints of a series share their pages, so a write of one closes the gate.
    gates.set(gate, gates.get(gate) || (gate > ROOT_GATE && !hasOwnPages(id)))
  }
  for (const range of ranges) {
    const [gte, lt] = [ownerOf(range.gte), ownerOf(range.lt)]
    const prefix = KEY_PREFIX.exec(gte)?.[0]
    if (!prefix || compareIds(lt, startingWith(prefix).lt) > 0) return ALL_GATES
    gates.set(gateOf(gte), true)
  }
  return [...gates].sort(([a], [b]) => a - b).map(([gate, isClosed]) => (isClosed ? ~gate : gate))
}

export const ALL_GATES = Array.from({ length: GATES }, (_, gate) => ~gate)

/** A derived entry that mirrors keys has the gate of those keys. */
function ownerOf(id: string): string {
  const kind = derivedKindOf(id)
  return kind?.mirrorsKeys && id.startsWith(ROOT_NAMESPACE, kind.prefix.length) ? id.slice(kind.prefix.length) : id
}

function gateOf(id: string): number {
  if (!id.startsWith(ROOT_NAMESPACE)) return LIBRARY_GATE
  return id[1] === ':' ? ROOT_GATE : 2 + (crc32(KEY_PREFIX.exec(id)?.[0] ?? id) % (GATES - 2))
}
