import type { Serializer } from '../codec/index.js'
import { isObjectLike } from '../codec/index.js'
import { quote, ShelfError } from '../errors.js'
import { EMPTY_PAYLOAD } from '../store/record.js'
import { LiveRecord } from './live-record.js'
import { ReplacedValues } from './replaced-values.js'

const MAX_NAMED = 5

/** Finds copies that a migration has edited and never set. In a live mode, people expect such edits to be stored. */
export class MigrationCopies {
  readonly #keys = new Set<string>()
  readonly #copies: ReplacedValues
  readonly #origins = new WeakMap<object, { id: string; key: string }>()

  constructor({ codec }: Serializer) {
    this.#copies = new ReplacedValues(codec, (key) => this.#keys.add(key))
  }

  gave(id: string, key: string, copy: unknown): void {
    if (!isObjectLike(copy)) return
    this.#origins.set(copy, { id, key })
    this.#copies.add(new LiveRecord(id, key, copy, EMPTY_PAYLOAD, 0, undefined), 0, true)
  }

  /** Says that a key has been deleted, or set to `value`. */
  wrote(id: string, value?: unknown): void {
    const origin = isObjectLike(value) ? this.#origins.get(value) : undefined
    // A value that is not one of this key's copies, such as `{ ...copy }`, may have the edits of any of them.
    if (origin?.id !== id) this.#copies.end(id)
    if (isObjectLike(value)) this.#copies.revive(value)
    // `set` has stored the copy as it is now, so later edits to it would be lost.
    if (origin) this.gave(origin.id, origin.key, value)
  }

  /** For when the step with this index has ended. */
  error(step: number): ShelfError | undefined {
    this.#copies.check(() => [], true)
    const keys = [...this.#keys]
    if (keys.length === 0) return undefined
    const named = keys.slice(0, MAX_NAMED).map(quote).join(', ')
    const more = keys.length > MAX_NAMED ? ` and ${keys.length - MAX_NAMED} more` : ''
    const message =
      `migrations[${step}] edited ${named}${more} and never set them, so those edits were not stored, and the step counts as ` +
      'done. A transaction gives copies in every mode. Add a step that stores each with tx.set(key, value)'
    return new ShelfError('SHELF_DETACHED', message, { key: keys[0] })
  }
}
