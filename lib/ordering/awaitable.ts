// Combinators for results that may or may not be promises. Most calls can finish synchronously, and must, to keep their
// order and their speed, so these functions make a promise only when they are given one.

/** A result, or a promise of it. */
export type Awaitable<T> = T | Promise<T>

/** Calls `next` with `value`: at once, or when `value` resolves if it is a promise. */
export function andThen<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/** Gives `value`, after `wait` has resolved if there is one. */
export function after<T>(wait: Promise<unknown> | undefined, value: T): Awaitable<T> {
  return wait ? wait.then(() => value) : value
}

/** Runs `cleanUp` when `work` has ended, however it ends. */
export function ensuring<T>(work: () => Awaitable<T>, cleanUp: () => void): Awaitable<T> {
  let result: Awaitable<T>
  try {
    result = work()
  } catch (error) {
    cleanUp()
    throw error
  }
  if (result instanceof Promise) return result.finally(cleanUp)
  cleanUp()
  return result
}

/** What the program's callback returned, with any thenable turned into a promise that `instanceof` recognises. */
export function fromProgram<T>(result: T | PromiseLike<T>): Awaitable<T> {
  return typeof (result as PromiseLike<T> | undefined)?.then === 'function' ? Promise.resolve(result) : (result as T)
}

/** Gives the result of `work`, or that of `recover` if `work` throws or rejects. */
export function recovering<T>(work: () => Awaitable<T>, recover: (error: unknown) => Awaitable<T>): Awaitable<T> {
  let result: Awaitable<T>
  try {
    result = work()
  } catch (error) {
    return recover(error)
  }
  return result instanceof Promise ? result.catch(recover) : result
}
