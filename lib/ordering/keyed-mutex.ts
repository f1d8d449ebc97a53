import { startTimer } from '../platform/index.js'
import { type Awaitable, ensuring } from './awaitable.js'

/**
 * Work under a lock. It can call `unlock` to let the next work start early. `waited` says whether the lock was taken
 * when the work asked for it.
 */
export type Exclusive<T> = (unlock: () => void, waited: boolean) => Awaitable<T>

/** One request for a lock. */
interface LockRequest {
  /** Starts the request behind this one. Most requests have none behind them, and then need no promise. */
  startNext: (() => void) | undefined
}

/** A lock for each key, given out in the order in which it was asked for. */
export class KeyedMutex {
  /** The last request for each key, until that request has unlocked the key. */
  readonly #last = new Map<unknown, LockRequest>()

  /**
   * Starts `work` at once if `key` is free, and otherwise after the earlier work. The key is unlocked when `work` ends,
   * or after `timeoutMs`, in case `work` is itself waiting for the next in line.
   */
  run<T>(key: unknown, work: Exclusive<T>, timeoutMs: number): Awaitable<T> {
    const before = this.#last.get(key)
    const request: LockRequest = { startNext: undefined }
    this.#last.set(key, request)
    let cancel: (() => void) | undefined
    const unlock = (): void => {
      if (this.#last.get(key) === request) this.#last.delete(key)
      cancel?.()
      request.startNext?.()
    }

    const start = (): Awaitable<T> => {
      if (Number.isFinite(timeoutMs)) cancel = startTimer(unlock, timeoutMs, true)
      return ensuring(() => work(unlock, before !== undefined), unlock)
    }
    if (!before) return start()
    return new Promise<void>((resolve) => {
      before.startNext = resolve
    }).then(start)
  }
}
