import { type Awaitable, ensuring } from '../../ordering/awaitable.js'
import type { Change } from '../../store/change.js'
import { within } from '../../store/ids.js'

/** A write, such as an `update`, that has been called and is waiting for its callback to give the value. */
export interface WriteIntent {
  /** Whether a later call, such as `set` or `delete`, has overwritten the key. This write must then not be stored. */
  readonly superseded: boolean
}

/** The write intents of a shelf. Calls for one id share one, unless the id was overwritten between them. */
export class WriteIntents {
  readonly #byId = new Map<string, { superseded: boolean; calls: number }>()

  /** Holds an intent to write `id` for as long as `work` runs. */
  during<T>(id: string, work: (intent: WriteIntent) => Awaitable<T>): Awaitable<T> {
    const intent = this.#byId.get(id) ?? { superseded: false, calls: 0 }
    this.#byId.set(id, intent)
    intent.calls++
    return ensuring(
      () => work(intent),
      () => {
        if (--intent.calls === 0 && !intent.superseded) this.#byId.delete(id)
      },
    )
  }

  supersede(changes: readonly Change[]): void {
    if (this.#byId.size === 0) return
    for (const change of changes) {
      if ('id' in change && change.isUpkeep) continue
      const ids = 'clear' in change ? [...this.#byId.keys()].filter((id) => within(change.clear, id)) : [change.id]
      for (const id of ids) {
        const intent = this.#byId.get(id)
        if (intent) intent.superseded = true
        this.#byId.delete(id)
      }
    }
  }
}
