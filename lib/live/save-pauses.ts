import { quote, warning } from '../errors.js'
import { now, warn } from '../platform/index.js'
import type { LiveRecord } from './live-record.js'

/** With the write that follows, which is not timed, saving then takes at most a fifth of the time. */
const REST_PER_WORK = 6
/** Even a quick save writes a page and its lists. This pause gathers more edits, and still stores them within 50 ms. */
const MIN_PAUSE_MS = 30
/** Less than this is encoded within a few milliseconds. */
const WARN_BYTES = 2 ** 17

/** Spaces out the automatic saves of large values. */
export class SavePauses {
  readonly #last = new WeakMap<LiveRecord, { readonly ms: number; readonly until: number }>()
  readonly #warned = new Set<string>()

  /** Sets the pause after a save that took `ms`. For a value in pages, only two slow saves in a row make it longer. */
  after(record: LiveRecord, ms: number, wasAutomatic: boolean): void {
    const { id, key, large } = record
    const isWhole = (large?.bytesUnfollowed ?? 0) >= WARN_BYTES
    if (!isWhole && !wasAutomatic) return
    const expected = isWhole ? ms : Math.min(ms, this.#last.get(record)?.ms ?? 0)
    this.#last.set(record, { ms, until: now() + Math.max(MIN_PAUSE_MS, REST_PER_WORK * expected) })
    if (isWhole && this.#warned.size < this.#warned.add(id).size) warn(storedWhole(key))
  }

  /** How many ms the next automatic save of a record must still wait. */
  leftFor(record: LiveRecord): number {
    const last = record.large && this.#last.get(record)
    return last ? last.until - now() : 0
  }
}

function storedWhole(key: string): Error {
  const message =
    `each save of ${quote(key)} encodes a large part of it whole, so autosave saves it less often. That is so for ` +
    'objects that lead to each other 200 or more deep, an array with holes or other properties, a subclass of Array, ' +
    'Map or Set, and the state from an encode. Use a plain array, Map, Set or object, and refer to objects by their ids'
  return warning('SHELF_STORED_WHOLE', message, { key, path: '' })
}
