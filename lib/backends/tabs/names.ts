// A shelf's names for Web Locks, broadcast channels and localStorage items, which the whole origin shares.

import { bestEffort } from '../../errors.js'

type Kind = 'session' | 'holder' | 'inbox' | 'link' | 'exit' | 'damaged'

/** What the names of one kind start with, for the shelf called `shelf`. */
export function prefixFor(shelf: string, kind: Kind): string {
  return `level-shelf ${JSON.stringify(shelf)} ${kind} `
}

/** Those of `names` that start with `prefix`, with the prefix removed. */
export function namesUnder(prefix: string, names: readonly string[]): string[] {
  return names.filter((name) => name.startsWith(prefix)).map((name) => name.slice(prefix.length))
}

/** A worker has no localStorage, and a page may be denied access to it. */
export function findLocalStorage(): Storage | undefined {
  return bestEffort(() => globalThis.localStorage) ?? undefined
}

/** The keys in localStorage that start with `prefix`, with the prefix removed. */
export function keysUnder(prefix: string): string[] {
  return namesUnder(prefix, Object.keys(findLocalStorage() ?? {}))
}
