// The change feed: the latest commits, in a ring of entries in the shelf. Each entry is written atomically with its
// commit, so the next holder has it too, and a guest that lags behind costs the holder no memory.

import type { Write } from '../../../store/backend.js'
import { startingWith } from '../../../store/ids.js'
import type { LocalStore } from '../../../store/local-store.js'
import { jsonIn, jsonWrite } from '../../../store/record.js'
import { FEED_PREFIX } from '../protocol/entries.js'
import type { FeedEntry } from '../protocol/service.js'

const SLOTS = 2 ** 15
/** An entry takes one slot per this many characters of its ids, which bounds the size of the ring. */
const SLOT_LENGTH = 128
/** How many slots' worth of entries stay in memory, and are given at a time. */
const RECENT_SLOTS = 1024

export class Feed {
  /** The position after the last commit that is stored. */
  head = 0
  /** The position after the last commit that is stored or being stored. */
  #end = 0
  readonly #store: LocalStore
  /** By position, oldest first. */
  #recent = new Map<number, FeedEntry>()
  #older = new Map<number, FeedEntry>()
  #recentFrom = 0

  constructor(store: LocalStore) {
    this.#store = store
  }

  /** Finds where the last holder left off. */
  async start(): Promise<void> {
    const ring = startingWith(FEED_PREFIX)
    await this.#store.view(ring).during(async (view) => {
      for await (const chunk of view.chunks(ring)) {
        for (const [id, record] of chunk) this.head = Math.max(this.head, jsonIn<FeedEntry>(id, record)?.[1] ?? 0)
      }
    })
    this.rewind()
  }

  /** Makes the next entry and the writes that store it. Call `publish` once they are stored. */
  append(session: string, changes: readonly string[]): { entry: FeedEntry; writes: Write[] } {
    const position = this.#end
    const slots = Math.ceil(changes.reduce((sum, { length }) => sum + length + 3, 0) / SLOT_LENGTH)
    this.#end += slots
    const entry: FeedEntry = [position, this.#end, session, changes]
    const writes: Write[] = [jsonWrite(idAt(position), entry)]
    for (let slot = 1; slot < Math.min(slots, SLOTS); slot++)
      writes.push({ id: idAt(position + slot), record: undefined })
    return { entry, writes }
  }

  publish(entry: FeedEntry): void {
    if (entry[0] - this.#recentFrom > RECENT_SLOTS) {
      this.#older = this.#recent
      this.#recent = new Map()
      this.#recentFrom = entry[0]
    }
    this.#recent.set(entry[0], entry)
    this.head = entry[1]
  }

  /** Call when the unpublished entries have failed to be stored. */
  rewind(): void {
    this.#end = this.head
  }

  /** Call when the ring has been emptied. */
  reset(): void {
    this.head = this.#end = this.#recentFrom = 0
    this.#recent.clear()
    this.#older.clear()
  }

  /** The entries from `position` to the head, if they are in memory, and otherwise none. */
  recentFrom(position: number): FeedEntry[] {
    const entries: FeedEntry[] = []
    for (let entry = this.#inMemory(position); entry; entry = this.#inMemory(entry[1])) entries.push(entry)
    return entries
  }

  /** The next entries from `position`, which must not be the head. Entries that are lost are given as one gap. */
  async from(position: number): Promise<FeedEntry[]> {
    const entries: FeedEntry[] = []
    for (let at = position; at !== this.head && at - position < RECENT_SLOTS; ) {
      const entry = this.#inMemory(at) ?? jsonIn<FeedEntry>(idAt(at), await this.#store.read(idAt(at)))
      if (entry?.[0] !== at || entry[1] > this.head) return [...entries, [at, this.head, '', null]]
      entries.push(entry)
      at = entry[1]
    }
    return entries
  }

  #inMemory(position: number): FeedEntry | undefined {
    return this.#recent.get(position) ?? this.#older.get(position)
  }
}

function idAt(position: number): string {
  return FEED_PREFIX + (position % SLOTS).toString(16).padStart(4, '0')
}
