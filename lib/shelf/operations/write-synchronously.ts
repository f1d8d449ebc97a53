// `setSync` and `deleteSync`. They commit as any write does, and then store all that is pending without waiting.

import { requireString } from '../../arguments.js'
import { ignore, quote, ShelfError } from '../../errors.js'
import { isEnding } from '../../platform/index.js'
import type { KeyChange } from '../../store/change.js'
import { assertOpenForWriting, type Context } from '../context/context.js'
import { expiryIn, ttlOf } from '../expiry/ttl.js'
import { hasSync } from './read.js'
import { changeFor } from './write.js'

export function setSync(context: Context, key: string, value: unknown, options: unknown): void {
  assertWritesSync(context, key, 'set')
  const change = changeFor(context, key, value, expiryIn(ttlOf(options)))
  requireFreeQueue(context, key, 'set')
  context.schema.assertValidNow(change, () => unsupported(key, 'set', 'its validator is asynchronous'))
  commitNow(context, change)
}

export function removeSync(context: Context, key: string): boolean {
  assertWritesSync(context, key, 'delete')
  requireFreeQueue(context, key, 'delete')
  const existed = hasSync(context, key)
  // `hasSync` may have begun a save of edited defaults, which waits for a validator.
  requireFreeQueue(context, key, 'delete')
  commitNow(context, { id: context.namespace.idOf(key), record: undefined })
  return existed
}

function assertWritesSync(context: Context, key: string, method: string): void {
  const { store } = context
  assertOpenForWriting(context)
  requireString(key, 'a key')
  if (store.writesSync) return
  if (store.sharing.isShared) throw unsupported(key, method, `${store.backend.name} is shared`)
  throw unsupported(key, method, `only a shelf in a directory of its own can, and this one is in ${store.backend.name}`)
}

function requireFreeQueue({ queue }: Context, key: string, method: string): void {
  // At exit, what is waiting will never end.
  if (queue.makeWay(isEnding())) return
  throw unsupported(key, method, 'an earlier call, such as a transaction, has not ended and must go first')
}

function commitNow({ commits, store, autosave }: Context, change: KeyChange): void {
  store.prepareSync()
  autosave?.saveBeforeWrite((id) => id === change.id)
  const written = commits.overwrite([change])
  // A buffered write is acknowledged already.
  if (!written) return
  written.catch(ignore)
  store.flushSync()
}

function unsupported(key: string, method: string, reason: string): ShelfError {
  const message = `cannot ${method} ${quote(key)} synchronously: ${reason}. Use await ${method}()`
  return new ShelfError('SHELF_UNSUPPORTED', message, { key })
}
