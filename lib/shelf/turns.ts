import { startTimer } from '../platform/index.js'
import type { Later } from './later.js'

/** One piece of work's place at the head of a queue. */
export interface Turn {
  /** Shared by all the pieces in one unbroken queue. */
  readonly shared: { note?: unknown }
  /** Whether it starts later than it was asked for. */
  readonly waited: boolean
  /** Lets the next piece start. That happens by itself, but a little later, when the work ends. */
  leave(): void
}

export interface TurnOptions {
  /** After how many ms the next piece starts all the same, in case this one is waiting for it. */
  readonly patience: number
  /** Says, from its note, that a queue is of no concern to this piece, which then starts a new one. */
  readonly isStale?: (note: unknown) => boolean
}

interface Queue {
  note?: unknown
  last?: Promise<void>
}

/** Queues of work, by name. */
export class Turns {
  readonly #queues = new Map<string, Queue>()

  take<T>(name: string, work: (turn: Turn) => Later<T>, { patience, isStale }: TurnOptions): Later<T> {
    const found = this.#queues.get(name)
    const queue = found && !isStale?.(found.note) ? found : {}
    const before = queue.last
    let cancel: (() => void) | undefined
    let leave = (): void => {}
    const last = new Promise<void>((resolve) => {
      leave = (): void => {
        if (this.#queues.get(name)?.last === last) this.#queues.delete(name)
        cancel?.()
        resolve()
      }
    })
    queue.last = last
    this.#queues.set(name, queue)

    const start = (): Later<T> => {
      if (Number.isFinite(patience)) cancel = startTimer(leave, patience, true)
      let result: Later<T> | undefined
      try {
        result = work({ shared: queue, waited: before !== undefined, leave })
        return result
      } finally {
        if (result instanceof Promise) result.then(leave, leave)
        else leave()
      }
    }
    return before ? before.then(start) : start()
  }
}
