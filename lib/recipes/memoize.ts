import type { Host } from './host.js'

/** Each result is a key of the host's shelf, named by the fingerprint of the arguments. */
export function memoize<This, Args extends unknown[], Result>(
  host: Host,
  name: string,
  fn: (this: This, ...args: Args) => Result,
  options: { ttl?: number },
): (this: This, ...args: Args) => Promise<Awaited<Result>> {
  return function memoized(this: This, ...args: Args): Promise<Awaited<Result>> {
    return host.run(async () => {
      const fingerprint = host.fingerprint(args, `the arguments of ${name}`)
      // Where it can, `fn` starts before the caller has had a chance to change the arguments.
      const key = typeof fingerprint === 'string' ? fingerprint : await fingerprint
      return host.shelf.getOrInsertComputed(key, () => fn.apply(this, args), options)
    }) as Promise<Awaited<Result>>
  }
}
