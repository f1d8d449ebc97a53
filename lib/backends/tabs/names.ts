// Web Locks, broadcast channels and localStorage each have one set of names for the whole origin.

import { bestEffort } from '../../errors.js'

type Kind = 'session' | 'holder' | 'inbox' | 'link' | 'exit' | 'damaged'

/** What the names of one kind start with, for the shelf called `shelf`. */
export function prefixFor(shelf: string, kind: Kind): string {
  return `level-shelf ${JSON.stringify(shelf)} ${kind} `
}

/** The rest of each of `names` that starts with `prefix`. */
export function namesUnder(prefix: string, names: readonly string[]): string[] {
  return names.filter((name) => name.startsWith(prefix)).map((name) => name.slice(prefix.length))
}

/** A worker has none, and a page may be denied it. */
export function findLocalStorage(): Storage | undefined {
  return bestEffort(() => globalThis.localStorage) ?? undefined
}

/** The rest of each key that starts with `prefix`. */
export function keysUnder(prefix: string): string[] {
  return namesUnder(prefix, Object.keys(findLocalStorage() ?? {}))
}
