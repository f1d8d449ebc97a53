// Sends an opener's reads and commits over its link, in the order of the calls. Only one commit is in flight at a time,
// and no read beside it, so that either is safe to send again after a disconnection.

import { ReadWriteLock } from '../../ordering/read-write-lock.js'
import type { Operation, Sealed } from '../../store/backend.js'
import { Batch } from '../../store/batch.js'
import { ROOT_NAMESPACE } from '../../store/ids.js'
import type { StoreOptions } from '../../store/store.js'
import type { UnstoredWrites } from './exit-files/exit-file.js'
import type { FeedNotices } from './feed-notices.js'
import type { BetweenCalls, Link } from './link.js'
import { type Commit, type Condition, inDoubt, type Service, Unsent } from './protocol/service.js'
import { ReadGatherer } from './read-gatherer.js'

/** Commits that are made together go as one, up to this size. */
const MAX_GATHERED_BYTES = 16 * 2 ** 20

export type OnVerdict = (isApplied: boolean) => void

interface Options extends Pick<StoreOptions, 'onDropped'> {
  readonly fsync: boolean
  readonly feed: FeedNotices
}

interface Outgoing {
  readonly batch: Batch
  readonly number: number
  readonly condition: Condition | undefined
}

interface Gathered extends Outgoing {
  written: Promise<void>
  /** Set if an earlier commit has failed, and this one with it. */
  failure?: { readonly error: unknown }
}

export class Outbox {
  /** While it is set, commits keep all other openers waiting. */
  isExclusive = false
  /** Set by `takeUnstored`. */
  hasExited = false
  /** The ids of the locks that this opener has, and how many calls are using each. */
  readonly locks = new Map<string, number>()
  /** The version of the shelf that the program's writes require, if the program has migrations. */
  requires: Commit['requires']
  readonly #link: Link
  readonly #options: Options
  readonly #lock = new ReadWriteLock()
  readonly #reads = new ReadGatherer((read, after) => this.read(read, after))
  /** The commits without a condition whose callers are waiting, oldest first. */
  #unanswered: Gathered[] = []
  /** The last of them, while later ones can still join it. */
  #gathering: Gathered | undefined
  #inFlight: Outgoing | undefined
  #isInDoubt = false
  #commits = 0
  #number = 0

  constructor(link: Link, options: Options) {
    this.#link = link
    this.#options = options
  }

  /** The number of the last commit. */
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

  /** A read that sees all earlier commits, and no later one. It is not sent before `after`. */
  read<T>(read: (service: Service) => Promise<T>, after?: Promise<unknown>): Promise<T> {
    this.#gathering = undefined
    const link = this.#link
    return link.watchdog.watch((isAbandoned) =>
      this.#lock.read(async () => {
        await after
        return link.call((service) => (isAbandoned() ? Promise.resolve(undefined as T) : read(service)))
      }),
    )
  }

  /** As `read`, in one request with the others that are made together with it. */
  readMany(ids: readonly string[]): Promise<Sealed[]> {
    return this.#reads.read(ids)
  }

  readonly betweenCalls: BetweenCalls = (work) => {
    this.#gathering = undefined
    this.#reads.end()
    return this.#lock.write(work)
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
    this.#options.feed.noteOwnWrites(operations)
    return this.#gathering.written
  }

  commitIf(condition: Condition, operations: readonly Operation[], onVerdict?: OnVerdict): Promise<boolean> {
    this.#gathering = undefined
    this.#options.feed.noteOwnWrites(operations)
    return this.#send({ batch: new Batch(operations), number: ++this.#number, condition }, onVerdict)
  }

  flush(): Promise<void> | undefined {
    return this.#unanswered.at(-1)?.written
  }

  /** Takes the unanswered commits, for an exit file. No commit is sent afterwards. */
  takeUnstored(): Omit<UnstoredWrites, 'edits'> {
    const commits = this.#unanswered.splice(0).map(({ number, batch }) => ({ number, operations: batch.operations }))
    this.hasExited = true
    this.#gathering = undefined
    return {
      number: ++this.#number,
      commits,
      requires: this.requires,
      sent: this.#inFlight?.condition ? this.#inFlight.number : Number.MAX_SAFE_INTEGER,
    }
  }

  async #send(outgoing: Outgoing & Pick<Gathered, 'failure'>, onVerdict?: OnVerdict): Promise<boolean> {
    let isSent = false
    this.#reads.end()
    let isTold = false
    const tell = (isApplied: boolean): void => {
      if (isTold) return
      isTold = true
      if (!isApplied) this.#options.feed.dropOwnWrites(outgoing.batch.operations)
      onVerdict?.(isApplied)
    }
    const deliver = async (isAbandoned: () => boolean): Promise<boolean> => {
      // Yield once, so that the commits made in the same tick join this one.
      await undefined
      if (this.#gathering === outgoing) this.#gathering = undefined
      if (outgoing.failure) throw outgoing.failure.error
      if (isAbandoned()) return false
      // A closing page still runs microtasks. Storing a later commit would make the exit file look applied already.
      if (this.hasExited) return new Promise(() => {})
      const commit = this.#commitOf(outgoing)
      let isApplied = false
      this.#inFlight = outgoing
      try {
        isApplied = await this.#link.call(async (service) => {
          if (!isSent && isAbandoned()) return false
          const isResent = isSent || undefined
          const isGivenUp = isAbandoned() || undefined
          isSent = true
          try {
            return await service.commit({ ...commit, isResent, isGivenUp })
          } catch (error) {
            if (error instanceof Unsent && !isResent) isSent = false
            throw error
          }
        })
        return isApplied
      } finally {
        this.#inFlight = undefined
        this.#isInDoubt = false
        tell(isApplied)
      }
    }
    this.#commits++
    try {
      return await this.#link.watchdog.watch((isAbandoned) => this.#lock.write(() => deliver(isAbandoned)))
    } catch (error) {
      if (!isSent) tell(false)
      if (!isSent || this.#inFlight !== outgoing) throw error
      this.#isInDoubt = true
      throw inDoubt(error)
    } finally {
      this.#commits--
    }
  }

  #commitOf({ batch: { operations }, number, condition }: Outgoing): Commit {
    const isExclusive = this.isExclusive || undefined
    const fsync = this.#options.fsync || undefined
    const locks = this.locks.size > 0 ? [...this.locks.keys()] : undefined
    const requires = this.requires && operations.some(isByProgram) ? this.requires : undefined
    return { number, operations, condition, requires, fsync, isExclusive, locks }
  }

  #written(gathered: Gathered): void {
    if (this.#unanswered[0] === gathered) this.#unanswered.shift()
  }

  /** Fails all later commits too, as their effects on live values are undone together. */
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

/** The shelf's own upkeep, such as removing expired keys, is valid at any version. */
function isByProgram(operation: Operation): boolean {
  return (
    ('clear' in operation ? operation.clear.gte : operation.id).startsWith(ROOT_NAMESPACE) && !('isUpkeep' in operation)
  )
}
