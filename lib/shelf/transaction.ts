import { requireFunction } from './arguments.js'
import { assertMayRetry, type Ending, isFavoured, runCallback } from './attempts.js'
import type { KeyChange } from './change.js'
import { expiryIn, isPresent, type SetOptions, ttlOf } from './expiry.js'
import { iterate, type ShelfIterator } from './iterator.js'
import type { Job } from './jobs.js'
import { ensuring, type Later } from './later.js'
import { type Listing, picker } from './listing.js'
import { type Range, select } from './range.js'
import type { AnyShape, Found, Key, Pair, Value } from './shape.js'
import type { Space } from './space.js'
import { Workspace } from './workspace.js'

/**
 * A shelf as a transaction's callback sees it: unchanged by anyone else, and with the callback's own writes.
 * Values are copies in every mode. Using it after the callback has ended is a `TypeError`.
 */
export interface Transaction<T extends object = AnyShape, D extends keyof T = never> {
  /** Resolves to a copy of the value, of the key's default, or to `undefined`. */
  get<K extends Key<T>>(key: K): Promise<Found<T, D, K>>
  /** Resolves to whether the key exists. */
  has(key: Key<T>): Promise<boolean>
  /** Stores the value as it is now, if the transaction commits. A refusal that is not awaited fails the transaction. */
  set<K extends Key<T>>(key: K, value: T[K], options?: SetOptions): Promise<void>
  /** Deletes the key, if the transaction commits. Resolves to whether it existed. */
  delete(key: Key<T>): Promise<boolean>
  /** Streams the keys in order. */
  keys(range?: Range): ShelfIterator<Key<T>>
  /** Streams copies of the values in the order of their keys. */
  values(range?: Range): ShelfIterator<Value<T>>
  /** Streams `[key, value]` pairs in order. */
  entries(range?: Range): ShelfIterator<Pair<T>>
  /** A namespace within the same transaction. */
  namespace<U extends object = AnyShape>(name: string): Transaction<U>
}

/** What sets a step of a migration apart from other transactions. */
export interface MigrationStep {
  /** Committed along with it. */
  readonly versionBump: KeyChange
  /** Only the last step is validated, as the schema describes the newest data. */
  readonly isLast: boolean
}

/** How long one that is running again keeps the others from doing so. It may be waiting for one of them. */
const RETRY_PATIENCE_MS = 1000

type Callback = (tx: Transaction) => unknown

/** A transaction that has taken effect, or `undefined` for one that must run again. */
type Done = { readonly value: unknown; readonly written?: Promise<void> } | undefined

export async function transact(space: Space, callback: Callback, migration?: MigrationStep): Promise<unknown> {
  requireFunction(callback, 'the callback of transaction')
  if (!migration) space.assertOpen()
  const { core } = space
  const { value, written } = await core.jobs.run(async (job) => {
    const run = (attempt: number): Later<Done> =>
      space.core.gate.run(() => runOnce(space, job, attempt, callback, migration))
    const retry = async (): Promise<NonNullable<Done>> => {
      for (let attempt = 1; ; attempt++) {
        assertMayRetry(attempt, 'the transaction')
        const done = await run(attempt)
        if (done) return done
      }
    }
    // Those that lost a conflict take turns. If they all ran again at once, all but one would lose again.
    return (await run(0)) ?? job.inTurn('retry', retry, { patience: RETRY_PATIENCE_MS })
  })
  await written
  return core.paced(value)
}

function runOnce(space: Space, job: Job, attempt: number, callback: Callback, migration?: MigrationStep): Later<Done> {
  const { core } = space
  const workspace = new Workspace(core)
  const finish = (ending: Ending): Later<Done> => {
    const changes = workspace.end()
    const outdated = (): boolean => workspace.isOutdated(isFavoured(attempt))
    if ('error' in ending || (changes.length === 0 && !migration)) {
      if (!workspace.readOneMoment && outdated()) return undefined
    }
    if ('error' in ending) throw ending.error
    for (const error of workspace.unheeded) throw error
    if (migration) changes.push(migration.versionBump)
    if (changes.length === 0) return { value: ending.value }

    return core.ifValid(migration?.isLast === false ? [] : changes, () => {
      if (outdated()) return undefined
      const written = core.commit(changes, 'derived')
      // It is awaited only after a pause, and must not count as unhandled before then.
      written?.catch(() => {})
      return { value: ending.value, written }
    })
  }
  const tx = new Handle(space, workspace, !migration)
  return ensuring(
    () => runCallback(core, job, attempt, () => callback(tx), finish, workspace.isBusy),
    () => workspace.close(),
  )
}

class Handle implements Transaction {
  readonly #space: Space
  readonly #workspace: Workspace
  /** Defaults describe the newest data, so a migration does not see them. */
  readonly #withDefaults: boolean

  constructor(space: Space, workspace: Workspace, withDefaults: boolean) {
    this.#space = space
    this.#workspace = workspace
    this.#withDefaults = withDefaults
  }

  async get(key: string): Promise<never> {
    const { core } = this.#space
    const record = await this.#read(key)
    if (record) return this.#workspace.decode(this.#space.idOf(key), key, record) as never
    const fallback = this.#withDefaults ? this.#space.defaultOf(key) : undefined
    return (fallback && core.codec.decode(fallback, key)) as never
  }

  async has(key: string): Promise<boolean> {
    return (await this.#read(key)) !== undefined
  }

  set(key: string, value: unknown, options?: SetOptions): Promise<void> {
    return this.#write(key, () => {
      const change = this.#space.draft(key, value, expiryIn(ttlOf(options)))
      // The object stays the caller's, even in write-back mode, unless it is the key's live value already.
      const staysLive = change.value && this.#space.tracking?.isLive(change.id, change.value)
      this.#workspace.write(staysLive ? change : { ...change, value: undefined })
      return Promise.resolve()
    })
  }

  delete(key: string): Promise<boolean> {
    return this.#write(key, () => {
      const id = this.#space.idOf(key)
      const existed = this.has(key)
      this.#workspace.write({ id, record: undefined })
      return existed
    })
  }

  keys(range?: Range): ShelfIterator<string> {
    return this.#list('keys', range)
  }

  values(range?: Range): ShelfIterator<unknown> {
    return this.#list('values', range)
  }

  entries(range?: Range): ShelfIterator<[string, unknown]> {
    return this.#list('entries', range)
  }

  namespace<U extends object>(name: string): Transaction<U> {
    this.#workspace.assertRunning()
    return new Handle(this.#space.inner('namespace', name), this.#workspace, false) as unknown as Transaction<U>
  }

  async #read(key: string): Promise<Uint8Array | undefined> {
    this.#workspace.assertRunning()
    const id = this.#space.idOf(key)
    const record = await this.#workspace.read(id)
    return this.#space.core.paced(isPresent(id, record) ? record : undefined)
  }

  #write<R>(key: string, write: () => Promise<R>): Promise<R> {
    try {
      this.#workspace.assertRunning()
    } catch (error) {
      return Promise.reject(error)
    }
    try {
      this.#space.core.assertWritable(key)
      return write()
    } catch (error) {
      return refusal(error, this.#workspace.unheeded)
    }
  }

  #list<R>(listing: Listing, range: unknown): ShelfIterator<R> {
    const { core, prefix } = this.#space
    return iterate(core, () => {
      this.#workspace.assertRunning()
      const { bounds, reverse, limit } = select(prefix, range)
      const cursor = this.#workspace.scan(bounds, reverse)
      const pick = picker(this.#space, listing, (id, key, record) => this.#workspace.decode(id, key, record))
      return { cursor, limit, pick, assertUsable: () => this.#workspace.assertRunning(), close: async () => {} }
    }) as ShelfIterator<R>
  }
}

/** A rejected promise whose error stays in `unheeded` until it is awaited, so that a commit is never half of a whole. */
function refusal(error: unknown, unheeded: Set<unknown>): Promise<never> {
  const rejected = Promise.reject(error)
  rejected.catch(() => {})
  unheeded.add(error)
  // `await` and `then` both look up a promise's constructor first.
  return Object.defineProperty(rejected, 'constructor', {
    get(): PromiseConstructor {
      unheeded.delete(error)
      return Promise
    },
  })
}
