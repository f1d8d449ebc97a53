import { ShelfError } from '../errors.js'
import { expiryOf, unseal } from '../store/record.js'
import { requireIterable } from './arguments.js'
import { isPresent } from './expiry.js'
import type { Later } from './later.js'
import type { Space } from './space.js'

export function get(space: Space, key: string): Later<unknown> {
  const id = space.idOf(key)
  const { gate, store } = space.core
  return space.call(
    () => space.tracking?.find(id) ?? gate.wait(store.read(id), (record) => found(space, id, key, record)),
  )
}

export function getSync(space: Space, key: string): unknown {
  const id = space.idOf(key)
  const { gate, store } = space.core
  space.assertOpen()
  if (!store.backend.readsSync) {
    throw new ShelfError('SHELF_UNSUPPORTED', `${store.backend.name} cannot be read synchronously. Use get()`, { key })
  }
  gate.hurry()
  return space.tracking?.find(id) ?? found(space, id, key, store.readSync(id))
}

export function getMany(space: Space, given: Iterable<string>): Later<unknown[]> {
  requireIterable(given, 'the keys')
  const keys = [...given]
  const ids = keys.map((key) => space.idOf(key))
  const { gate, store } = space.core
  return space.call(() =>
    gate.wait(store.readMany(ids), (records) => ids.map((id, at) => found(space, id, keys[at], records[at]))),
  )
}

export function has(space: Space, key: string): Later<boolean> {
  const id = space.idOf(key)
  return space.call(() => lookUp(space, id, (record) => record !== undefined))
}

/** Within a step: goes on with the record of a key that exists, or with `undefined`. */
export function lookUp<T>(space: Space, id: string, next: (record: Uint8Array | undefined) => Later<T>): Later<T> {
  const { gate, store } = space.core
  return withKeysSettled(space, () =>
    gate.wait(store.read(id), (record) => next(isPresent(id, record) ? record : undefined)),
  )
}

/** Within a step: goes on once the store has every key that exists. An edited default is one that it may lack. */
export function withKeysSettled<T>(space: Space, next: () => Later<T>): Later<T> {
  return space.tracking && space.isRoot ? space.tracking.afterSavingDefaults(next) : next()
}

/** What the program gets for a key's present record: a copy, or the live value. */
export function handOut(space: Space, id: string, key: string, record: Uint8Array): unknown {
  const { core, tracking } = space
  if (!tracking) return core.decode(id, key, record)
  return tracking.load(id, key, unseal(id, record, core.cipher), expiryOf(id, record))
}

/** What the program gets for a record that a later write has left `newer` in place of, if anything. */
export function handOutOutdated(
  space: Space,
  id: string,
  key: string,
  record: Uint8Array,
  newer: Uint8Array | undefined,
): unknown {
  const { core, tracking } = space
  if (!tracking) return core.decode(id, key, record)
  return tracking.loadOutdated(id, key, unseal(id, record, core.cipher), newer)
}

function found(space: Space, id: string, key: string, record: Uint8Array | undefined): unknown {
  if (isPresent(id, record)) return handOut(space, id, key, record)
  const fallback = space.defaultOf(key)
  if (!fallback) return undefined
  return space.tracking ? space.tracking.loadDefault(id, key, fallback) : space.core.codec.decode(fallback, key)
}
