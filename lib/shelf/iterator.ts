import type { Cursor, Entry } from '../store/backend.js'
import { CHUNK } from '../store/view.js'
import type { Core } from './core.js'
import type { Later } from './later.js'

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
export interface Source<T> {
  readonly cursor: Cursor<Entry>
  readonly limit: number
  /** An item that goes before the others. */
  first?(): Promise<T>
  pick(id: string, record: Uint8Array): Later<T | typeof SKIP>
  /** Throws if the iteration may not go on. */
  assertUsable(): void
  close(): Promise<void>
}

/** Few, as many loops end early. */
const FIRST_CHUNK = 64

const abandoned = new FinalizationRegistry<() => unknown>((free) => free())

/** Opens the source now, which fixes the iterator's place in the order of calls. */
export function iterate<T>(core: Core, open: () => Later<Source<T>>): ShelfIterator<T> {
  const source = (async (): Promise<Source<T>> => open())()
  const free = freeing(source)
  const items = generate(core, source, free)
  abandoned.register(items, free)
  return new Iteration(core, items, free)
}

function freeing<T>(opening: Promise<Source<T>>): () => Promise<void> {
  const source = opening.catch(() => undefined)
  let freed: Promise<void> | undefined
  return () => {
    freed ??= source.then((opened) => opened?.close()).catch(() => {})
    return freed
  }
}

async function* generate<T>(core: Core, opening: Promise<Source<T>>, free: () => Promise<void>): AsyncGenerator<T> {
  const source = await opening
  let left = source.limit
  let ahead: Promise<Entry[]> | undefined
  try {
    source.assertUsable()
    if (source.first) yield await source.first()
    while (left > 0) {
      const chunk = await (ahead ?? source.cursor.next(Math.min(left, FIRST_CHUNK)))
      if (chunk.length === 0) return
      // The database reads the next chunk while this one is decoded.
      ahead = left > chunk.length ? source.cursor.next(Math.min(left - chunk.length, CHUNK)) : undefined
      ahead?.catch(() => {})
      for (let at = 0; at < chunk.length && left > 0; at++) {
        const pause = core.store.pace()
        if (pause) await pause
        const picked = source.pick(chunk[at][0], chunk[at][1])
        const item = picked instanceof Promise ? await picked : picked
        if (item === SKIP) continue
        left--
        yield item
        source.assertUsable()
      }
    }
  } catch (error) {
    // A cursor that was closed under us has a less helpful story to tell.
    source.assertUsable()
    throw error
  } finally {
    await ahead?.catch(() => {})
    await free()
  }
}

class Iteration<T> implements ShelfIterator<T> {
  readonly #core: Core
  readonly #items: AsyncGenerator<T>
  readonly #free: () => Promise<void>

  constructor(core: Core, items: AsyncGenerator<T>, free: () => Promise<void>) {
    this.#core = core
    this.#items = items
    this.#free = free
  }

  next(): Promise<IteratorResult<T>> {
    return this.#items.next()
  }

  async return(): Promise<IteratorResult<T>> {
    // A generator that has not started does not run its `finally`.
    const result = await this.#items.return(undefined)
    await this.#free()
    return result
  }

  async all(): Promise<T[]> {
    return this.#core.jobs.run(async () => {
      const items: T[] = []
      for await (const item of this.#items) items.push(item)
      return items
    })
  }

  [Symbol.asyncIterator](): this {
    return this
  }
}
