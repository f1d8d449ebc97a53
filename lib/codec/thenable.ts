// A promise cannot resolve to a value that has a `then` method: it calls the method instead.

import { bestEffort } from '../errors.js'
import { childPath, ROOT, valueError } from './text/path.js'
import { isObject } from './text/tags.js'

const PATH = childPath(ROOT, 'then')
const PROBLEM = 'is a function, so a promise would call it instead of giving the value'

/** Runs none of the program's code. */
export function hasThen(value: unknown): value is { then: unknown } {
  return (isObject(value) || typeof value === 'function') && 'then' in value
}

/** Throws if `value`, which is the whole of a record, could not be handed out by a promise. */
export function refuseThenable(value: { then: unknown }, action: 'store' | 'read', key: string): void {
  // A getter that throws would reject the promise, and is refused too.
  if (bestEffort(() => typeof value.then !== 'function')) return
  const isWrite = action === 'store'
  const remedy = isWrite ? 'Wrap it, as in { value }' : 'Rename the method, or overwrite the record'
  const code = isWrite ? 'SHELF_UNSUPPORTED_VALUE' : 'SHELF_INVALID'
  throw valueError(code, action, { key, path: PATH, problem: `${PROBLEM}. ${remedy}` })
}
