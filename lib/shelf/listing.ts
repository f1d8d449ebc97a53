import type { Mark } from '../store/history.js'
import { type Bounds, ROOT_SPACE, startingWith } from '../store/ids.js'
import type { View } from '../store/view.js'
import type { Core } from './core.js'
import { isPresent } from './expiry.js'
import { iterate, type ShelfIterator, SKIP, type Source } from './iterator.js'
import type { Later } from './later.js'
import { type Selection, select } from './range.js'
import { handOut, handOutOutdated, withKeysSettled } from './reading.js'
import type { Space } from './space.js'

export type Listing = 'keys' | 'values' | 'entries'

export function list(space: Space, listing: Listing, range: unknown): ShelfIterator<unknown> {
  return iterate(space.core, () => {
    const selection = select(space.prefix, range)
    return space.call(() => withKeysSettled(space, () => open(space, listing, selection)))
  })
}

export function forEach(space: Space, visit: (value: unknown, key: string) => unknown): Later<void> {
  const entries = list(space, 'entries', undefined) as ShelfIterator<[string, unknown]>
  const visitAll = async (): Promise<void> => {
    for await (const [key, value] of entries) await visit(value, key)
  }
  return space.core.jobs.run((job) => job.call(visitAll))
}

export function count(space: Space, range: unknown): Later<number> {
  const selection = select(space.prefix, range)
  const { core } = space
  return core.jobs.run(() => space.call(() => withKeysSettled(space, () => Census.take(core, selection))))
}

/** Whether no key exists, in any namespace or recipe. */
export async function isEmpty(core: Core): Promise<boolean> {
  return (await Census.take(core, { bounds: startingWith(ROOT_SPACE), reverse: false, limit: 1 })) === 0
}

/** The store at one moment, with what is needed to say which of its records had expired by then. */
export class Census {
  readonly view: View
  readonly now = Date.now()
  readonly #core: Core
  readonly #idsOnly: boolean

  /** With `range`, it serves one count of that alone. */
  constructor(core: Core, range?: Bounds) {
    this.view = core.store.view(range)
    this.#core = core
    this.#idsOnly = !core.expiry.inUse
  }

  /** Counts the selected keys that exist now, and shows their ids to `visit`. */
  static take(core: Core, selection: Selection, visit?: (id: string) => void): Promise<number> {
    const census = new Census(core, selection.bounds)
    return census.count(selection, visit).finally(() => census.view.close())
  }

  async count({ bounds, reverse, limit }: Selection, visit?: (id: string) => void): Promise<number> {
    let total = 0
    for await (const chunk of this.view.chunks(bounds, { reverse, idsOnly: this.#idsOnly })) {
      for (const [id, record] of chunk) {
        if (total === limit) return total
        if (!isPresent(id, record, this.now)) continue
        total++
        visit?.(id)
      }
      await this.#core.store.pace()
    }
    return total
  }
}

/** Turns the entries of a view that is taken now into the items of a listing, given how to get a value. */
export function picker(
  space: Space,
  listing: Listing,
  read: (id: string, key: string, record: Uint8Array) => Later<unknown>,
): Source<unknown>['pick'] {
  const now = Date.now()
  return (id, record) => {
    if (!isPresent(id, record, now)) return SKIP
    const key = space.keyOf(id)
    if (listing === 'keys') return key
    const value = read(id, key, record)
    if (listing === 'values') return value
    return value instanceof Promise ? value.then((later) => [key, later]) : [key, value]
  }
}

function open(space: Space, listing: Listing, { bounds, reverse, limit }: Selection): Source<unknown> {
  const { core } = space
  const view = core.store.view(bounds)
  const mark = listing === 'keys' ? undefined : space.tracking?.replaced.mark()
  return {
    cursor: view.scan(bounds, { reverse, idsOnly: listing === 'keys' && !core.expiry.inUse }),
    limit,
    pick: picker(space, listing, mark ? liveReader(space, mark) : (id, key, record) => core.decode(id, key, record)),
    assertUsable: () => core.assertNotClosed(),
    close(): Promise<void> {
      if (mark) space.tracking?.replaced.release(mark)
      return view.close()
    },
  }
}

/** Gives the live value for a record from a view, which the store may have moved on from. */
function liveReader(space: Space, since: Mark): (id: string, key: string, seen: Uint8Array) => Later<unknown> {
  const { core, tracking } = space
  const savesAtStart = tracking?.saves
  return (id, key, seen) => {
    // An object from before a later write must not overwrite it, so it is given out detached.
    const give = (record: Uint8Array | undefined): unknown =>
      record && !tracking?.replaced.touched(since, id)
        ? handOut(space, id, key, record)
        : handOutOutdated(space, id, key, seen, record)
    if (tracking?.saves === savesAtStart && !tracking?.replaced.touched(since, id)) return give(seen)
    // Edits to this value may have been saved, and the value collected, since the view was taken.
    return core.gate.run(() => core.gate.wait(core.store.read(id), give))
  }
}
