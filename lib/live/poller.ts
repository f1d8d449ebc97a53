import { now, startTimer } from '../platform/index.js'

const MIN_PAUSE_MS = 20
const SLICE_MS = 2

/** Visits a set of ids again and again, in short slices, and pauses for longer the more that costs. */
export class Poller {
  readonly #ids = new Set<string>()
  readonly #visit: (id: string) => void
  readonly #restPerWork: number
  #round: Iterator<string> | undefined
  #cancel: (() => void) | undefined

  constructor(visit: (id: string) => void, restPerWork: number) {
    this.#visit = visit
    this.#restPerWork = restPerWork
  }

  get ids(): ReadonlySet<string> {
    return this.#ids
  }

  add(id: string): void {
    this.#ids.add(id)
    this.#cancel ??= startTimer(this.#slice, MIN_PAUSE_MS, false)
  }

  delete(id: string): void {
    if (!this.#ids.delete(id) || this.#ids.size > 0) return
    this.#cancel?.()
    this.#cancel = undefined
  }

  readonly #slice = (): void => {
    const start = now()
    this.#round ??= this.#ids.values()
    while (this.#round && now() - start < SLICE_MS) {
      const next = this.#round.next()
      if (next.done) this.#round = undefined
      else this.#visit(next.value)
    }
    const pause = Math.max(MIN_PAUSE_MS, (now() - start) * this.#restPerWork)
    this.#cancel = this.#ids.size > 0 ? startTimer(this.#slice, pause, false) : undefined
  }
}
