import { bestEffort } from '../../errors.js'
import { namesUnder } from './names.js'

/** A worker has none, and a page may be denied it. */
export function findLocalStorage(): Storage | undefined {
  return bestEffort(() => globalThis.localStorage) ?? undefined
}

/** The rest of each key that starts with `prefix`. */
export function keysUnder(prefix: string): string[] {
  return namesUnder(prefix, Object.keys(findLocalStorage() ?? {}))
}
