// Snapshots that hold nothing open in the database. Before a record is overwritten, its old value is kept for the
// snapshots that may yet read it. When those values outgrow their budget, the snapshots move to a linked copy of the
// database, which needs no more of them.

import type { Write } from '../../store/backend.js'
import { type Bounds, compareIds, within } from '../../store/ids.js'
import { bisect } from './bisect.js'
import type { PrivateCopy } from './connection.js'
import type { Database } from './database.js'

/** What a record was until the write at `time`, or why that could not be read. */
interface Image {
  readonly time: number
  readonly record?: Uint8Array
  readonly error?: unknown
}

/** How the writer reads or copies the database, just before a write. */
export interface DatabaseBeforeWrite {
  readonly idsPerRead: number
  read(ids: readonly string[]): Promise<(Uint8Array | undefined)[]>
  copy(): Promise<PrivateCopy | undefined>
}

const BUDGET_BYTES = 32 * 2 ** 20
/** What an image is taken to cost, beside its id and its record. */
const OVERHEAD_BYTES = 256

/** The images of one shelf's records, for all that read it in this thread. */
export class BeforeImages {
  #group = new MomentGroup()
  /** How many writes have begun. */
  #time = 0
  #writing: Promise<void> | undefined

  /** The database as it is now, or once the write in flight has ended. With `range`, only that will be read. */
  moment(range: Bounds | undefined): Moment {
    return new Moment(this.#group, this.#time, range, this.#writing)
  }

  /** Runs `commit` once the open moments have what `writes` will replace. One call at a time. */
  write(writes: readonly Write[], original: DatabaseBeforeWrite, commit: () => Promise<void>): Promise<void> {
    const time = ++this.#time
    const done = this.#group.moments.size > 0 ? this.#preserve(writes, time, original).then(commit) : commit()
    this.#writing = done.then(this.#ended, this.#ended)
    return done
  }

  readonly #ended = (): void => {
    this.#writing = undefined
  }

  /** Never rejects: a reader's trouble must not fail a write. */
  async #preserve(writes: readonly Write[], time: number, original: DatabaseBeforeWrite): Promise<void> {
    const group = this.#group
    const isWanted = group.imageFilter(time)
    const wanted = writes.filter(({ id }) => isWanted(id))
    for (let at = 0; at < wanted.length && group.moments.size > 0; at += original.idsPerRead) {
      if (group.isFull((wanted.length - at) * OVERHEAD_BYTES) && (await this.#moveToCopy(time, original))) return
      const ids = wanted.slice(at, at + original.idsPerRead).map(({ id }) => id)
      const images = await original.read(ids).then(
        (records) => records.map((record): Image => ({ time, record })),
        (error) => ids.map((): Image => ({ time, error })),
      )
      for (const [index, id] of ids.entries()) group.add(id, images[index])
    }
    group.noteDeletions(writes)
  }

  async #moveToCopy(time: number, original: DatabaseBeforeWrite): Promise<boolean> {
    const group = this.#group
    const copy = await original.copy().catch(() => undefined)
    if (!copy) {
      group.limit *= 2
      return false
    }
    this.#group = new MomentGroup()
    // Moments that began during this write must see it, and the copy lacks it.
    for (const moment of group.moments) if (moment.time === time) moment.join(this.#group)
    group.copy = copy
    await group.closeIfUnused()
    return true
  }
}

/** One snapshot's point in time, and the ids for which it needs before-images. */
export class Moment {
  readonly time: number
  /** The range that the snapshot may still read, or `undefined` for all ids. */
  range: Bounds | undefined
  /** The pages that it may read beside that range. They are read after the cursor has passed their keys. */
  pages: Bounds | undefined
  /** The write that was in flight at the start. Its before-images were not kept, so reads wait for it and see it. */
  readonly ready: Promise<void> | undefined
  #group: MomentGroup

  constructor(group: MomentGroup, time: number, range: Bounds | undefined, ready: Promise<void> | undefined) {
    this.time = time
    this.range = range
    this.ready = ready
    this.#group = group
    group.moments.add(this)
  }

  /** The copy to read, if this moment has been moved to one. */
  get copy(): Database | undefined {
    return this.#group.copy?.db
  }

  get hasImages(): boolean {
    return this.#group.images.size > 0
  }

  /** The record that `id` had at this moment. `found` is the record that the database has now. */
  recordOf(id: string, found: Uint8Array | undefined): Uint8Array | undefined {
    const image = this.#group.images.get(id)?.find(({ time }) => time > this.time)
    if (image?.error) throw image.error
    return image ? image.record : found
  }

  /** The ids that have been deleted since, and that a scan of the database would therefore miss. */
  deletedWithin({ gte, lt }: Bounds): string[] {
    const { deleted } = this.#group
    return deleted.slice(positionOf(gte, deleted), positionOf(lt, deleted))
  }

  join(group: MomentGroup): void {
    this.#group.moments.delete(this)
    this.#group = group
    group.moments.add(this)
  }

  /** Never rejects. */
  close(): Promise<void> | undefined {
    this.#group.moments.delete(this)
    return this.#group.closeIfUnused()
  }
}

/** Moments that read the same database. They share their images, so a write costs the same for many as for one. */
class MomentGroup {
  /** Oldest first. */
  readonly moments = new Set<Moment>()
  /** Each id's images, oldest first. */
  readonly images = new Map<string, Image[]>()
  /** In order, the ids that have images and have been deleted. */
  deleted: string[] = []
  copy: PrivateCopy | undefined
  limit = BUDGET_BYTES
  #bytes = 0
  #pruneAt = BUDGET_BYTES / 4

  /** Gives the test of whether an id needs an image before the write at `time`. */
  imageFilter(time: number): (id: string) => boolean {
    const moments = [...this.moments]
    return (id) => isRead(moments, id, this.images.get(id)?.at(-1)?.time ?? 0, time)
  }

  add(id: string, image: Image): void {
    if (this.moments.size === 0) return
    const images = this.images.get(id)
    if (images) images.push(image)
    else this.images.set(id, [image])
    this.#bytes += costOf(id, image)
  }

  noteDeletions(writes: readonly Write[]): void {
    for (const { id, record } of writes) {
      if (record || !this.images.has(id)) continue
      const at = positionOf(id, this.deleted)
      if (this.deleted[at] !== id) this.deleted.splice(at, 0, id)
    }
  }

  /** Whether what is still needed, and `more` bytes, exceed the limit. */
  isFull(more: number): boolean {
    if (this.#bytes > this.#pruneAt) this.#prune()
    return this.#bytes + more > this.limit
  }

  closeIfUnused(): Promise<void> | undefined {
    if (this.moments.size > 0) return undefined
    this.limit = BUDGET_BYTES
    if (this.images.size > 0) this.#prune()
    return this.copy?.close()
  }

  #prune(): void {
    const moments = [...this.moments]
    this.#bytes = 0
    for (const [id, images] of this.images) {
      const needed = images.filter(({ time }, at) => isRead(moments, id, images[at - 1]?.time ?? 0, time))
      for (const image of needed) this.#bytes += costOf(id, image)
      if (needed.length > 0) this.images.set(id, needed)
      else this.images.delete(id)
    }
    this.deleted = this.deleted.filter((id) => this.images.has(id))
    this.#pruneAt = this.#bytes + this.limit / 4
  }
}

/** Whether one of the moments from the time `from` until `until` may read `id`. */
function isRead(moments: readonly Moment[], id: string, from: number, until: number): boolean {
  const first = bisect(moments, ({ time }) => time < from)
  for (let at = first; at < moments.length && moments[at].time < until; at++) {
    const { range, pages } = moments[at]
    if (!range || within(range, id) || (pages && within(pages, id))) return true
  }
  return false
}

function costOf(id: string, { record }: Image): number {
  return OVERHEAD_BYTES + id.length + (record?.length ?? 0)
}

function positionOf(id: string, sorted: readonly string[]): number {
  return bisect(sorted, (other) => compareIds(other, id) < 0)
}
