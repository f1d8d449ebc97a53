import { ignore, ShelfError } from '../../errors.js'
import type { Tasks } from '../../ordering/tasks.js'
import { startTimer } from '../../platform/index.js'
import type { Change } from '../../store/change.js'
import { type Bounds, overlap, unescapeKey, within } from '../../store/ids.js'
import { isPresent } from '../../store/record.js'
import type { Notice } from '../../store/sharing.js'
import type { ReadableStore, Written } from '../../store/store.js'
import type { View } from '../../store/view.js'

/** What a listener is told after a commit. */
export interface WatchEvent<K extends string = string> {
  /** `'set'` for any write of a value, `'delete'` when a key that existed is deleted, cleared or removed as expired. */
  type: 'set' | 'delete'
  /** The key, within the namespace that is being watched. */
  key: K
}

export interface Watcher {
  /** One id, or a range of them. */
  readonly target: string | Bounds
  /** The start of its ids, which is not part of their keys. */
  readonly prefix: string
  readonly listener: (event: WatchEvent) => unknown
}

type Announce = (written: Written) => Promise<void>

interface Dependencies {
  readonly store: ReadableStore
  readonly tasks: Tasks
  readonly status: { readonly isClosing: boolean }
  report(error: unknown): void
}

/** Tells listeners of commits, once they are stored and in their order. */
export class Watchers {
  readonly #with: Dependencies
  readonly #byId = new Map<string, Set<Watcher>>()
  readonly #byRange = new Set<Watcher>()
  #delivered: Promise<unknown> = Promise.resolve()

  constructor(dependencies: Dependencies) {
    this.#with = dependencies
  }

  get hasListeners(): boolean {
    return this.#byId.size > 0 || this.#byRange.size > 0
  }

  /** Resolves when every commit so far has been announced. */
  get delivered(): Promise<unknown> {
    return this.#delivered
  }

  /** As `delivered`, for a caller to await: a timer keeps the process alive meanwhile. Absent without listeners. */
  get announced(): Promise<void> | undefined {
    return this.hasListeners ? this.#delivered.then(startTimer(() => {}, 2 ** 30, true)) : undefined
  }

  /** Returns the function that removes the watcher. */
  add(watcher: Watcher): () => void {
    const { target } = watcher
    const group = this.#groupOf(watcher) ?? new Set()
    const isFirst = !this.hasListeners
    group.add(watcher)
    if (typeof target === 'string') this.#byId.set(target, group)
    if (isFirst) this.#with.store.sharing.watchBegun()
    return () => {
      if (group.delete(watcher) && group.size === 0 && typeof target === 'string') this.#byId.delete(target)
    }
  }

  /** Call just before a commit. If it concerns a watcher, gives the function that announces it. */
  prepare(changes: readonly Change[]): Announce | undefined {
    if (!this.hasListeners) return undefined
    // A shared store announces every commit through `hear`, in the same order for all openers.
    if (this.#with.store.sharing.isShared) return async (written) => written?.then(() => this.announced)
    const all = changes.map((change) => ({ change, watchers: this.#interestedIn(change) }))
    const events = all.filter(({ watchers }) => watchers.length > 0)
    if (events.length === 0) return undefined
    // Only a key that existed is announced as deleted.
    const before = events.some(({ change }) => 'clear' in change || !change.record)
      ? this.#with.store.view()
      : undefined

    return (written) => {
      const announced = Promise.allSettled([this.#delivered, written])
        .then(() => written)
        .then(() => this.#announce(events, before).catch(this.#with.report))
        .finally(() => before?.close())
      this.#delivered = announced.catch(ignore)
      return announced
    }
  }

  /** Announces the commits in a shared store's change feed, once `wait` has resolved. */
  hear(notices: readonly Notice[], wait: Promise<unknown> | undefined): void {
    if (!this.hasListeners) return
    const events = notices
      .filter(({ isPast }) => !isPast)
      .map(({ type, id }) => ({ type, id, watchers: this.#interestedIn({ id, record: undefined }) }))
    if (events.every(({ watchers }) => watchers.length === 0)) return
    this.#delivered = Promise.all([this.#delivered, wait]).then(() => {
      for (const { type, id, watchers } of events) this.#tell(watchers, type, id)
    })
  }

  /** Reports a gap in the change feed. Once `wait` has resolved, announces every watched key as it is then. */
  missed(wait: Promise<unknown> | undefined): void {
    const { store, report } = this.#with
    if (!this.hasListeners) return
    const message =
      `this opener fell too far behind the others at ${store.backend.name} for watch to hear of each of their writes. ` +
      'Its listeners are told of all that they watch as it is now, but not of keys that were deleted from a range'
    report(new ShelfError('SHELF_IO', message))
    const lookAgain = async (view: View): Promise<void> => {
      for (const [id, group] of [...this.#byId])
        this.#tell([...group], isPresent(id, await view.read(id)) ? 'set' : 'delete', id)
      for (const watcher of [...this.#byRange]) {
        for await (const chunk of view.chunks(watcher.target as Bounds)) {
          for (const [id, record] of chunk) if (isPresent(id, record)) this.#tell([watcher], 'set', id)
        }
      }
    }
    this.#delivered = Promise.all([this.#delivered, wait])
      .then(() => store.view().during(lookAgain))
      .catch(report)
  }

  async #announce(events: { change: Change; watchers: Watcher[] }[], before: View | undefined): Promise<void> {
    const deleted = new Set<string>()
    for (const { change, watchers } of events) {
      if ('clear' in change) {
        for await (const chunk of (before as View).chunks(change.clear, { idsOnly: true })) {
          for (const [id] of chunk) this.#tell(watchers, 'delete', id)
        }
      } else if (change.record) {
        this.#tell(watchers, 'set', change.id)
      } else if (!deleted.has(change.id) && (await before?.read(change.id))) {
        deleted.add(change.id)
        this.#tell(watchers, 'delete', change.id)
      }
    }
  }

  #tell(watchers: readonly Watcher[], type: WatchEvent['type'], id: string): void {
    const { tasks, status, report } = this.#with
    for (const watcher of watchers) {
      const { target, prefix, listener } = watcher
      if (!(typeof target === 'string' ? target === id : within(target, id))) continue
      if (!this.#groupOf(watcher)?.has(watcher)) continue
      const call = (): unknown => listener({ type, key: unescapeKey(id.slice(prefix.length)) })
      try {
        // As a task, a listener can still use the shelf while it closes, and is waited for.
        Promise.resolve(status.isClosing ? tasks.run((task) => task.call(call)) : call()).catch(report)
      } catch (error) {
        report(error)
      }
    }
  }

  #groupOf({ target }: Watcher): Set<Watcher> | undefined {
    return typeof target === 'string' ? this.#byId.get(target) : this.#byRange
  }

  #interestedIn(change: Change): Watcher[] {
    const ranges = [...this.#byRange]
    if ('clear' in change) {
      const keys = [...this.#byId].flatMap(([id, group]) => (within(change.clear, id) ? [...group] : []))
      return keys.concat(ranges.filter(({ target }) => overlap(target as Bounds, change.clear)))
    }
    return [...(this.#byId.get(change.id) ?? []), ...ranges.filter(({ target }) => within(target as Bounds, change.id))]
  }
}
