// The openers of a shared shelf. Each is alive for as long as it has a Web Lock of its own.
// A closing page's writes to localStorage may reach other tabs after its lock is released, so a session is listed for
// `LINGER_MS` after it ends. Each session also puts a mark in localStorage, for tabs that never saw its lock.

import { bestEffort, ignore } from '../../errors.js'
import { now, startTicker } from '../../platform/index.js'
import { retryFor } from '../../platform/retry.js'
import { tryNamedLock, webLocks } from '../external-level/web-lock.js'
import { findLocalStorage, keysUnder, namesUnder, prefixFor } from './names.js'

/** Many times what a write takes to reach another tab. */
const LINGER_MS = 1000
const PROBE_MS = 500

export class Sessions {
  readonly #prefix: string
  readonly #holderPrefix: string
  /** The sessions that have been seen, each with the time at which it was first found to have ended. */
  readonly #seen = new Map<string, number | undefined>()
  readonly #locks: Promise<(() => unknown) | undefined>[] = []
  #own: string | undefined

  constructor(shelf: string) {
    this.#prefix = prefixFor(shelf, 'session')
    this.#holderPrefix = prefixFor(shelf, 'holder')
  }

  async enter(session: string): Promise<void> {
    this.#own = session
    await this.#lock(this.#prefix + session)
    // A failure does not matter: without room for the mark, there is none for an exit file either.
    bestEffort(() => findLocalStorage()?.setItem(this.#prefix + session, ''))
  }

  /** Tells the others that this session is the holder. */
  announce(): void {
    this.#lock(this.#holderPrefix + this.#own).catch(ignore)
  }

  async holder(): Promise<string | undefined> {
    const [holder] = await held(this.#holderPrefix)
    if (holder) this.see(holder)
    return holder
  }

  /** Remembers `session`, so that it lingers after its end even if its mark cannot be read from here. */
  see(session: string): void {
    if (!this.#seen.has(session)) this.#seen.set(session, undefined)
  }

  async alive(): Promise<string[]> {
    const sessions = await held(this.#prefix)
    const areAlive = await Promise.all(sessions.map((session) => this.isAlive(session)))
    return sessions.filter((_, at) => areAlive[at])
  }

  /** Requests the lock, because a request evicts a page from the back/forward cache and a query does not. */
  isAlive(session: string): Promise<boolean> {
    return webLocks().request(this.#prefix + session, { mode: 'shared', ifAvailable: true }, (lock) => !lock)
  }

  /** The other sessions that are alive, or that ended less than `LINGER_MS` ago. */
  async others(): Promise<string[]> {
    for (const session of keysUnder(this.#prefix)) this.see(session)
    const known = [...this.#seen.keys()]
    const asked = now()
    const alive = await this.alive()
    for (const session of known) {
      if (alive.includes(session) || !this.#seen.has(session)) continue
      const ended = this.#seen.get(session) ?? now()
      if (asked - ended < LINGER_MS) this.#seen.set(session, ended)
      else this.#forget(session)
    }
    for (const session of alive) this.see(session)
    return [...this.#seen.keys()].filter((session) => session !== this.#own)
  }

  /** Gives the pages in the back/forward cache a moment to be dropped, as they would count as having the shelf open. */
  async waitForCachedPages(): Promise<void> {
    await retryFor(PROBE_MS, async () => (await this.alive()).every((session) => session === this.#own) || undefined)
  }

  /** Resolves once the exit files of all ended sessions are visible in this tab. */
  async waitForExitFiles(): Promise<void> {
    const marked = keysUnder(this.#prefix)
    if (marked.length === 0) return
    const alive = await this.alive()
    const ended = marked.filter((session) => !alive.includes(session))
    const isMarked = (session: string): boolean => keysUnder(this.#prefix).includes(session)
    await retryFor(LINGER_MS, async () => (ended.some(isMarked) ? undefined : true))
    for (const session of ended) this.#forget(session)
  }

  /** Calls back once `session` has ended, unless `signal` is aborted first. */
  onEnd(session: string, signal: AbortSignal, callback: () => void): void {
    webLocks()
      .request(this.#prefix + session, { mode: 'shared', signal }, callback)
      .catch(ignore)
    // A request that is already waiting does not keep a page out of the back/forward cache, so keep making new ones.
    const probe = startTicker(() => this.isAlive(session).catch(ignore), PROBE_MS)
    signal.addEventListener('abort', probe.stop)
  }

  /** Releases the locks, and is safe to repeat. The mark stays, as a closing page may write more exit files. */
  leave(): void {
    for (const lock of this.#locks.splice(0)) lock.then((release) => release?.()).catch(ignore)
  }

  close(): void {
    this.leave()
    if (this.#own) this.#forget(this.#own)
  }

  #lock(name: string): Promise<unknown> {
    const lock = tryNamedLock(name)
    this.#locks.push(lock)
    return lock
  }

  #forget(session: string): void {
    this.#seen.delete(session)
    findLocalStorage()?.removeItem(this.#prefix + session)
  }
}

/** The names of the exclusive locks under `prefix`. A shared lock is only another tab's `isAlive` or `onEnd`. */
async function held(prefix: string): Promise<string[]> {
  const { held = [] } = await webLocks().query()
  const names = held.filter(({ mode }) => mode === 'exclusive').map(({ name }) => name as string)
  return namesUnder(prefix, names)
}
