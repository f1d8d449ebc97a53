// Implements `Sharing` for one opener: locks, exclusive access, the required version, and listening to the feed.

import { ignore, ShelfError } from '../../errors.js'
import { andThen, recovering } from '../../ordering/awaitable.js'
import { retryFor } from '../../platform/retry.js'
import type { Sealed, Write } from '../../store/backend.js'
import { VERSION_ID } from '../../store/ids.js'
import { jsonIn, jsonWrite } from '../../store/record.js'
import type { Edit, Listener, Sharing } from '../../store/sharing.js'
import type { FeedNotices } from './feed-notices.js'
import type { Link } from './link.js'
import type { Outbox } from './outbox.js'
import { hasVersion } from './protocol/check-conditions.js'
import { LOCK_PREFIX } from './protocol/entries.js'
import { EXCLUSIVE_TURN } from './protocol/service.js'
import { versionOf } from './protocol/versions.js'
import { Turns } from './turns.js'

interface Dependencies {
  readonly link: Link
  readonly outbox: Outbox
  readonly feed: FeedNotices
  readonly lockTimeout: number
}

const LOCKS = { import: 'importing into', migration: 'migrating' }

export class Coordinator implements Sharing {
  readonly isShared = true
  readonly turns: Turns
  /** The unsaved edits that go into the exit file. */
  edits: readonly Edit[] = []
  readonly #with: Dependencies
  /** Whether the shelf is at the required version. It is checked once for each period of being alone. */
  #checked: { readonly timeAlone: object; isAtVersion: boolean } | undefined

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
    this.turns = new Turns(dependencies.link, dependencies.outbox)
  }

  get isAlone(): boolean {
    return this.timeAlone !== undefined
  }

  /** A token for the current period of being alone, during which the store behaves like an unshared one. */
  get timeAlone(): object | undefined {
    const { link, outbox, feed } = this.#with
    const timeAlone = link.holder?.timeAlone
    return timeAlone && outbox.isEmpty && feed.listener?.isQuiet() !== false && this.#isAtVersion(timeAlone)
      ? timeAlone
      : undefined
  }

  listen(listener: Listener): void {
    this.#with.feed.listener = listener
    this.watchBegun()
  }

  watchBegun(): void {
    this.#with.link.listen(this.#with.feed)
  }

  callBegun(): void {
    this.#with.link.watchdog.startAfresh()
  }

  async locked(name: keyof typeof LOCKS, work: () => Promise<void>, isWorthWaiting = async () => true): Promise<void> {
    const { link, lockTimeout } = this.#with
    const id = LOCK_PREFIX + name
    const isTaken = await retryFor(lockTimeout, async () => {
      if (await this.#tryLock(id)) return true
      return (await isWorthWaiting()) ? undefined : false
    })
    if (isTaken) return link.whileAlive(work).finally(() => this.#unlock(id))
    if (isTaken === false) return
    const message = `another opener is ${LOCKS[name]} the shelf at ${link.name} (waited ${lockTimeout} ms). Let it finish, or raise lockTimeout`
    throw new ShelfError('SHELF_LOCKED', message)
  }

  /** The required version is suspended meanwhile, as an import checks the version itself and may change it. */
  async exclusively<T>(work: () => Promise<T>): Promise<T> {
    const { link, outbox } = this.#with
    const { requires } = outbox
    await outbox.flush()?.catch(ignore)
    outbox.requires = undefined
    try {
      return await (link.atomically?.(work, outbox.betweenCalls) ?? this.#withExclusiveClaim(work))
    } finally {
      outbox.requires = requires
    }
  }

  requireVersion(record: Sealed): void {
    this.#with.outbox.requires = [VERSION_ID, versionOf(VERSION_ID, record)]
  }

  async #withExclusiveClaim<T>(work: () => Promise<T>): Promise<T> {
    const { link, outbox } = this.#with
    outbox.isExclusive = true
    try {
      await outbox.commit([])
      return await work()
    } finally {
      await outbox.flush()?.catch(ignore)
      outbox.isExclusive = false
      link.release(EXCLUSIVE_TURN)
    }
  }

  leaveBehind(edits: readonly Edit[]): void {
    this.edits = edits
  }

  /** A lone opener's commits bypass the sequencer, which would check the version. So the check is made here. */
  #isAtVersion(timeAlone: object): boolean {
    const { link, outbox } = this.#with
    if (!outbox.requires || !link.holder) return true
    if (this.#checked?.timeAlone !== timeAlone) {
      const checked = { timeAlone, isAtVersion: false }
      const { store } = link.holder
      this.#checked = checked
      // If the version cannot be read, the next commit goes through the sequencer, which reports the error.
      recovering(
        () => andThen(hasVersion(store, outbox.requires), (found) => Object.assign(checked, { isAtVersion: found })),
        () => checked,
      )
    }
    return this.#checked.isAtVersion
  }

  /** A lock is a stored entry that names its session, so it survives a change of holder or a lost connection. */
  async #tryLock(id: string): Promise<boolean> {
    const { link, outbox } = this.#with
    if (!outbox.locks.has(id)) {
      const [record] = await outbox.readMany([id])
      const owner = jsonIn<string>(id, record)
      if (owner && owner !== link.session && (await link.isAlive(owner))) return false
      if (!(await this.#compareAndSwap(record, jsonWrite(id, link.session)))) return false
    }
    outbox.locks.set(id, (outbox.locks.get(id) ?? 0) + 1)
    return true
  }

  /** Makes one attempt to commit `write`, on condition that its id still holds `expected`. */
  #compareAndSwap(expected: Sealed, write: Write): Promise<boolean> {
    const turn = this.turns.begin()
    return turn.commitIf({ keys: [[write.id, versionOf(write.id, expected)]], ranges: [] }, [write]).finally(turn.end)
  }

  /** Never rejects. If the entry cannot be deleted, the lock is free once this opener has closed. */
  async #unlock(id: string): Promise<void> {
    const { link, outbox } = this.#with
    const users = (outbox.locks.get(id) as number) - 1
    if (users > 0) outbox.locks.set(id, users)
    else {
      outbox.locks.delete(id)
      await this.#compareAndSwap(jsonWrite(id, link.session).record, { id, record: undefined }).catch(ignore)
    }
  }
}
