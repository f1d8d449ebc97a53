// `keys`, `values`, `entries` and `forEach`: what they read and give. How they stream is in iterator.ts.

import { haveSamePages } from '../../codec/index.js'
import type { LiveValues } from '../../live/live-values.js'
import { type Awaitable, andThen, ensuring } from '../../ordering/awaitable.js'
import type { Mark } from '../../store/history.js'
import { hasLinks, isPresent } from '../../store/record.js'
import type { View } from '../../store/view.js'
import { type Context, call } from '../context/context.js'
import type { Namespace } from '../context/namespace.js'
import { type ItemSource, iterate, type ShelfIterator, SKIP } from './iterator.js'
import { type Selection, select } from './range.js'
import { afterSavingDefaults, handOut, load } from './read.js'

type Read = (id: string, key: string, record: Uint8Array) => Awaitable<unknown>

export type Listing = 'keys' | 'values' | 'entries'

export function list(context: Context, listing: Listing, range: unknown): ShelfIterator<unknown> {
  return iterate(context, () => {
    const selection = select(context.namespace.prefix, range)
    return call(context, () => afterSavingDefaults(context, () => open(context, listing, selection)))
  })
}

export function forEach(context: Context, visit: (value: unknown, key: string) => unknown): Awaitable<void> {
  const entries = list(context, 'entries', undefined) as ShelfIterator<[string, unknown]>
  const visitAll = async (): Promise<void> => {
    for await (const [key, value] of entries) await visit(value, key)
  }
  return context.tasks.run((task) => task.call(visitAll))
}

/** Turns the entries of a view that is taken now into the items of a listing, given how to get a value. */
export function picker(namespace: Namespace, listing: Listing, read: Read): ItemSource<unknown>['pick'] {
  const now = Date.now()
  return (id, record) => {
    if (!isPresent(id, record, now)) return SKIP
    const key = namespace.keyOf(id)
    if (listing === 'keys') return key
    const value = read(id, key, record)
    if (listing === 'values') return value
    return value instanceof Promise ? value.then((later) => entryOf(key, later)) : entryOf(key, value)
  }
}

function entryOf(key: string, value: unknown): unknown {
  return value === SKIP ? SKIP : [key, value]
}

function open(context: Context, listing: Listing, { bounds, reverse, limit }: Selection): ItemSource<unknown> {
  const { store, live, serializer } = context
  const view = store.view(bounds)
  const mark = listing === 'keys' ? undefined : live?.reconciler.overwrites.mark()
  const readCopy: Read = (id, key, record) => serializer.decode(id, key, record, view, SKIP)
  const read = live && mark ? liveReader(context, live, view, mark) : readCopy
  // A loop that rewrites what it has read should not have the old pages kept for it.
  const readAndPass: Read = (id, key, record) =>
    hasLinks(record)
      ? ensuring(
          () => read(id, key, record),
          () => view.keepPages(reverse ? { ...bounds, lt: id } : { ...bounds, gte: `${id}\0` }),
        )
      : read(id, key, record)
  if (listing !== 'keys') view.keepPages(bounds)
  return {
    cursor: view.scan(bounds, { reverse, idsOnly: listing === 'keys' && context.expiry.listsByIds }),
    limit,
    pick: picker(context.namespace, listing, readAndPass),
    assertUsable: () => context.status.assertNotClosed(),
    close(): Promise<void> {
      if (mark) live?.reconciler.overwrites.release(mark)
      return view.close()
    },
  }
}

/** Reads the live value for a record from `view`. The key may have been written since the view was taken. */
function liveReader(context: Context, live: LiveValues, view: View, since: Mark): Read {
  const { serializer, queue, store } = context
  const { reconciler } = live
  const savesAtStart = reconciler.saveCount
  const isReplaced = (id: string): boolean => reconciler.overwrites.touched(since, id)
  const isCurrent = (id: string): boolean => reconciler.saveCount === savesAtStart && !isReplaced(id)
  return (id, key, seen) =>
    (!isReplaced(id) && live.findFresh(id)) ||
    andThen(serializer.load(id, seen, view), (stored) => {
      if (!stored) return SKIP
      const base = live.mayBeStale ? live.baseOf(id) : undefined
      if (base ? haveSamePages(base, stored) : isCurrent(id)) return handOut(context, id, key, stored)
      // An object from before a later write must not overwrite it, so it is given out detached.
      const outdated = (): Awaitable<unknown> =>
        queue.wait(store.read(id), (newer) => live.loadOutdated(id, key, stored, newer))
      // Edits to this value may have been saved, and the value collected, since the view was taken.
      return queue.run(() =>
        isReplaced(id) && !live.follows
          ? outdated()
          : queue.wait(load(context, id), (now) => (now ? handOut(context, id, key, now) : outdated())),
      )
    })
}
