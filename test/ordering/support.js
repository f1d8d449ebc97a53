/** A promise, with the functions that settle it. Node 20 lacks `Promise.withResolvers`. */
export function deferred() {
  const settlers = {}
  const promise = new Promise((resolve, reject) => Object.assign(settlers, { resolve, reject }))
  return { promise, ...settlers }
}

/** Resolves after one turn of the event loop, when all that could run without waiting has run. */
export const turn = () => new Promise(setImmediate)

export const FAILURE = new Error('failed on purpose')

export function fail() {
  throw FAILURE
}
