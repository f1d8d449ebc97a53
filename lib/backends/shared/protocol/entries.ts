// The entries that a holder keeps in the shelf for the next one. docs/internals/format.md has them.

import type { Write } from '../../../store/backend.js'
import { type Bounds, OPENERS_PREFIX } from '../../../store/ids.js'
import type { LocalStore } from '../../../store/local-store.js'
import { jsonIn, jsonWrite } from '../../../store/record.js'

export const FEED_PREFIX = `${OPENERS_PREFIX}f`
/** Followed by a session, it is the id that holds the number of that session's last commit. */
export const APPLIED_PREFIX = `${OPENERS_PREFIX}s`
/** Followed by the name of a lock, it is the id that holds the session which has that lock. */
export const LOCK_PREFIX = `${OPENERS_PREFIX}t`
/** The feed and the commit numbers, which only guests need. */
export const FOR_GUESTS: Bounds = { gte: FEED_PREFIX, lt: LOCK_PREFIX }
/** The feed alone. The commit numbers also keep an exit file from being applied twice. */
export const FEED: Bounds = { gte: FEED_PREFIX, lt: APPLIED_PREFIX }

export function lastAppliedWrite(session: string, number: number): Write {
  return jsonWrite(APPLIED_PREFIX + session, number)
}

/** The number of the session's last commit that `store` has, or 0. */
export async function lastApplied(store: LocalStore, session: string): Promise<number> {
  const id = APPLIED_PREFIX + session
  return jsonIn<number>(id, await store.read(id)) ?? 0
}
