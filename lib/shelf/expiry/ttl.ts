import { optionsOf } from '../../arguments.js'
import { describe } from '../../errors.js'
import { MAX_EXPIRY } from '../../store/record.js'

/** The options of a write. */
export interface SetOptions {
  /** In how many ms the key expires. Without it, the key does not, even if it was going to. */
  ttl?: number
}

/** Checks the options of a write, and gives its `ttl`, or 0. */
export function ttlOf(options: unknown): number {
  if (options === undefined) return 0
  const { ttl } = optionsOf(options, 'the options of a write', ['ttl'])
  if (ttl === undefined) return 0
  if (typeof ttl === 'number' && ttl > 0 && Number.isFinite(ttl)) return ttl
  throw new TypeError(`ttl must be a number of milliseconds above 0, not ${describe(ttl)}`)
}

/** When a record that is written now expires, or 0 for never. */
export function expiryIn(ttl: number): number {
  return ttl ? Math.min(Math.ceil(Date.now() + ttl), MAX_EXPIRY) : 0
}
