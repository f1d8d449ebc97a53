import { requireFunction } from '../../arguments.js'
import type { Awaitable } from '../../ordering/awaitable.js'
import { sha256 } from '../../platform/index.js'
import type { Payload } from '../../store/record.js'
import { type Context, innerContext } from '../context/context.js'
import { ttlOf } from '../expiry/ttl.js'
import { getOrInsertComputed, type Inserting } from '../transactions/get-or-insert.js'

/** Each result is a key in a namespace of the recipe's own, named by the fingerprint of the arguments. */
export function memoize<This, Args extends unknown[], Result>(
  outer: Context,
  name: string,
  fn: (this: This, ...args: Args) => Result,
  given: unknown,
): (this: This, ...args: Args) => Promise<Awaited<Result>> {
  const context: Inserting = innerContext(outer, 'memoize', name)
  requireFunction(fn, 'what is to be memoized')
  const options = { ttl: ttlOf(given) || undefined }
  return async function memoized(this: This, ...args: Args): Promise<Awaited<Result>> {
    outer.status.assertOpen()
    return context.tasks.run(async () => {
      const fingerprint = fingerprintOf(context.serializer.codec.canonical(args, `the arguments of ${name}`))
      // Where it can, `fn` starts before the caller has had a chance to change the arguments.
      const key = typeof fingerprint === 'string' ? fingerprint : await fingerprint
      return getOrInsertComputed(context, key, () => fn.apply(this, args), options)
    }) as Promise<Awaited<Result>>
  }
}

function fingerprintOf({ text, blobs }: Payload): Awaitable<string> {
  return sha256([`${blobs.map((blob) => blob.length)}\n${text}`, ...blobs])
}
