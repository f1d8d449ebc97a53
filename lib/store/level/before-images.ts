// Snapshots for a database that has none, such as IndexedDB: before a record is overwritten, every open snapshot is
// given its old value, which it lays over what it reads.

import type { Cursor, Entry, Reader, Snapshot, Write } from '../backend.js'
import { type Bounds, compareIds, within } from '../ids.js'

type Images = Map<string, Uint8Array | undefined>

export class BeforeImages {
  readonly #open = new Set<Images>()
  #writing: Promise<unknown> | undefined

  /** Makes a snapshot out of `latest`, which reads whatever is in the database at the time. */
  snapshot(latest: Snapshot): Snapshot {
    const images: Images = new Map()
    // It is too late to keep what a write in flight replaces, so that write is waited for, and seen whole.
    const ready = this.#writing
    this.#open.add(images)
    const entries = (bounds: Bounds, reverse: boolean) => overlaidCursor(latest, images, ready, bounds, reverse)
    return {
      readSync: (id) => (images.has(id) ? images.get(id) : latest.readSync(id)),
      async read(ids) {
        await ready
        const records = await latest.read(ids)
        return ids.map((id, index) => (images.has(id) ? images.get(id) : records[index]))
      },
      entries,
      ids(bounds, reverse) {
        const cursor = entries(bounds, reverse)
        return { next: async (size) => (await cursor.next(size)).map(([id]) => id), close: cursor.close }
      },
      close: () => {
        this.#open.delete(images)
        return latest.close()
      },
    }
  }

  /** Runs `commit` once the open snapshots have what `writes` will replace. */
  write(writes: readonly Write[], reader: Reader, commit: () => Promise<void>): Promise<void> {
    const done = this.#preserve(writes, reader).then(commit)
    this.#writing = done.catch(() => {})
    return done
  }

  async #preserve(writes: readonly Write[], reader: Reader): Promise<void> {
    const snapshots = [...this.#open]
    if (snapshots.length === 0) return
    const ids = writes.map(({ id }) => id).filter((id) => snapshots.some((images) => !images.has(id)))
    const records = await reader.read(ids)
    for (const images of snapshots) {
      for (const [index, id] of ids.entries()) if (!images.has(id)) images.set(id, records[index])
    }
  }
}

function overlaidCursor(
  latest: Snapshot,
  images: Images,
  ready: Promise<unknown> | undefined,
  bounds: Bounds,
  reverse: boolean,
): Cursor<Entry> {
  const order = (a: string, b: string): number => (reverse ? compareIds(b, a) : compareIds(a, b))
  let cursor: Cursor<Entry> | undefined
  let buffered: Entry[] = []
  let passed: string | undefined
  let ended = false

  /** Reads on, and corrects the stretch of ids that was covered. */
  async function advance(size: number): Promise<Entry[]> {
    await ready
    cursor ??= latest.entries(bounds, reverse)
    const found = await cursor.next(size)
    const reached = found.at(-1)?.[0]
    const entries = found.filter(([id]) => !images.has(id))
    for (const [id, record] of images) {
      if (!record || !within(bounds, id) || (passed !== undefined && order(id, passed) <= 0)) continue
      if (reached === undefined || order(id, reached) <= 0) entries.push([id, record])
    }
    passed = reached
    ended = reached === undefined
    return images.size > 0 ? entries.sort(([a], [b]) => order(a, b)) : entries
  }

  return {
    async next(size) {
      while (buffered.length === 0 && !ended) buffered = await advance(size)
      return buffered.splice(0, size)
    },
    close: async () => cursor?.close(),
  }
}
