import { startTimer } from '../../platform/index.js'

const MIN_WAIT_MS = 1000
/** Each stored hit delays the next save by this much. That stores a few hundred a second, however many are read. */
const WAIT_PER_HIT_MS = 4
const MAX_PER_COMMIT = 1000

/** The keys that have been read from each cache, oldest first, and that its list does not know of yet. */
export class Hits {
  readonly #byPrefix = new Map<string, Set<string>>()
  readonly #save: () => void
  #cancel: (() => void) | undefined
  #taken = 0

  /** It calls `save` a while after a hit, unless the hits have been taken by then. */
  constructor(save: () => void) {
    this.#save = save
  }

  /** The prefix of a cache that has hits, if there is one. */
  get firstPrefix(): string | undefined {
    return this.#byPrefix.keys().next().value
  }

  /** Whether a cache has as many hits as one commit takes. */
  fillsCommit(prefix: string): boolean {
    return (this.#byPrefix.get(prefix)?.size ?? 0) >= MAX_PER_COMMIT
  }

  add(prefix: string, key: string): void {
    const keys = this.#byPrefix.get(prefix)
    if (keys) keys.delete(key)
    this.#byPrefix.set(prefix, (keys ?? new Set<string>()).add(key))
    this.#cancel ??= startTimer(this.#due, Math.max(MIN_WAIT_MS, this.#taken * WAIT_PER_HIT_MS), false)
  }

  /** Forgets a hit, and says whether there was one. */
  takeOne(prefix: string, key: string): boolean {
    return this.#byPrefix.get(prefix)?.delete(key) ?? false
  }

  /** Gives and forgets as many of a cache's oldest hits as one commit should have. */
  take(prefix: string): string[] {
    const keys = this.#byPrefix.get(prefix)
    const taken: string[] = []
    for (const key of keys ?? []) if (taken.push(key) === MAX_PER_COMMIT) break
    for (const key of taken) keys?.delete(key)
    if (keys?.size === 0) this.#byPrefix.delete(prefix)
    return taken
  }

  stop(): void {
    this.#cancel?.()
  }

  readonly #due = (): void => {
    this.#cancel = undefined
    this.#taken = 0
    for (const { size } of this.#byPrefix.values()) this.#taken += size
    if (this.#taken > 0) this.#save()
  }
}
