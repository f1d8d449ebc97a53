import { describe } from '../errors.js'
import { requireIterable } from './arguments.js'
import type { Change, KeyChange } from './change.js'
import { expiryIn, ttlOf } from './expiry.js'
import { after, type Later } from './later.js'
import { Census } from './listing.js'
import { select } from './range.js'
import { lookUp, withKeysSettled } from './reading.js'
import type { Space } from './space.js'

export function set(space: Space, key: string, value: unknown, options: unknown): Later<void> {
  space.assertWritable()
  return write(space, [space.draft(key, value, expiryIn(ttlOf(options)))])
}

export function setMany(space: Space, entries: unknown, options: unknown): Later<void> {
  space.assertWritable()
  requireIterable(entries, 'the entries, such as Object.entries(object),')
  const expiry = expiryIn(ttlOf(options))
  const changes: KeyChange[] = []
  for (const entry of entries) {
    if (!Array.isArray(entry) || entry.length !== 2) {
      throw new TypeError(`entry ${changes.length} must be a [key, value] pair, not ${describe(entry)}`)
    }
    changes.push(space.draft(entry[0], entry[1], expiry))
  }
  return write(space, changes)
}

export function remove(space: Space, key: string): Later<boolean> {
  space.assertWritable()
  const id = space.idOf(key)
  return space.call(() =>
    lookUp(space, id, (record) => after(space.core.commit([{ id, record: undefined }], 'blind'), record !== undefined)),
  )
}

export function removeMany(space: Space, keys: unknown): Later<void> {
  space.assertWritable()
  requireIterable(keys, 'the keys')
  return write(
    space,
    Array.from(keys, (key) => ({ id: space.idOf(key), record: undefined })),
  )
}

export function clear(space: Space, range: unknown): Later<void> {
  space.assertWritable()
  const selection = select(space.prefix, range)
  if (selection.limit === Number.POSITIVE_INFINITY) return write(space, [{ clear: selection.bounds }])

  const { core } = space
  const deletions: Change[] = []
  const find = (): Promise<unknown> => Census.take(core, selection, (id) => deletions.push({ id, record: undefined }))
  return space.call(() => withKeysSettled(space, () => core.gate.wait(find(), () => core.commit(deletions, 'blind'))))
}

function write(space: Space, changes: readonly Change[]): Later<void> {
  const { core } = space
  // The store paces a write that it makes its caller wait for.
  return core.gate.run(() => core.ifValid(changes, () => core.commit(changes, 'blind'))) ?? core.store.pace()
}
