import type { Serializer } from '../../codec/index.js'
import type { Unsaved } from '../../live/live-values.js'
import type { MigrationCopies } from '../../live/migration-copies.js'
import { andThen } from '../../ordering/awaitable.js'
import type { Cursor, Entry } from '../../store/backend.js'
import { Batch } from '../../store/batch.js'
import type { KeyChange } from '../../store/change.js'
import type { Bounds } from '../../store/ids.js'
import type { View } from '../../store/view.js'
import type { CallAttempt } from './optimistic.js'
import type { UncommittedReads } from './uncommitted-reads.js'

/** What one run of a transaction's callback sees and wants to write. It notes what is read for the attempt. */
export class Workspace {
  /** Writes that were refused, and whose promise the callback has not looked at. */
  readonly ignoredErrors = new Set<unknown>()
  readonly #view: View
  readonly #uncommitted: UncommittedReads
  readonly #serializer: Serializer
  readonly #unsetEdits: MigrationCopies | undefined
  readonly #writes = new Batch()
  /** Edits to live values that were not stored when the callback first looked. */
  readonly #unsaved = new Batch()
  #readsInFlight = 0
  #hasRead = false
  #ended = false

  constructor(
    serializer: Serializer,
    { reads, uncommitted }: Pick<CallAttempt<unknown>, 'reads' | 'uncommitted'>,
    unsetEdits?: MigrationCopies,
  ) {
    this.#unsetEdits = unsetEdits
    this.#view = reads.view()
    this.#uncommitted = uncommitted
    this.#serializer = serializer
  }

  /** Whether all that was read is how things stood at one moment. */
  get isOneMoment(): boolean {
    return this.#uncommitted.isOneMoment && this.#view.isOneMoment
  }

  assertRunning(): void {
    if (this.#ended)
      throw new TypeError('this transaction has ended. Use tx only inside its callback, and await its calls')
  }

  read(id: string): Promise<Uint8Array | undefined> {
    const unsaved = this.#writes.find(id) ? undefined : this.#uncommitted.add(id)
    if (unsaved) this.#layOver(unsaved)
    return this.#reading(this.#now().read(id))
  }

  scan(bounds: Bounds, reverse: boolean): Cursor<Entry> {
    for (const unsaved of this.#uncommitted.addRange(bounds)) this.#layOver(unsaved)
    const cursor = this.#now().scan(bounds, { reverse })
    return { next: (size) => this.#reading(cursor.next(size)) }
  }

  /** A copy of the value in a record that it has read, or `missing` if another tab has deleted it since. */
  decode(id: string, key: string, record: Uint8Array, missing?: unknown): unknown {
    if (!this.#writes.find(id)) this.#uncommitted.assertReadable(id)
    this.#hasRead = true
    const value = this.#serializer.decode(id, key, record, this.#view, missing)
    return andThen(value instanceof Promise ? this.#reading(value) : value, (copy) => {
      this.#unsetEdits?.gave(id, key, copy)
      return copy
    })
  }

  /** Whether the callback is waiting for a read, or has read since this was last asked. */
  readonly isBusy = (): boolean => {
    const busy = this.#hasRead || this.#readsInFlight > 0
    this.#hasRead = false
    return busy
  }

  write(change: KeyChange, value?: unknown): void {
    this.#unsetEdits?.wrote(change.id, value)
    this.#writes.add([change])
  }

  /** Ends the callback's use of it, and gives the last write to each key. */
  end(): KeyChange[] {
    this.#ended = true
    // Closed before the commit, or the store would keep the overwritten records for this view.
    this.close()
    return this.#writes.compacted() as KeyChange[]
  }

  close(): void {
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

  #now(): View {
    return this.#view.under(this.#unsaved).under(this.#writes)
  }

  #layOver({ id, content, expiry }: Unsaved): void {
    this.#unsaved.add([{ id, record: this.#serializer.seal(id, content, expiry) }])
  }
}
