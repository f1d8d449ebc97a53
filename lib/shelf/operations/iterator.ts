import { ignore } from '../../errors.js'
import type { Awaitable } from '../../ordering/awaitable.js'
import type { Cursor, Entry } from '../../store/backend.js'
import { CHUNK } from '../../store/overlay.js'
import type { Context } from '../context/context.js'

/**
 * Streams a range as it was when the iterator was made. Leaving a `for await` loop frees it.
 * Whatever goes wrong, a bad range included, is a rejection of `next` or `all`.
 */
export interface ShelfIterator<T> extends AsyncIterableIterator<T> {
  /** Resolves to all the items that are left. */
  all(): Promise<T[]>
  /** Ends the iteration and frees what it holds. */
  return(): Promise<IteratorResult<T>>
}

/** What `pick` gives for an entry that is left out. */
export const SKIP = Symbol('skip')

/** Where an iterator's items come from. */
export interface ItemSource<T> {
  readonly cursor: Cursor<Entry>
  readonly limit: number
  /** An item that goes before the others. */
  first?(): Promise<T>
  pick(id: string, record: Uint8Array): Awaitable<T | typeof SKIP>
  /** Throws if the iteration may not go on. */
  assertUsable(): void
  close(): Promise<void>
}

/** Small, as many loops end early. */
const FIRST_CHUNK = 64
const DONE: IteratorResult<never> = Object.freeze({ value: undefined, done: true })

const abandoned = new FinalizationRegistry<Prefetcher<unknown>>((prefetcher) => prefetcher.close())

/** Opens the source now, which fixes the iterator's place in the order of calls. */
export function iterate<T>(context: Context, open: () => Awaitable<ItemSource<T>>): ShelfIterator<T> {
  const prefetcher = new Prefetcher((async (): Promise<ItemSource<T>> => open())())
  const iteration = new Iteration(context, prefetcher)
  abandoned.register(iteration, prefetcher)
  return iteration
}

/** The chunks of a source. The database reads each while the one before it is being decoded. */
class Prefetcher<T> {
  readonly opening: Promise<ItemSource<T>>
  #ahead: Promise<Entry[]> | undefined
  #closed: Promise<void> | undefined

  constructor(opening: Promise<ItemSource<T>>) {
    this.opening = opening
    // A failure to open is reported by the first `next`.
    opening.catch(ignore)
  }

  async next({ cursor }: ItemSource<T>, wanted: number): Promise<Entry[]> {
    const chunk = await (this.#ahead ?? cursor.next(Math.min(wanted, FIRST_CHUNK)))
    const more = chunk.length > 0 ? wanted - chunk.length : 0
    this.#ahead = more > 0 ? cursor.next(Math.min(more, CHUNK)) : undefined
    this.#ahead?.catch(ignore)
    return chunk
  }

  /** Never rejects. */
  close(): Promise<void> {
    this.#closed ??= Promise.allSettled([this.#ahead])
      .then(async () => (await this.opening).close())
      .catch(ignore)
    return this.#closed
  }
}

/** An async generator would be shorter, but a scan then takes 1.05 to 1.15 times as long. */
class Iteration<T> implements ShelfIterator<T> {
  readonly #context: Context
  readonly #prefetcher: Prefetcher<T>
  #source: ItemSource<T> | undefined
  #chunk: Entry[] = []
  #at = 0
  #left = 0
  #ended = false
  /** The last call that has not been answered, which the next must wait for. */
  #busy: Promise<unknown> | undefined

  constructor(context: Context, prefetcher: Prefetcher<T>) {
    this.#context = context
    this.#prefetcher = prefetcher
  }

  next(): Promise<IteratorResult<T>> {
    if (this.#busy || !this.#hasEntry || this.#context.store.pace()) return this.#enqueue(() => this.#advance(SKIP))
    try {
      const picked = this.#pick()
      if (picked === SKIP || picked instanceof Promise) return this.#enqueue(() => this.#advance(picked))
      return Promise.resolve(this.#give(picked))
    } catch (error) {
      return this.#enqueue(() => this.#fail(error))
    }
  }

  return(): Promise<IteratorResult<T>> {
    return this.#enqueue(() => this.#end())
  }

  async all(): Promise<T[]> {
    return this.#context.tasks.run(async () => {
      const items: T[] = []
      for await (const item of this) items.push(item)
      return items
    })
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  get #hasEntry(): boolean {
    return this.#at < this.#chunk.length && this.#left > 0
  }

  #pick(): Awaitable<T | typeof SKIP> {
    const source = this.#source as ItemSource<T>
    const entry = this.#chunk[this.#at++]
    source.assertUsable()
    return source.pick(entry[0], entry[1])
  }

  #give(value: T): IteratorResult<T> {
    this.#left--
    return { value, done: false }
  }

  #enqueue(answer: () => Promise<IteratorResult<T>>): Promise<IteratorResult<T>> {
    const answered = this.#busy ? this.#busy.then(answer) : answer()
    const leave = (): void => {
      if (this.#busy === busy) this.#busy = undefined
    }
    const busy = answered.then(leave, leave)
    this.#busy = busy
    return answered
  }

  /** The slow way to the next item, going on from what was `picked` already. */
  async #advance(picked: Awaitable<T | typeof SKIP>): Promise<IteratorResult<T>> {
    if (this.#ended) return DONE
    try {
      if (!this.#source) {
        this.#source = await this.#prefetcher.opening
        this.#left = this.#source.limit
        if (this.#source.first) return { value: await this.#source.first(), done: false }
      }
      for (let item = await picked; ; item = await this.#pick()) {
        if (item !== SKIP) return this.#give(item)
        await this.#context.store.pace()
        if (!this.#hasEntry && !(await this.#refill(this.#source))) return this.#end()
      }
    } catch (error) {
      return this.#fail(error)
    }
  }

  async #refill(source: ItemSource<T>): Promise<boolean> {
    source.assertUsable()
    this.#chunk = this.#left > 0 ? await this.#prefetcher.next(source, this.#left) : []
    this.#at = 0
    return this.#hasEntry
  }

  async #end(): Promise<IteratorResult<T>> {
    this.#ended = true
    this.#chunk = []
    await this.#prefetcher.close()
    return DONE
  }

  async #fail(error: unknown): Promise<never> {
    await this.#end()
    // If the shelf or the transaction has ended, say that, and not that a cursor was closed.
    this.#source?.assertUsable()
    throw error
  }
}
