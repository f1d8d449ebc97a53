import { owned, samePayload } from '../codec/index.js'
import type { Cursor, Entry } from '../store/backend.js'
import { Batch } from '../store/batch.js'
import type { Mark } from '../store/history.js'
import { type Bounds, within } from '../store/ids.js'
import { type Payload, seal } from '../store/record.js'
import type { View } from '../store/view.js'
import type { KeyChange } from './change.js'
import type { Core } from './core.js'

/** What one run of a transaction's callback sees, has read and wants to write. */
export class Workspace {
  /** Writes that were refused, and whose promise the callback has not looked at. */
  readonly unheeded = new Set<unknown>()
  readonly #core: Core
  readonly #view: View
  readonly #since: Mark
  readonly #writes = new Batch()
  readonly #reads = new Set<string>()
  readonly #ranges: Bounds[] = []
  /** Edits to live values that were not stored when the callback first looked, as content and as records. */
  readonly #unsaved = new Map<string, Payload>()
  readonly #unsavedRecords = new Batch()
  /** Why the edits to some live values could not be read. That matters only if the callback asks for such a value. */
  readonly #unreadable = new Map<string, unknown>()
  readonly #savesAtStart: number | undefined
  #readsInFlight = 0
  #hasRead = false
  #ended = false

  constructor(core: Core) {
    this.#core = core
    this.#view = core.store.view()
    this.#since = core.changed.mark()
    this.#savesAtStart = core.tracking?.saves
  }

  assertRunning(): void {
    if (this.#ended)
      throw new TypeError('this transaction has ended. Use tx only inside its callback, and await its calls')
  }

  read(id: string): Promise<Uint8Array | undefined> {
    if (!this.#writes.find(id)) {
      this.#captureUnsaved(id)
      this.#reads.add(id)
    }
    return this.#reading(this.#now().read(id))
  }

  scan(bounds: Bounds, reverse: boolean): Cursor<Entry> {
    for (const { id } of this.#core.tracking?.cache.all(bounds) ?? []) this.#captureUnsaved(id)
    this.#ranges.push(bounds)
    const cursor = this.#now().scan(bounds, { reverse })
    return { next: (size) => this.#reading(cursor.next(size)) }
  }

  /** A copy of the value in a record that it has read. */
  decode(id: string, key: string, record: Uint8Array): unknown {
    if (this.#unreadable.has(id) && !this.#writes.find(id)) throw this.#unreadable.get(id)
    this.#hasRead = true
    return this.#core.decode(id, key, record)
  }

  /** Whether the callback is waiting for a read, or has read since this was last asked. */
  readonly isBusy = (): boolean => {
    const busy = this.#hasRead || this.#readsInFlight > 0
    this.#hasRead = false
    return busy
  }

  write(change: KeyChange): void {
    this.#writes.add([change])
  }

  /** Ends the callback's use of it, and gives the last write to each key. */
  end(): KeyChange[] {
    this.#ended = true
    // Before the commit, which would otherwise keep what it replaces for this view.
    this.#view.close()
    return (this.#writes.operations as KeyChange[]).filter((change) => this.#writes.find(change.id) === change)
  }

  /**
   * Whether all that it read is how things stood as it began. That is not certain if some came from live values,
   * or if edits from before then may have been saved after its view was taken.
   */
  get readOneMoment(): boolean {
    return this.#unsaved.size === 0 && this.#core.tracking?.saves === this.#savesAtStart
  }

  /**
   * Whether anything that it read is different now. Edits to live values cannot be held back, so for a `favoured` run
   * they count only where it writes, and would lose them. Elsewhere they are taken to have come after it.
   */
  isOutdated(favoured: boolean): boolean {
    const { changed, tracking } = this.#core
    for (const id of this.#reads) if (changed.touched(this.#since, id)) return true
    if (this.#ranges.some((bounds) => changed.touchedWithin(this.#since, bounds))) return true
    if (!tracking) return false

    const live = this.#ranges.flatMap((bounds) => tracking.cache.all(bounds).map(({ id }) => id))
    return [...this.#reads, ...live].some((id) => {
      if (favoured && !this.#writes.find(id)) return false
      const [before, now] = [this.#unsaved.get(id), this.#unsavedIn(id)?.payload]
      return before && now ? !samePayload(before, now) : before !== now
    })
  }

  close(): void {
    this.#core.changed.release(this.#since)
    this.#view.close()
  }

  async #reading<T>(read: Promise<T>): Promise<T> {
    this.#readsInFlight++
    try {
      return await read
    } finally {
      this.#readsInFlight--
      this.#hasRead = true
    }
  }

  #unsavedIn(id: string): { payload: Payload; expiry: number } | undefined {
    try {
      return this.#core.tracking?.unsaved(id)
    } catch (error) {
      this.#unreadable.set(id, error)
      return undefined
    }
  }

  #now(): View {
    return this.#view.under(this.#unsavedRecords).under(this.#writes)
  }

  #captureUnsaved(id: string): void {
    const { tracking, changed, cipher } = this.#core
    if (!tracking || this.#reads.has(id) || this.#ranges.some((bounds) => within(bounds, id))) return
    const live = changed.touched(this.#since, id) ? undefined : this.#unsavedIn(id)
    if (!live) return
    this.#unsaved.set(id, owned(live.payload))
    this.#unsavedRecords.add([{ id, record: seal(id, live.payload, live.expiry, cipher) }])
  }
}
