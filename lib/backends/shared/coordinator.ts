// How one opener's shelf works together with the others: conditional commits, locks, and hearing of theirs.

import { ShelfError } from '../../errors.js'
import { retryFor } from '../../platform/retry.js'
import type { Operation } from '../../store/backend.js'
import type { Edit, Listener, Notice, Sharing, Turn } from '../../store/sharing/contract.js'
import { Expected } from '../../store/sharing/expected.js'
import { jsonIn, jsonWrite, LOCK_PREFIX } from './host/entries.js'
import type { Member } from './member.js'
import type { Outbox } from './outbox.js'
import { EXCLUSIVE_TURN, type FeedEntry } from './protocol/service.js'
import type { Transport } from './protocol/transport.js'
import { Turns } from './turns.js'

interface Dependencies {
  readonly transport: Transport
  readonly member: Member
  readonly outbox: Outbox
  readonly lockTimeout: number
}

const LOCKS = { import: 'importing into', migration: 'migrating' }

export class Coordinator implements Sharing {
  /** For the exit file. */
  edits: readonly Edit[] = []
  readonly #with: Dependencies
  #listener: Listener | undefined
  readonly #turns: Turns
  /** How many calls are using each lock that this opener has. */
  readonly #locks = new Map<string, number>()

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
    this.#turns = new Turns(dependencies.member, dependencies.outbox)
  }

  get alone(): object | undefined {
    const { member, outbox } = this.#with
    const solitude = member.host?.solitude
    return solitude && outbox.isEmpty && this.#listener?.isQuiet() !== false ? solitude : undefined
  }

  listen(listener: Listener): void {
    this.#listener = listener
  }

  hear([, , session, changes]: FeedEntry): void {
    const { transport, outbox } = this.#with
    if (!changes) this.#listener?.missed()
    // A write that was reported as failed has been undone in memory, so it is news.
    else this.#listener?.hear(changes.map(noticeOf), session === transport.session && !outbox.isInDoubt)
  }

  turn(): Turn {
    return this.#turns.begin()
  }

  async locked(name: keyof typeof LOCKS, work: () => Promise<void>, isWorthWaiting = async () => true): Promise<void> {
    const { transport, lockTimeout } = this.#with
    const isTaken = await retryFor(lockTimeout, async () => {
      if (await this.#tryLock(name)) return true
      return (await isWorthWaiting()) ? undefined : false
    })
    if (isTaken) return this.#holding(name, work)
    if (isTaken === false) return
    const message = `another opener is ${LOCKS[name]} the shelf at ${transport.name} (waited ${lockTimeout} ms). Let it finish, or raise lockTimeout`
    throw new ShelfError('SHELF_LOCKED', message)
  }

  async exclusively<T>(work: () => Promise<T>): Promise<T> {
    const { outbox } = this.#with
    outbox.isExclusive = true
    try {
      await outbox.commit([])
      return await work()
    } finally {
      await outbox.flush()?.catch(() => {})
      outbox.isExclusive = false
      this.#turns.release(EXCLUSIVE_TURN)
    }
  }

  leaveBehind(edits: readonly Edit[]): void {
    this.edits = edits
  }

  /** A lock is an entry that names a session, so it outlasts the holder. */
  async #tryLock(name: string): Promise<boolean> {
    const { transport, outbox } = this.#with
    const id = LOCK_PREFIX + name
    if (!this.#locks.has(name)) {
      const [record] = await outbox.read((service) => service.read([id]))
      const owner = jsonIn<string>(id, record)
      if (owner && owner !== transport.session && (await transport.isAlive(owner))) return false
      const expected = new Expected()
      expected.saw(id, record)
      if (!(await this.#tryOnce(expected, jsonWrite(id, transport.session)))) return false
    }
    this.#locks.set(name, (this.#locks.get(name) ?? 0) + 1)
    return true
  }

  #tryOnce(expected: Expected, operation: Operation): Promise<boolean> {
    const turn = this.turn()
    return turn.commitIf(expected, [operation]).finally(turn.end)
  }

  async #holding(name: string, work: () => Promise<void>): Promise<void> {
    try {
      await work()
    } finally {
      const users = (this.#locks.get(name) as number) - 1
      if (users > 0) this.#locks.set(name, users)
      else {
        this.#locks.delete(name)
        // If this fails, the lock is free once this opener has closed.
        await this.#with.outbox.commit([{ id: LOCK_PREFIX + name, record: undefined }]).catch(() => {})
      }
    }
  }
}

function noticeOf(change: string): Notice {
  return { type: change[0] === '+' ? 'set' : 'delete', id: change.slice(1) }
}
