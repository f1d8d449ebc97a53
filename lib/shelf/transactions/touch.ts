import { quote } from '../../errors.js'
import { type Awaitable, after } from '../../ordering/awaitable.js'
import type { Context } from '../context/context.js'
import { assertOpenForWriting, call } from '../context/context.js'
import { expiryIn, ttlOf } from '../expiry/ttl.js'
import { afterSavingDefaults } from '../operations/read.js'
import { type CallAttempt, runOptimistically } from './optimistic.js'

/** Seals a key's content again with another expiry. It is not decoded, and its pages stay as they are. */
export function touch(context: Context, key: string, options: unknown): Awaitable<boolean> {
  const { namespace, queue, serializer } = context
  assertOpenForWriting(context)
  const id = namespace.idOf(key)
  const ttl = ttlOf(options)
  if (!('ttl' in Object(options)))
    throw new TypeError('touch needs { ttl }, or { ttl: undefined } to take the expiry away')

  const run = (attempt: CallAttempt<boolean>): Awaitable<boolean> => {
    attempt.uncommitted.ignoreEdits()
    return queue.wait(attempt.reads.load([id], 'claim'), ([stored]) => {
      if (!stored) return false
      attempt.uncommitted.expiresAt(stored.expiry)
      const expiry = expiryIn(ttl)
      const change = { id, record: serializer.seal(id, stored, expiry), expiry, renews: true }
      return attempt.commit([change], (written) => after(written, true))
    })
  }
  const describe = (): string => `the renewal of ${quote(key)}`
  return call(context, () => afterSavingDefaults(context, () => runOptimistically(context, { describe, run })))
}
