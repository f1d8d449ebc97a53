// What the tests of shared shelves have in common.

import { onTestFinished } from 'vitest'
import { Shelf } from '../../lib/index.js'
import { ROLE } from './fixture.js'
import { freshPath, start } from './storage.js'

/** Opens a shared shelf until the test ends. What reaches its `onError` is in its `errors`. */
export async function join(path, options = {}) {
  const errors = []
  const shelf = await Shelf.open(path, { shared: true, onError: (error) => errors.push(error), ...options })
  onTestFinished(() => shelf.close().catch(() => {}))
  return Object.assign(shelf, { errors })
}

/** Openers of a new shelf in this thread, one for each of `options`. The first is the holder. */
export async function openers(...options) {
  const path = freshPath()
  const shelves = []
  for (const each of options) shelves.push(await join(path, each))
  return Object.assign(shelves, { path })
}

/** A process that holds the shelf at `path`, and does nothing else. Any input makes it hang. */
export async function holderProcess(path, options = {}, how = {}) {
  const hold = async (Shelf, path, options) => {
    await Shelf.open(path, { shared: true, ...options })
    say('holding')
    process.stdin.once('data', () => {
      say('hanging')
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)
    })
  }
  const child = start(hold, [path, options], how)
  await child.said('holding')
  return child
}

/** PostgreSQL has no holder. */
export const ROLES = ROLE === 'postgres' ? ['guest'] : ['holder', 'guest']

/** Two openers, of which the first has `role`. */
export async function pair(role, ours = {}, theirs = {}) {
  const shelves = await (role === 'holder' ? openers(ours, theirs) : openers(theirs, ours))
  return Object.assign(role === 'holder' ? [...shelves] : shelves.toReversed(), { path: shelves.path })
}

export function heard(shelf, target = {}) {
  const events = []
  shelf.watch(target, ({ type, key }) => events.push(`${type} ${key}`))
  return events
}
