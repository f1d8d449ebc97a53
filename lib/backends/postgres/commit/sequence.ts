// Tables can arrive without their sequence's value, as by logical replication. New commits would then take positions
// that the feed has passed. Every commit checks for that, and has the sequence moved up first.

import { MAX_STALL_MS } from '../../shared/protocol/transport.js'
import type { ServerAccess } from '../access.js'
import { Transaction } from '../connection/transaction.js'
import { lastPosition, lastTaken } from '../sql/statements.js'
import { ALL_GATES } from './range-locks.js'

/** A commit has done nothing, as the sequence is behind the feed. */
export class SequenceBehind extends Error {}

/** Has all other writers wait until `transaction` ends, and moves the sequence up if it is behind. */
export async function closeAllGates(transaction: Transaction, access: ServerAccess): Promise<void> {
  const { objects, statements, lockWait } = access
  // Setting it takes a right that a writer need not have. Counting up to the position does not.
  const text = `SELECT CASE WHEN has_sequence_privilege($1::regclass, 'UPDATE') THEN setval($1, last)
      ELSE (SELECT max(nextval($1)) FROM (SELECT generate_series(taken + 1, last)) missing) END::text
    FROM (SELECT ${lastPosition(objects)} AS last, ${lastTaken(objects)} AS taken) now WHERE taken < last`
  await transaction.runAll([
    [statements.lock, [lockWait, ALL_GATES, null]],
    [{ text }, [objects.position]],
  ])
}

export function catchUpSequence(access: ServerAccess): Promise<void> {
  const options = { purpose: 'call', stallMs: MAX_STALL_MS } as const
  return Transaction.around(access.connections, options, (transaction) => closeAllGates(transaction, access))
}
