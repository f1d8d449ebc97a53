// An opener's reads and commits on their way to the holder, in the order of their calls. One commit is in flight at a
// time, with no read beside it, so that either can be sent again to the next holder.

import { isShelfError, reasonOf, ShelfError } from '../../errors.js'
import { ReadWriteLock } from '../../ordering/read-write-lock.js'
import type { Operation } from '../../store/backend.js'
import { Batch } from '../../store/batch.js'
import type { Verdict } from '../../store/sharing/contract.js'
import type { StoreOptions } from '../../store/store.js'
import type { Unstored } from './host/exit-file.js'
import type { Member } from './member.js'
import type { Condition, Service } from './protocol/service.js'

/** Commits that are made together go as one, up to this size. */
const MAX_GATHERED_BYTES = 16 * 2 ** 20

interface Outgoing {
  readonly batch: Batch
  readonly number: number
  readonly condition: Condition | undefined
}

interface Gathered extends Outgoing {
  written: Promise<void>
  /** Set if it has failed with an earlier one. */
  failure?: { readonly error: unknown }
}

export class Outbox {
  /** While it is set, commits keep all other openers waiting. */
  isExclusive = false
  readonly #member: Member
  readonly #options: Pick<StoreOptions, 'onDropped'> & { readonly fsync: boolean }
  readonly #lock = new ReadWriteLock()
  /** The commits without a condition whose callers are waiting, oldest first. */
  #unanswered: Gathered[] = []
  /** The last of them, while later ones can still join it. */
  #gathering: Gathered | undefined
  #inFlight: Outgoing | undefined
  #isInDoubt = false
  #hasExited = false
  #commits = 0
  #number = 0

  constructor(member: Member, options: Pick<StoreOptions, 'onDropped'> & { readonly fsync: boolean }) {
    this.#member = member
    this.#options = options
  }

  /** That of the last commit. */
  get number(): number {
    return this.#number
  }

  get isEmpty(): boolean {
    return this.#commits === 0
  }

  /** Whether a commit is in flight whose caller has been told that it failed. */
  get isInDoubt(): boolean {
    return this.#isInDoubt
  }

  /** A read that sees all earlier commits, and no later one. */
  read<T>(read: (service: Service) => Promise<T>): Promise<T> {
    this.#gathering = undefined
    return this.#member.watchdog.watch((isAbandoned) =>
      this.#lock.read(() => (isAbandoned() ? Promise.resolve(undefined as T) : this.#member.call(read))),
    )
  }

  commit(operations: readonly Operation[]): Promise<void> {
    if (!this.#gathering || this.#gathering.batch.bytes > MAX_GATHERED_BYTES) {
      const gathered = { batch: new Batch(), number: ++this.#number, condition: undefined } as Gathered
      this.#unanswered.push(gathered)
      gathered.written = this.#send(gathered).then(
        () => this.#written(gathered),
        (error) => this.#failed(gathered, error),
      )
      this.#gathering = gathered
    }
    this.#gathering.batch.add(operations)
    return this.#gathering.written
  }

  commitIf(condition: Condition, operations: readonly Operation[], onVerdict?: Verdict): Promise<boolean> {
    this.#gathering = undefined
    return this.#send({ batch: new Batch(operations), number: ++this.#number, condition }, onVerdict)
  }

  flush(): Promise<void> | undefined {
    return this.#unanswered.at(-1)?.written
  }

  /** Gives what has had no answer, for an exit file. No commit is sent after that. */
  takeUnstored(): Omit<Unstored, 'edits'> {
    const commits = this.#unanswered.splice(0).map(({ number, batch }) => ({ number, operations: batch.operations }))
    this.#hasExited = true
    this.#gathering = undefined
    return {
      number: ++this.#number,
      commits,
      sent: this.#inFlight?.condition ? this.#inFlight.number : Number.MAX_SAFE_INTEGER,
    }
  }

  async #send(outgoing: Outgoing & Pick<Gathered, 'failure'>, onVerdict?: Verdict): Promise<boolean> {
    let isSent = false
    const deliver = async (isAbandoned: () => boolean): Promise<boolean> => {
      // The calls that are made together with this one join it meanwhile.
      await undefined
      if (this.#gathering === outgoing) this.#gathering = undefined
      if (outgoing.failure) throw outgoing.failure.error
      if (isAbandoned()) return false
      // A closing page still runs microtasks. An exit file would pass for stored once a later number had been.
      if (this.#hasExited) return new Promise(() => {})
      const { batch, number, condition } = outgoing
      const isExclusive = this.isExclusive || undefined
      const fsync = this.#options.fsync || undefined
      let isApplied = false
      this.#inFlight = outgoing
      try {
        isApplied = await this.#member.call((service, isRepeat) => {
          if (!isSent && isAbandoned()) return Promise.resolve(false)
          isSent = true
          const isResent = isRepeat || undefined
          return service.commit({ number, operations: batch.operations, condition, isResent, fsync, isExclusive })
        })
        return isApplied
      } finally {
        this.#inFlight = undefined
        this.#isInDoubt = false
        if (isSent) onVerdict?.(isApplied)
      }
    }
    this.#commits++
    try {
      return await this.#member.watchdog.watch((isAbandoned) => this.#lock.write(() => deliver(isAbandoned)))
    } catch (error) {
      if (!isSent) onVerdict?.(false)
      if (!isSent || this.#inFlight !== outgoing) throw error
      this.#isInDoubt = true
      throw inDoubt(error)
    } finally {
      this.#commits--
    }
  }

  #written(gathered: Gathered): void {
    if (this.#unanswered[0] === gathered) this.#unanswered.shift()
  }

  /** The later ones fail with it, as what they did to live values is undone together. */
  #failed(gathered: Gathered, error: unknown): never {
    if (this.#unanswered.includes(gathered)) {
      const dropped = this.#unanswered.splice(0)
      this.#gathering = undefined
      for (const other of dropped) other.failure = { error }
      this.#options.onDropped(
        dropped.flatMap(({ batch }) => batch.operations),
        error,
      )
    }
    throw error
  }
}

function inDoubt(error: unknown): ShelfError {
  const message = `${reasonOf(error)}. The outcome of this write is unknown: it was sent, and may yet be stored`
  return new ShelfError(isShelfError(error) ? error.code : 'SHELF_IO', message, { cause: error })
}
