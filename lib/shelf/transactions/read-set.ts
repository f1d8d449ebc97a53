import { owned, sameContent } from '../../codec/index.js'
import type { Unsaved } from '../../live/live-values.js'
import type { Condition, Mark } from '../../store/history.js'
import type { Bounds } from '../../store/ids.js'
import { within } from '../../store/ids.js'
import { Expected } from '../../store/sharing/expected.js'
import type { Context } from '../context/context.js'

type Sources = Pick<Context, 'commits' | 'live' | 'store'>

/**
 * What one attempt has read, which is the condition of its commit. Edits to live values are in no history until they
 * are saved, so it keeps those that it has seen, to compare.
 */
export class ReadSet implements Condition {
  readonly since: Mark
  readonly ids = new Set<string>()
  readonly ranges: Bounds[] = []
  /** For a shared store, which goes by the records themselves. Absent if they have not been noted. */
  expected: Expected | undefined
  readonly #sharing: Sources['store']['sharing']
  readonly #alone: object | undefined
  readonly #history: Sources['commits']['history']
  #live: Sources['live']
  readonly #savesAtStart: number | undefined
  /** The live values that had unsaved edits when they were first read, or why those could not be encoded. */
  #edits: Map<string, Unsaved | Unencodable> | undefined
  #expiry = 0

  constructor({ commits, live, store }: Sources) {
    this.#sharing = store.sharing
    this.#alone = store.sharing?.alone
    this.#history = commits.history
    this.#live = live
    this.#savesAtStart = live?.saves
    this.since = this.#history.mark()
  }

  /** Whether other openers may have written since it began, which this shelf's history does not show. */
  get isShared(): boolean {
    return this.#sharing !== undefined && (!this.#alone || this.#alone !== this.#sharing.alone)
  }

  /** For a shared store: gives where to note every record that is read from now on. */
  expect(): Expected | undefined {
    if (this.#sharing) this.expected ??= new Expected()
    return this.expected
  }

  /** Notes the records that the unsaved edits which it has seen lie over. Resolves to whether they still do. */
  async expectBases(): Promise<boolean> {
    const live = this.#live
    const edits = [...(this.#edits ?? [])]
    const unnoted = edits.map(([id]) => id).filter((id) => !this.expected?.has(id))
    if (unnoted.length > 0) await live?.refresher.read(unnoted, this.expected)
    return edits.every(([id, seen]) => 'error' in seen || seen.base === live?.baseOf(id))
  }

  get hasEdits(): boolean {
    return this.#edits !== undefined
  }

  hasEditsTo(id: string): boolean {
    return this.#edits?.has(id) === true
  }

  has(id: string): boolean {
    return this.ids.has(id) || this.ranges.some((bounds) => within(bounds, id))
  }

  /** Notes a read of `id`. The first time, gives its unsaved edits, to be taken in place of the record. */
  add(id: string): Unsaved | undefined {
    const unsaved = this.#capture(id)
    this.ids.add(id)
    return unsaved
  }

  /** As `add`, for an attempt that goes by the records alone, whatever edits their live values have. */
  addStored(id: string): void {
    this.ids.add(id)
    this.#live = undefined
  }

  /** As `add`, for every id within `bounds`. */
  addRange(bounds: Bounds): Unsaved[] {
    const unsaved = this.#live?.idsWithin(bounds).flatMap((id) => this.#capture(id) ?? []) ?? []
    this.ranges.push(bounds)
    return unsaved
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

  /**
   * Whether all that was read is how things stood at the start. That is not certain if some came from live values,
   * or if edits from before then may have been saved since.
   */
  get isOneMoment(): boolean {
    return !this.#edits && this.#live?.saves === this.#savesAtStart
  }

  /** Whether something has changed that no commit shows: it has expired, or a live value has been edited. */
  hasChangedInMemory(matters: (id: string) => boolean): boolean {
    if (this.#expiry && this.#expiry <= Date.now()) return true
    const live = this.#live
    if (!live) return false
    const ids = [...this.ids, ...this.ranges.flatMap((bounds) => live.idsWithin(bounds))]
    return ids.some((id) => matters(id) && !areSame(this.#edits?.get(id), this.#editsOf(id)))
  }

  release(): void {
    this.#history.release(this.since)
  }

  #capture(id: string): Unsaved | undefined {
    if (!this.#live || this.has(id)) return undefined
    const found = this.#history.touched(this.since, id) ? undefined : this.#editsOf(id)
    if (!found) return undefined
    const edits = 'error' in found ? found : { ...found, content: owned(found.content) }
    this.#edits ??= new Map()
    this.#edits.set(id, edits)
    return 'error' in edits ? undefined : edits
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
