import { owned, sameContent } from '../../codec/index.js'
import type { Unsaved } from '../../live/live-values.js'
import { type Awaitable, andThen } from '../../ordering/awaitable.js'
import type { Bounds } from '../../store/ids.js'
import type { ReadSet } from '../../store/read-set.js'
import type { Context } from '../context/context.js'

/**
 * What an attempt has read that can change without a commit: unsaved edits to live values, and a record that expires.
 * The `ReadSet` cannot see such a change, so this class compares them again before the commit.
 */
export class UncommittedReads {
  readonly #reads: ReadSet
  #live: Context['live']
  readonly #savesAtStart: number | undefined
  /** The live values that had unsaved edits when they were first read, or why those could not be encoded. */
  #edits: Map<string, Unsaved | Unencodable> | undefined
  /** The ids in `#edits` whose stored record the attempt has not read. */
  readonly #unloaded: string[] = []
  #expiry = 0

  constructor(reads: ReadSet, live: Context['live']) {
    this.#reads = reads
    this.#live = live
    this.#savesAtStart = live?.reconciler.saveCount
  }

  /** Makes the commit depend on the stored records under the edits. Returns whether they are still the edits' bases. */
  confirmBases(): Awaitable<boolean> {
    const [live, edits] = [this.#live, this.#edits]
    if (!live || !edits || this.#reads.trustMemory()) return true
    return andThen(this.#unloaded.length > 0 && live.read(this.#unloaded, this.#reads), () =>
      [...edits].every(([id, seen]) => 'error' in seen || seen.base === live.baseOf(id)),
    )
  }

  hasEditsTo(id: string): boolean {
    return this.#edits?.has(id) === true
  }

  /** Notes a read of `id`. The first time, gives its unsaved edits, to be taken in place of the record. */
  add(id: string): Unsaved | undefined {
    const unsaved = this.#captureIfFirst(id)
    this.#reads.ids.add(id)
    return unsaved
  }

  /** As `add`, for every id within `bounds`. */
  addRange(bounds: Bounds): Unsaved[] {
    const unsaved = this.#live?.idsWithin(bounds).flatMap((id) => this.#captureIfFirst(id) ?? []) ?? []
    this.#reads.ranges.push(bounds)
    return unsaved
  }

  /** As `add`, for an id whose record the attempt has just loaded. */
  capture(id: string): Unsaved | undefined {
    const found = this.#live && !this.#reads.isOverwritten(id) && this.#editsOf(id)
    if (!found) return undefined
    const edits = 'error' in found ? found : { ...found, content: owned(found.content) }
    this.#edits ??= new Map()
    this.#edits.set(id, edits)
    return 'error' in edits ? undefined : edits
  }

  /** For an attempt that goes by the records alone, whatever edits their live values have. */
  ignoreEdits(): void {
    this.#live = undefined
  }

  /** Says that what was read is outdated at `expiry`, unless that is 0. */
  expiresAt(expiry: number): void {
    this.#expiry = expiry
  }

  /** Throws if the live value of `id` had edits that could not be encoded. */
  assertReadable(id: string): void {
    const edits = this.#edits?.get(id)
    if (edits && 'error' in edits) throw edits.error
  }

  /** Whether all reads show one moment. That is uncertain after reading unsaved edits, or after any save. */
  get isOneMoment(): boolean {
    return !this.#edits && this.#live?.reconciler.saveCount === this.#savesAtStart
  }

  /** Whether what was read has expired, or a live value that `matters` has been edited since. */
  hasChanged(matters: (id: string) => boolean): boolean {
    if (this.#expiry && this.#expiry <= Date.now()) return true
    const live = this.#live
    if (!live) return false
    const ids = [...this.#reads.ids, ...this.#reads.ranges.flatMap((bounds) => live.idsWithin(bounds))]
    return ids.some((id) => matters(id) && !areSame(this.#edits?.get(id), this.#editsOf(id)))
  }

  #captureIfFirst(id: string): Unsaved | undefined {
    if (!this.#live || this.#reads.has(id)) return undefined
    const unsaved = this.capture(id)
    if (this.hasEditsTo(id)) this.#unloaded.push(id)
    return unsaved
  }

  #editsOf(id: string): Unsaved | Unencodable | undefined {
    try {
      return this.#live?.unsaved(id)
    } catch (error) {
      return { error }
    }
  }
}

interface Unencodable {
  readonly error: unknown
}

function areSame(a: Unsaved | Unencodable | undefined, b: Unsaved | Unencodable | undefined): boolean {
  if (!a || !b) return a === b
  return 'content' in a && 'content' in b ? sameContent(a.content, b.content) : 'error' in a && 'error' in b
}
