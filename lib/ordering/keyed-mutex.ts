import { startTimer } from '../platform/index.js'
import { type Awaitable, ensuring } from './awaitable.js'

/** Work under a lock. `unlock` lets the next start, which otherwise happens a little after this has ended. */
export type Exclusive<T> = (unlock: () => void, waited: boolean) => Awaitable<T>

/** A lock for each key, given out in the order in which it was asked for. */
export class KeyedMutex {
  /** When the last to ask for each key will have unlocked it. */
  readonly #last = new Map<unknown, Promise<void>>()

  /** Starts `work` at once if `key` is free. After `timeoutMs` it is unlocked, in case `work` awaits the next. */
  run<T>(key: unknown, work: Exclusive<T>, timeoutMs: number): Awaitable<T> {
    const before = this.#last.get(key)
    let cancel: (() => void) | undefined
    let unlock = (): void => {}
    const unlocked = new Promise<void>((resolve) => {
      unlock = (): void => {
        if (this.#last.get(key) === unlocked) this.#last.delete(key)
        cancel?.()
        resolve()
      }
    })
    this.#last.set(key, unlocked)

    const start = (): Awaitable<T> => {
      if (Number.isFinite(timeoutMs)) cancel = startTimer(unlock, timeoutMs, true)
      return ensuring(() => work(unlock, before !== undefined), unlock)
    }
    return before ? before.then(start) : start()
  }
}
