import type { Awaitable } from '../../ordering/awaitable.js'
import { ROOT_NAMESPACE, startingWith } from '../../store/ids.js'
import { isPresent } from '../../store/record.js'
import type { View } from '../../store/view.js'
import { type Context, call } from '../context/context.js'
import { type Selection, select } from './range.js'
import { afterSavingDefaults } from './read.js'

export function count(context: Context, range: unknown): Awaitable<number> {
  const selection = select(context.namespace.prefix, range)
  return context.tasks.run(() =>
    call(context, () => afterSavingDefaults(context, () => KeyCounter.take(context, selection))),
  )
}

/** Whether no key exists, in any namespace or recipe. */
export async function isEmpty(context: Context): Promise<boolean> {
  return (await KeyCounter.take(context, { bounds: startingWith(ROOT_NAMESPACE), reverse: false, limit: 1 })) === 0
}

/** The store at one moment, with what is needed to say which of its records had expired by then. */
export class KeyCounter {
  readonly view: View
  readonly now = Date.now()
  readonly #store: Context['store']
  readonly #idsOnly: boolean

  /** `view` has just been taken. */
  constructor(context: Context, view: View) {
    this.view = view
    this.#store = context.store
    this.#idsOnly = context.expiry.listsByIds
  }

  static take(context: Context, selection: Selection): Promise<number> {
    return context.store.view(selection.bounds).during((view) => new KeyCounter(context, view).count(selection))
  }

  async count({ bounds, reverse, limit }: Selection, visit?: (id: string) => void): Promise<number> {
    let total = 0
    for await (const chunk of this.view.chunks(bounds, { reverse, idsOnly: this.#idsOnly })) {
      for (const [id, record] of chunk) {
        if (total === limit) return total
        if (!isPresent(id, record, this.now)) continue
        total++
        visit?.(id)
      }
      await this.#store.pace()
    }
    return total
  }
}
