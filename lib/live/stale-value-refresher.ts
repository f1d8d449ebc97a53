// On a shared shelf: reads the keys of live values again, for a call or after another opener has written them.

import { reasonOf } from '../errors.js'
import type { Awaitable } from '../ordering/awaitable.js'
import { now, startTimer } from '../platform/index.js'
import { EVERYTHING, ROOT_NAMESPACE } from '../store/ids.js'
import type { Stored } from '../store/page.js'
import type { Notice } from '../store/sharing.js'
import { RETRY_MS } from '../store/store.js'
import type { LiveContext } from './live-context.js'
import type { WriteReconciler } from './write-reconciler.js'

/** Refreshing then takes at most a fifth of the time, however often other openers write. */
const REST_PER_WORK = 4
const MAX_IDS_PER_READ = 1000

export class StaleValueRefresher {
  readonly #context: LiveContext
  readonly #reconciler: WriteReconciler
  /** The ids of live values that others have written since they were read. */
  readonly #stale = new Set<string>()
  /** The refresh that is running, and the next one, which will read the ids that are stale now. */
  #running: Promise<void> | undefined
  #next: Promise<void> | undefined
  #restUntil = 0
  #workMs = 0
  #lastFailure: string | undefined
  #wake: (() => void) | undefined
  #isStopped = false

  constructor(context: LiveContext, reconciler: WriteReconciler) {
    this.#context = context
    this.#reconciler = reconciler
  }

  get isQuiet(): boolean {
    return !this.#running && !this.#next
  }

  /** Takes notices of other openers' commits. If they concern live values, gives the refresh, which never rejects. */
  hear(notices: readonly Notice[]): Promise<void> | undefined {
    const { identityMap } = this.#context
    const ids = notices.map(({ id }) => id).filter((id) => id.startsWith(ROOT_NAMESPACE))
    for (const { type, id, isOverwritten } of notices) {
      const record = type === 'delete' && !isOverwritten && identityMap.get(id)
      if (record) record.wasDeleted = true
    }
    this.#reconciler.overwrites.record(ids.map((id) => ({ id, record: undefined })))
    return this.#refreshSoon(ids.filter((id) => identityMap.get(id)))
  }

  missed(): Promise<void> | undefined {
    this.#reconciler.overwrites.record([{ clear: EVERYTHING }])
    return this.#refreshSoon(this.#context.identityMap.all().map(({ id }) => id))
  }

  /** Gives the result of `load`, once it has been merged into the live values of `ids`. */
  async read(ids: readonly string[], load: () => Awaitable<(Stored | undefined)[]>): Promise<(Stored | undefined)[]> {
    const { identityMap } = this.#context
    for (;;) {
      const bases = ids.map((id) => identityMap.get(id)?.base)
      const since = this.#reconciler.overwrites.mark()
      try {
        const found = await load()
        // A commit of this opener, or another read, came in between and may be newer than `found`.
        if (ids.some((id, at) => identityMap.get(id)?.sent || identityMap.get(id)?.base !== bases[at])) continue
        this.#refreshSoon(ids.filter((id) => this.#reconciler.overwrites.touched(since, id)))
        const start = now()
        for (const [at, id] of ids.entries()) this.#reconciler.catchUp(id, found[at])
        this.#workMs = now() - start
        return found
      } finally {
        this.#reconciler.overwrites.release(since)
      }
    }
  }

  stop(): void {
    this.#isStopped = true
    this.#wake?.()
  }

  #refreshSoon(ids: readonly string[]): Promise<void> | undefined {
    if (ids.length === 0 || this.#isStopped) return undefined
    for (const id of ids) this.#stale.add(id)
    this.#next ??= this.#afterRest()
    return this.#next
  }

  async #afterRest(): Promise<void> {
    await this.#running
    await new Promise<void>((resolve) => {
      this.#wake = resolve
      if (this.#isStopped) resolve()
      else startTimer(resolve, Math.max(0, this.#restUntil - now()), false)
    })
    this.#next = undefined
    this.#running = this.#refresh().finally(() => {
      this.#running = undefined
    })
    return this.#running
  }

  async #refresh(): Promise<void> {
    const { store, identityMap, report } = this.#context
    const ids = [...this.#stale].filter((id) => identityMap.get(id))
    this.#stale.clear()
    try {
      for (let at = 0; at < ids.length && !this.#isStopped; at += MAX_IDS_PER_READ) {
        const some = ids.slice(at, at + MAX_IDS_PER_READ)
        await this.read(some, () => store.checked.loadMany(some))
      }
      this.#restUntil = now() + REST_PER_WORK * this.#workMs
      this.#lastFailure = undefined
    } catch (error) {
      if (this.#lastFailure !== reasonOf(error) && !this.#isStopped) report(error)
      this.#lastFailure = reasonOf(error)
      this.#restUntil = now() + RETRY_MS
      this.#refreshSoon(ids)
    }
  }
}
