import { startTimer } from '../platform/index.js'
import { type Awaitable, ensuring } from './awaitable.js'

/** Work under a lock. `unlock` lets the next start, which otherwise happens a little after this has ended. */
export type Exclusive<T> = (unlock: () => void, waited: boolean) => Awaitable<T>

/** One claim on a lock. */
interface Turn {
  /** Starts the claim behind it. Most have none, and then need no promise. */
  startNext: (() => void) | undefined
}

/** A lock for each key, given out in the order in which it was asked for. */
export class KeyedMutex {
  /** The last claim on each key, until it has unlocked it. */
  readonly #last = new Map<unknown, Turn>()

  /** Starts `work` at once if `key` is free. After `timeoutMs` it is unlocked, in case `work` awaits the next. */
  run<T>(key: unknown, work: Exclusive<T>, timeoutMs: number): Awaitable<T> {
    const before = this.#last.get(key)
    const turn: Turn = { startNext: undefined }
    this.#last.set(key, turn)
    let cancel: (() => void) | undefined
    const unlock = (): void => {
      if (this.#last.get(key) === turn) this.#last.delete(key)
      cancel?.()
      turn.startNext?.()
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
