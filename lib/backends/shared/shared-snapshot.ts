import { ignore, ShelfError } from '../../errors.js'
import type { Cursor, Entry, Sealed, Snapshot } from '../../store/backend.js'
import type { Bounds } from '../../store/ids.js'
import { type AsyncSnapshot, Disconnected } from './protocol/service.js'
import { restOf } from './protocol/versions.js'
import type { Watchdog } from './watchdog.js'

interface Source {
  readonly name: string
  readonly watchdog: Watchdog
  open(): Promise<AsyncSnapshot>
  /** Whether the snapshot may be replaced by a later one after a disconnection. */
  readonly renews: boolean
}

/** A snapshot taken through a link. If it is lost with its connection, it is taken again or its reads fail. */
export class SharedSnapshot implements Snapshot {
  readonly readsSync = false
  isRenewed = false
  readonly #source: Source
  #opening: Promise<AsyncSnapshot>
  #isClosed = false

  constructor(source: Source) {
    this.#source = source
    this.#opening = this.#open()
  }

  readSync(): never {
    throw new TypeError('this snapshot is read asynchronously')
  }

  read(ids: readonly string[]): Promise<Sealed[]> {
    return this.#use((snapshot) => snapshot.read(ids))
  }

  entries(bounds: Bounds, reverse: boolean, idsOnly: boolean): Cursor<Entry> {
    let left = bounds
    let current: { readonly snapshot: AsyncSnapshot; readonly cursor: Cursor<Entry> } | undefined
    return {
      next: async (size) => {
        const entries = await this.#use((snapshot) => {
          if (current?.snapshot !== snapshot) current = { snapshot, cursor: snapshot.entries(left, reverse, idsOnly) }
          return current.cursor.next(size)
        })
        left = restOf(left, reverse, entries)
        return entries
      },
    }
  }

  keepPages(): void {}

  async close(): Promise<void> {
    if (this.#isClosed) return
    this.#isClosed = true
    await (await this.#opening.catch(() => undefined))?.close()
  }

  #open(): Promise<AsyncSnapshot> {
    const opening = this.#source.open()
    // The first read reports a failure to open.
    opening.catch(ignore)
    return opening
  }

  async #use<T>(read: (snapshot: AsyncSnapshot) => Promise<T>): Promise<T> {
    const { name, watchdog, renews } = this.#source
    for (;;) {
      const opening = this.#opening
      const snapshot = await opening
      if (this.#isClosed) throw new ShelfError('SHELF_IO', `cannot read the shelf at ${name}: the snapshot is closed`)
      try {
        return await watchdog.watch(() => read(snapshot))
      } catch (error) {
        if (!(error instanceof Disconnected)) throw error
        if (!renews)
          throw new ShelfError('SHELF_IO', `cannot read all of the shelf at ${name}: ${error.message}. Try again`)
        this.isRenewed = true
        if (this.#opening === opening && !this.#isClosed) this.#opening = this.#open()
      }
    }
  }
}
