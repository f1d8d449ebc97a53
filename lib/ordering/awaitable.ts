// Most calls can finish at once, and must, to keep their order and their speed. These keep promises out of that path.

/** A result that is here now, or a promise of it. */
export type Awaitable<T> = T | Promise<T>

/** Goes on with `next` now if `value` is here, and otherwise when it is. */
export function andThen<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/** `value`, once `wait` is over. */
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

/** What the program's code returned, with any kind of promise turned into this realm's own. */
export function fromProgram<T>(result: T | PromiseLike<T>): Awaitable<T> {
  return typeof (result as PromiseLike<T> | undefined)?.then === 'function' ? Promise.resolve(result) : (result as T)
}

/** Goes on with `recover` if `work` throws or rejects. */
export function recovering<T>(work: () => Awaitable<T>, recover: (error: unknown) => Awaitable<T>): Awaitable<T> {
  let result: Awaitable<T>
  try {
    result = work()
  } catch (error) {
    return recover(error)
  }
  return result instanceof Promise ? result.catch(recover) : result
}
