import { quote } from '../../errors.js'
import { type Awaitable, after } from '../../ordering/awaitable.js'
import { assertOpenForWriting, call } from '../context/context.js'
import { expiryIn, ttlOf } from '../expiry/ttl.js'
import { afterSavingDefaults, type Reading } from '../operations/read.js'
import { type Attempt, type Attempting, runOptimistically } from './optimistic.js'

/** Seals a key's content again with another expiry. It is not decoded, and its pages stay as they are. */
export function touch(context: Attempting & Reading, key: string, options: unknown): Awaitable<boolean> {
  const { namespace, queue, store, serializer } = context
  assertOpenForWriting(context)
  const id = namespace.idOf(key)
  const ttl = ttlOf(options)
  if (!('ttl' in Object(options)))
    throw new TypeError('touch needs { ttl }, or { ttl: undefined } to take the expiry away')

  const run = (attempt: Attempt<boolean>): Awaitable<boolean> => {
    const { reads, turn } = attempt
    reads.addStored(id)
    const reading = reads.isShared
      ? store.checked.loadWithRecords([id], turn?.read).then(({ records, found }) => {
          reads.expect()?.saw(id, records[0])
          return found[0]
        })
      : store.checked.load(id)
    return queue.wait(reading, (stored) => {
      if (!stored) return false
      reads.expiresAt(stored.expiry)
      const expiry = expiryIn(ttl)
      const change = { id, record: serializer.seal(id, stored, expiry), expiry, renews: true }
      return attempt.commit([change], (written) => after(written, true))
    })
  }
  const describe = (): string => `the renewal of ${quote(key)}`
  return call(context, () => afterSavingDefaults(context, () => runOptimistically(context, { describe, run })))
}
