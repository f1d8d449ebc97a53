import { requireIterable } from '../../arguments.js'
import { isObjectLike } from '../../codec/index.js'
import { ShelfError } from '../../errors.js'
import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import type { Stored } from '../../store/page.js'
import { damaged, expiryOf, isPresent, isSound } from '../../store/record.js'
import { type Context, callToRead } from '../context/context.js'

export function get(context: Context, key: string, fallback?: unknown): Awaitable<unknown> {
  const id = context.namespace.idOf(key)
  const { queue, live } = context
  const give = (record: Stored | undefined): unknown => found(context, id, key, record, fallback)
  return callToRead(context, () => live?.findFresh(id) ?? queue.waitToRead(load(context, id), give))
}

/** Loads a key's record, and brings its live value up to date with it. */
export function load({ store, live }: Context, id: string): Awaitable<Stored | undefined> {
  return live?.mayBeStale ? andThen(live.read([id]), ([record]) => record) : store.checked.load(id)
}

export function getSync(context: Context, key: string, fallback?: unknown): unknown {
  const id = context.namespace.idOf(key)
  prepareToReadSync(context, key, 'get')
  return (
    context.live?.find(id) ?? found(context, id, key, context.store.checked.load(id) as Stored | undefined, fallback)
  )
}

export function hasSync(context: Context, key: string): boolean {
  const id = context.namespace.idOf(key)
  prepareToReadSync(context, key, 'has')
  // An edited default is a key that the store may lack.
  if (context.namespace.isRoot) context.live?.saveDefaultsInBackground()
  return context.store.checked.has(id) as boolean
}

function prepareToReadSync({ status, store, queue }: Context, key: string, instead: string): void {
  status.assertOpen()
  const { isShared } = store.sharing
  if (isShared || !store.backend.readsSync) {
    const message = `${store.backend.name} ${isShared ? 'is shared, and ' : ''}cannot be read synchronously. Use ${instead}()`
    throw new ShelfError('SHELF_UNSUPPORTED', message, { key })
  }
  queue.hurry()
}

export function getMany(context: Context, given: Iterable<string>): Awaitable<unknown[]> {
  requireIterable(given, 'the keys')
  const keys = [...given]
  const ids = keys.map((key) => context.namespace.idOf(key))
  const { queue, store, live } = context
  return callToRead(context, () =>
    queue.waitToRead(live ? live.read(ids) : store.checked.loadMany(ids), (records) =>
      ids.map((id, at) => found(context, id, keys[at], records[at])),
    ),
  )
}

export function has(context: Context, key: string): Awaitable<boolean> {
  const id = context.namespace.idOf(key)
  const { queue, store } = context
  return callToRead(context, () =>
    afterSavingDefaults(context, () => queue.waitToRead(store.checked.has(id), (exists) => exists)),
  )
}

export function expiresAt(context: Context, key: string): Awaitable<Date | undefined> {
  const id = context.namespace.idOf(key)
  const { queue, store } = context
  return callToRead(context, () =>
    queue.waitToRead(store.read(id), (record) => {
      if (!isPresent(id, record)) return undefined
      if (!isSound(id, record)) throw damaged(id, 'its checksum does not match')
      const expiry = expiryOf(id, record)
      return expiry ? new Date(expiry) : undefined
    }),
  )
}

/** Within a step: stores the defaults that have been edited, whose keys the store may lack, and calls `next`. */
export function afterSavingDefaults<T>(context: Context, next: () => Awaitable<T>): Awaitable<T> {
  return context.live && context.namespace.isRoot ? context.live.afterSavingDefaults(next) : next()
}

/** What the program gets for a key's present record: a copy, or the live value. */
export function handOut(context: Context, id: string, key: string, record: Stored): unknown {
  const { serializer, live } = context
  return live ? live.load(id, key, record, record.expiry) : serializer.valueIn(id, key, record)
}

function found(context: Context, id: string, key: string, record: Stored | undefined, fallback?: unknown): unknown {
  if (record) return handOut(context, id, key, record)
  const { namespace, serializer, live } = context
  const content = namespace.defaultOf(key)
  if (content) return live ? live.loadDefault(id, key, content) : serializer.valueIn(id, key, content)
  if (isObjectLike(fallback)) live?.gaveFallback(id, key, fallback)
  return fallback
}
